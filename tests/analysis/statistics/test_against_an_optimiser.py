"""Against a general optimiser on a likelihood written out afresh, so that no real data is needed.

The definitions are those under which we agree with R's GDINA on real data.
"""

from functools import cache
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import cdtorch

Q = np.array([[1, 0], [1, 0], [0, 1], [0, 1], [1, 1], [1, 1], [1, 1]])
VECTORS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
PATTERNS = np.array(list(product([0, 1], repeat=len(Q))))
LINKS = {"llm": (special.logit, special.expit), "rrum": (np.log, np.exp)}
STUDENTS = 1500


def design(rule, row, vectors):
    """[vectors, parameters]: an item's chances on its rule's scale."""
    held = vectors[:, row == 1]
    if rule in ("acdm", "llm", "rrum"):
        return np.column_stack([np.ones(len(held)), held])
    keys = {"dina": held.min(1), "dino": held.max(1), "gdina": held @ 2 ** np.arange(row.sum())}
    return (keys[rule][:, None] == np.unique(keys[rule])).astype(float)


class Plain:
    """The chance of every answer pattern, from item parameters and the classes' logits."""

    def __init__(self, rule, vectors=VECTORS):
        self.designs = [design(rule, row, vectors) for row in Q]
        self.link, self.inverse = LINKS.get(rule, (np.array, np.array))
        rising = (self.link(0.25 + 0.5 * (vectors @ row) / row.sum()) for row in Q)
        parts = [np.linalg.lstsq(x, y)[0] for x, y in zip(self.designs, rising, strict=True)]
        self.ends = np.cumsum([len(part) for part in parts])
        self.start = np.concatenate([*parts, np.zeros(len(vectors) - 1)])

    def success(self, values):
        parts = zip(self.designs, np.split(values, self.ends), strict=False)
        return self.inverse(np.column_stack([x @ part for x, part in parts]))

    def chances(self, values):
        p = self.success(values).clip(1e-9, 1 - 1e-9)
        given = np.exp(PATTERNS @ np.log(p).T + (1 - PATTERNS) @ np.log1p(-p).T)
        return given @ special.softmax(np.append(0, values[self.ends[-1] :]))

    def slopes(self, values):
        return optimize.approx_fprime(values, self.chances, 1e-7)

    def maximise(self, counts, monotone=False):
        def room(values):
            p = self.success(values)
            gains = [(p[[1, 2, 3, 3]] - p[[0, 0, 1, 2]])[:, 4:]] if monotone else []
            return np.concatenate([p, 1 - p, *gains], axis=None)

        found = optimize.minimize(
            lambda values: -counts @ np.log(self.chances(values)) / counts.sum(),
            self.start,
            method="SLSQP",
            constraints={"type": "ineq", "fun": room},
            options={"ftol": 1e-13, "maxiter": 500},
        )
        return found.x, -found.fun * counts.sum()


@cache
def answers():
    """The last item is a little reversed on one skill, so that monotonicity binds."""
    rng = np.random.default_rng(0)
    success = 0.15 + 0.7 * (VECTORS @ Q.T) / Q.sum(1)
    success[:, -1] = 0.35, 0.25, 0.6, 0.85
    chance = success[rng.choice(4, STUDENTS, p=[0.3, 0.2, 0.2, 0.3])]
    return (rng.random(chance.shape) < chance).astype(int)


def tally(weights=None):
    return np.bincount(answers() @ 2 ** np.arange(len(Q))[::-1], weights, len(PATTERNS))


@cache
def maximum(rule):
    plain = Plain(rule)
    return plain, *plain.maximise(tally())


def ours(rule, responses=None, **options):
    responses = answers() if responses is None else responses
    return cdtorch.fit(responses, Q, rule, tolerance=1e-8, **options)


@pytest.mark.parametrize("rule", ["dina", "dino", "gdina", "acdm", "llm", "rrum"])
def test_likelihood_and_standard_errors(rule):
    (plain, values, best), model = maximum(rule), ours(rule)
    assert model.record.log_likelihood == pytest.approx(best, abs=1e-3)
    assert model.record.statistics["parameters"] == len(values)
    scores = plain.slopes(values) / plain.chances(values)[:, None]
    errors = np.sqrt(np.diag(np.linalg.inv(scores.T * tally() @ scores)))[: plain.ends[-1]]
    found = model.parameter_table().dropna(subset="item")
    if rule in ("dina", "dino"):
        errors = errors.reshape(-1, 2)[:, ::-1].ravel()
    np.testing.assert_allclose(found["se"], errors, rtol=0.01)


def test_a_monotone_fit():
    best = Plain("gdina").maximise(tally(), monotone=True)[1]
    assert best < maximum("gdina")[2] - 0.5
    assert ours("gdina", monotone=True).record.log_likelihood == pytest.approx(best, abs=1e-3)


def test_prerequisites():
    values, best = Plain("gdina", VECTORS[[0, 1, 3]]).maximise(tally())
    record = ours("gdina", prerequisites=[(1, 2)]).record
    assert record.log_likelihood == pytest.approx(best, abs=1e-3)
    assert record.statistics["parameters"] == len(values)


def test_weights_and_their_sandwich():
    weights, plain = np.random.default_rng(1).lognormal(size=STUDENTS), Plain("llm")
    values, best = plain.maximise(tally(weights))
    model = ours("llm", cdtorch.read_responses(answers()).with_design(weights=weights))
    assert model.record.log_likelihood == pytest.approx(best, abs=1e-3)
    scores = plain.slopes(values) / plain.chances(values)[:, None]
    bread = np.linalg.inv(scores.T * tally(weights) @ scores)
    errors = np.sqrt(np.diag(bread @ (scores.T * tally(weights**2) @ scores) @ bread))
    found = model.parameter_table().dropna(subset="item")
    np.testing.assert_allclose(found["se"], errors[: len(found)], rtol=0.01)


def test_the_error_of_a_prevalence():
    plain, values, _ = maximum("dina")
    scores = plain.slopes(values) / plain.chances(values)[:, None]
    rise = optimize.approx_fprime(values, lambda x: special.softmax(np.append(0, x[-3:])) @ VECTORS)
    errors = np.sqrt(np.diag(rise @ np.linalg.inv(scores.T * tally() @ scores) @ rise.T))
    found = ours("dina").parameter_table().query("parameter == 'prevalence'")
    np.testing.assert_allclose(found["se"], errors, rtol=0.01)


def test_m2_from_every_answer_pattern():
    plain, values, _ = maximum("dina")
    pairs = [PATTERNS[:, a] * PATTERNS[:, b] for a, b in combinations(range(len(Q)), 2)]
    events, chances = np.vstack([PATTERNS.T, *pairs]), plain.chances(values)
    residual = events @ (tally() / STUDENTS - chances)
    spread = events @ (np.diag(chances) - np.outer(chances, chances)) @ events.T
    free = np.linalg.svd(events @ plain.slopes(values))[0][:, len(values) :]
    m2 = STUDENTS * residual @ free @ np.linalg.solve(free.T @ spread @ free, free.T @ residual)
    found, df = ours("dina").record.statistics, free.shape[1]
    assert (found["m2"], found["m2_df"]) == (pytest.approx(m2, abs=0.05), df)
    assert found["m2_p"] == pytest.approx(stats.chi2.sf(found["m2"], df))
    shifts = np.square(found["rmsea2_ci90"]) * STUDENTS * df
    np.testing.assert_allclose(stats.ncx2.cdf(m2, df, shifts), [0.95, 0.05], atol=0.005)


def test_the_wald_test_of_a_rule():
    plain, values, _ = maximum("gdina")
    scores = plain.slopes(values) / plain.chances(values)[:, None]
    last = slice(*plain.ends[-2:])
    spread, contrast = (
        np.linalg.inv(scores.T * tally() @ scores)[last, last],
        np.array([1, -1, -1, 1]),
    )
    expected = (contrast @ values[last]) ** 2 / (contrast @ spread @ contrast)
    found = cdtorch.suggest_rules(pd.DataFrame(answers()), Q)
    assert found["acdm_statistic"].iloc[-1] == pytest.approx(expected, rel=0.01)
