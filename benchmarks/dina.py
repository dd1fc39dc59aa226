"""DINA against the PyPI package mirt, to the same log-likelihood."""

from collections.abc import Iterator

import numpy as np
from scipy.special import logsumexp

import cdtorch
from benchmarks.measure import Row, timed

SIMULATED = [(10_000, 30, 5), (10_000, 40, 10), (100_000, 30, 5)]


def _compare(name: str, responses: cdtorch.Responses, q: cdtorch.QMatrix) -> Row:
    from mirt.models.cdm import fit_cdm

    answers, matrix = responses.dense().long().numpy(), q.matrix.long().numpy()
    repeats = 3 if responses.n_answers * 2**q.n_skills < 2e7 else 1
    theirs, (peer, weights) = timed(lambda: fit_cdm(answers, matrix, max_iter=3000), repeats)
    with np.errstate(divide="ignore"):
        target = logsumexp(peer.pattern_log_likelihoods(answers) + np.log(weights), axis=1).sum()

    def fit(**options: int) -> cdtorch.Model:
        return cdtorch.make_model("dina", **options).fit(responses, q)

    default, model = timed(fit, 3)
    # The fewest iterations that reach the peer's likelihood, by bisection: ours never falls.
    low, high = 0, model.record.iterations or 1
    while high - low > 1:
        middle = (low + high) // 2
        reached = fit(max_iterations=middle).record.log_likelihood >= target - 0.001
        low, high = (low, middle) if reached else (middle, high)
    ours, model = timed(lambda: fit(max_iterations=high), 3)
    return Row(
        f"DINA on {name}, against mirt",
        f"{ours:.3f} s ({default:.3f} s to our own default) against {theirs:.2f} s",
        theirs / ours,
        at_least=10,
        same=bool(model.record.log_likelihood >= target - 0.001),
    )


def run(quick: bool = False) -> Iterator[Row]:
    for name, title in [("fraction", "Fraction"), ("ecpe", "ECPE")][: 1 if quick else None]:
        data = cdtorch.datasets.load(name)
        yield _compare(title, data.responses, data.q)
    for students, items, skills in [] if quick else SIMULATED:
        made = cdtorch.simulate(students, items, skills)
        yield _compare(f"simulated {students:,} × {items}, {skills} skills", made.responses, made.q)
