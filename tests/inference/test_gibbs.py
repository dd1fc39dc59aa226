"""Students' sampled skills under fixed draws, against every history listed in NumPy."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import cdtorch

Q = pd.DataFrame(
    [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [1, 1, 0, 1], [0, 1, 1, 0]],
    list("uvwxyz"),
    list("abcd"),
)
# Skill a is tested three times, b twice with a gap, c twice and d once. One item is repeated.
TESTS = ["uvw", "uwx", "uv"]
DIAMOND = [("a", "b"), ("a", "c"), ("b", "d"), ("c", "d")]


def class_log(tests, students=8):
    rng = np.random.default_rng(0)
    rows = [
        (f"s{student}", test, item, rng.random() < (student + 2 * test) / (students + 2))
        for student in range(students)
        for test, items in enumerate(tests)
        for item in items
    ]
    return pd.DataFrame(rows, columns=["student", "test", "item", "correct"])


def enumerate_histories(draws, own, tests, pairs):
    """The states, every history of them [histories, states], and its chance for each draw."""
    needs = {skill: [a for a, b in pairs if b == skill] for skill in Q}
    asked = [{k for k in Q if Q.loc[list(items), k].any()} for items in tests]
    for skills in asked * 2:
        skills |= {parent for skill in skills for parent in needs[skill]}
    states = [(test, skill) for skill in Q for test, there in enumerate(asked) if skill in there]
    held = np.array(list(itertools.product((0, 1), repeat=len(states))))
    has = dict(zip(states, held.T[..., None, None], strict=True))
    nodes, weights = np.polynomial.hermite_e.hermegauss(11)
    ability, joint = nodes[:, None], weights[:, None]
    for at, (test, skill) in enumerate(states):
        k = Q.columns.get_loc(skill)
        logit = draws["skill_intercept"][k] + draws["slope"][k] * ability
        if at and states[at - 1][1] == skill:
            gain = draws["learning"][test * len(Q.columns) + k] + 0.7 * ability
            logit = np.where(has[states[at - 1]], -draws["forgetting"][k], gain)
        chance = expit(logit) * np.prod([has[test, parent] for parent in needs[skill]], 0)
        joint = joint * np.where(has[test, skill], chance, 1 - chance)
    for test, item, correct in own[["test", "item", "correct"]].itertuples(index=False):
        j, share = Q.index.get_loc(item), np.mean([has[test, k] for k in Q if Q.loc[item, k]], 0)
        shape = share ** draws["exponent"] - 0.5 + draws["ability_weight"] * ability
        right = expit(draws["easiness"][j] + draws["skill_effect"][j] * shape)
        joint = joint * (right if correct else 1 - right)
    return states, held, joint.sum(1) / joint.sum((0, 1))


def fitted(answers, pairs):
    model = cdtorch.make_model("sd-bayes", chains=4, sweeps=40, draws=32, student_sweeps=300)
    model.fit(answers, Q, prerequisites=pairs or None, assess=False)
    return model, {name: x.double().numpy() for name, x in model.module.draws._asdict().items()}


@pytest.mark.filterwarnings("ignore::cdtorch.CdtorchWarning")
@pytest.mark.parametrize("pairs", [[], [("a", "b"), ("c", "d")]], ids=["free", "prerequisites"])
def test_histories_and_growth_are_the_enumerated_ones(pairs):
    # The last student missed the last test, and the first missed the first.
    log = class_log(TESTS).query(
        "not (student == 's7' and test == 2 or student == 's0' and test == 0)"
    )
    answers = cdtorch.Responses.from_long(log, occasion_column="test").with_items(Q.index)
    model, draws = fitted(answers, pairs)
    diagnosis, changes = model.diagnose(answers), []
    history = diagnosis.history().set_index(["student", "occasion", "skill"])["probability"]
    for student, own in log.groupby("student"):
        states, held, chance = enumerate_histories(draws, own, TESTS, pairs)
        exact = dict(zip(states, chance.mean(1) @ held, strict=True))
        sat = {
            (test, k) for test, item in own[["test", "item"]].values for k in Q if Q.loc[item, k]
        }
        assert {(int(test), skill) for test, skill in history[student].index} == sat
        for test, skill in sat:
            assert history[student, str(test), skill] == pytest.approx(exact[test, skill], abs=0.04)
        for skill in Q:
            last = max(test for test, k in sat if k == skill)
            assert diagnosis.mastery.loc[student, skill] == pytest.approx(
                exact[last, skill], abs=0.04
            )
        change = held[:, states.index((2, "a"))] - held[:, states.index((0, "a"))]
        changes.append([chance[change == step].sum(0) for step in (-1, 0, 1)])

    total = np.ones((draws["exponent"].size, 1))
    for own in np.transpose(changes, (0, 2, 1)):
        total = np.stack([np.convolve(*pair) for pair in zip(total, own, strict=True)])
    steps, total = np.linspace(-1, 1, total.shape[1]), total.mean(0)
    growth = diagnosis.growth()
    assert growth.index.tolist() == ["a", "b", "c"]
    assert growth.loc["a", "change"] == pytest.approx(total @ steps, abs=0.01)
    ends = steps[total.cumsum().searchsorted([0.05, 0.95])]
    np.testing.assert_allclose(growth.loc["a", ["low", "high"]], ends, atol=1 / 8 + 1e-9)


@pytest.mark.parametrize("pairs", [DIAMOND, [("c", "a"), ("a", "d"), ("d", "b")]], ids=str)
def test_runs_of_prerequisites_are_drawn_as_enumerated(pairs, monkeypatch):
    monkeypatch.setattr("cdtorch.inference.draws.enumeration.MAX_VECTORS", 0)
    log = class_log(["uvwxyz"])
    answers = cdtorch.Responses.from_long(log.drop(columns="test"))
    model, draws = fitted(answers, pairs)
    mastery = model.diagnose(answers).mastery
    for student, own in log.groupby("student"):
        _, held, chance = enumerate_histories(draws, own, ["uvwxyz"], pairs)
        np.testing.assert_allclose(mastery.loc[student], chance.mean(1) @ held, atol=0.04)
