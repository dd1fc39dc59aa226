"""The other likelihood models and their options on ECPE, each against our own `gdina`."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import cdtorch
from benchmarks.measure import Row, timed

REPEATS = 5


def run(quick: bool = False) -> Iterator[Row]:
    data = cdtorch.datasets.load("ecpe")
    answers, q, student = data.responses, data.q, np.arange(data.responses.n_students)
    morphosyntactic, cohesive, lexical = q.skills
    chain = q.with_prerequisites([(lexical, cohesive), (cohesive, morphosyntactic)])
    rules = cdtorch.suggest_rules(answers, q)["rule"]
    fits = {
        **{f"`{name}`": (answers, q, name, {}) for name in ("acdm", "llm", "rrum")},
        "Monotone `gdina`": (answers, q, "gdina", {"monotone": True}),
        "The suggested rule for each item": (answers, q, "gdina", {"item_rules": rules}),
        "Higher-order `gdina`": (answers, q, "gdina", {"weights": "higher-order"}),
        "`gdina` with prerequisites": (answers, chain, "gdina", {}),
        "`gdina` with weights": (answers.with_design(weights=1 + student % 3), q, "gdina", {}),
        "`gdina` with two groups": (answers.with_design(groups=student % 2), q, "gdina", {}),
    }
    for work, (responses, matrix, name, options) in fits.items():
        ours = partial(cdtorch.fit, responses, matrix, name, **options)
        plain = partial(cdtorch.fit, answers, q, "gdina")
        # In turns, so that both sides meet the same load.
        pairs = [(timed(ours)[0], timed(plain)[0]) for _ in range(1 if quick else REPEATS)]
        seconds, yardstick = np.min(pairs, axis=0)
        measured = f"{seconds:.2f} s against {yardstick:.2f} s"
        yield Row(work, measured, seconds / yardstick, at_most=3)
