"""DINA against the PyPI package mirt: at both sides' defaults, and to the same log-likelihood."""

from bisect import bisect_left
from collections.abc import Iterator

import numpy as np
from scipy.special import logsumexp

import cdtorch
from benchmarks.measure import ONE_RUN, RUNS, Measurement, call, in_turns

# Students, items, skills, and the runs of each side.
SIMULATED = [(10_000, 30, 5, RUNS), (10_000, 40, 10, ONE_RUN), (100_000, 30, 5, RUNS)]
# Log-likelihoods this near count as equal.
EQUAL = 0.001


def _compare(
    name: str, responses: cdtorch.Responses, q: cdtorch.QMatrix, runs: int
) -> Iterator[Measurement]:
    from mirt.models.cdm import fit_cdm

    def fit(**options: int) -> cdtorch.Model:
        return cdtorch.make_model("dina", **options).fit(responses, q, assess=False)

    answers, matrix = responses.dense().long().numpy(), q.matrix.long().numpy()
    # What either side loads on first use is not timed.
    fit_cdm(answers, matrix, max_iter=1)
    record = fit().record
    # The first turn tells what likelihood mirt reaches.
    sides = call(fit), call(fit_cdm, answers, matrix)
    first = [side() for side in sides]
    peer, weights = first[1].result
    with np.errstate(divide="ignore"):
        reached = logsumexp(peer.pattern_log_likelihoods(answers) + np.log(weights), axis=1).sum()

    def enough(steps: int) -> bool:
        return bool(fit(max_iterations=steps).record.log_likelihood >= reached - EQUAL)

    # Bisection finds the fewest steps, because our likelihood never falls.
    steps = bisect_left(range(record.iterations), True, lo=1, key=enough)
    shorter = call(fit, max_iterations=steps)
    turns = [[*first, shorter()], *zip(*in_turns(*sides, shorter, runs=runs - 1), strict=True)]
    ours, theirs, cut_short = map(list, zip(*turns, strict=True))
    gap = record.log_likelihood - reached
    note = f"mirt stops {abs(gap):.3f} {'below' if gap >= 0 else 'above'} our log-likelihood"
    yield Measurement(f"**{name}**, at the defaults", ours, theirs, faster=True, note=note)
    note = f"{steps} of our {record.iterations} steps"
    same = None if gap >= -EQUAL else False
    yield Measurement("… to mirt's log-likelihood", cut_short, theirs, True, note, same)


def run(quick: bool = False) -> Iterator[Measurement]:
    for name, title in [("fraction", "Fraction"), ("ecpe", "ECPE")][: 1 if quick else None]:
        data = cdtorch.datasets.load(name)
        yield from _compare(title, data.responses, data.q, RUNS)
    for students, items, skills, runs in [] if quick else SIMULATED:
        made = cdtorch.simulate(students, items, skills)
        title = f"Simulated {students:,} × {items}, {skills} skills"
        yield from _compare(title, made.responses, made.q, runs)
