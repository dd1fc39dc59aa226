"""The other likelihood models and their options on ECPE, each against our own `gdina`."""

from collections.abc import Iterator

import numpy as np

import cdtorch
from benchmarks.measure import RUNS, Measurement, call, in_turns


def run(quick: bool = False) -> Iterator[Measurement]:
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
    plain = call(cdtorch.fit, answers, q, "gdina")
    for work, (responses, matrix, name, options) in fits.items():
        ours = call(cdtorch.fit, responses, matrix, name, **options)
        yield Measurement(work, *in_turns(ours, plain, runs=1 if quick else RUNS))
