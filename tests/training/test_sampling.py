"""The sampler of sd-bayes, against the model written out again in NumPy."""

import itertools

import numpy as np
import pytest
import torch
from scipy import stats
from scipy.special import expit

import cdtorch
from cdtorch.inference.gibbs.graph import Answers, Graph, Segments
from cdtorch.inference.gibbs.moves import Noise
from cdtorch.inference.gibbs.states import SkillStates
from cdtorch.nn import bayes
from cdtorch.training.sampling import run
from cdtorch.training.sampling.chains import Chains
from cdtorch.training.sampling.start import start

Q = np.array([[1, 0], [0, 1], [1, 1], [1, 0]])


def from_prior(count, items, skills, rng):
    """Parameters, the draws first. Sets with a gap or slope below 0 are rejected whole."""
    n, normal = 2 * count, rng.standard_normal
    (e, e_sd), (d, d_sd), r = bayes.EASINESS_CENTRE, bayes.EFFECT_CENTRE, bayes.CENTRE_CORRELATION
    cov = [[e_sd**2, r * e_sd * d_sd], [r * e_sd * d_sd, d_sd**2]]
    centres = rng.multivariate_normal([e, d], cov, n)
    freedom = bayes.EASINESS_FREEDOM
    spread = bayes.EASINESS_SPREAD * np.sqrt(freedom / rng.chisquare(freedom, (n, 1)))
    drawn = {
        "easiness": centres[:, :1] + spread * normal((n, items)),
        "skill_effect": centres[:, 1:] + bayes.EFFECT_SPREAD * normal((n, items)),
        "slope": rng.normal(*bayes.SLOPE_CENTRE, (n, 1)) + bayes.SLOPE_SPREAD * normal((n, skills)),
        "skill_intercept": rng.normal(*bayes.INTERCEPT_CENTRE, (n, 1))
        + bayes.INTERCEPT_SPREAD * normal((n, skills)),
        "exponent": np.exp(rng.normal(*bayes.LOG_EXPONENT, (n, 1))),
        "ability_weight": rng.uniform(0, bayes.MAX_ABILITY_WEIGHT, (n, 1)),
        "concentration": np.exp(rng.normal(*bayes.LOG_CONCENTRATION, (n, items))),
    }
    kept = (drawn["skill_effect"] > 0).all(1) & (drawn["slope"] > 0).all(1)
    return {name: values[kept][:count] for name, values in drawn.items()}


def p_right(drawn, vector, ability):
    share = vector @ Q.T / Q.sum(1)
    shape = share ** drawn["exponent"] - 0.5 + drawn["ability_weight"] * ability
    return expit(drawn["easiness"] + drawn["skill_effect"] * shape)


def enumerate_students(drawn, answers):
    """P(answers) [draws, students], and P(answers and skill) [draws, students, skills]."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(15)
    total, with_skill = 0, 0
    for vector in map(np.array, itertools.product((0, 1), repeat=2)):
        for ability, weight in zip(nodes, weights / weights.sum(), strict=True):
            has = expit(drawn["slope"] * ability + drawn["skill_intercept"])
            right = p_right(drawn, vector, ability).clip(1e-12, 1 - 1e-12)
            log = np.log(right) @ (answers == 1).T + np.log1p(-right) @ (answers == 0).T
            joint = weight * np.where(vector, has, 1 - has).prod(1, keepdims=True) * np.exp(log)
            total, with_skill = total + joint, with_skill + joint[..., None] * vector
    return total, with_skill


def test_a_tiny_class_gets_the_enumerated_posterior():
    answers = np.array([[1, 1, 1, 1], [1, 0, 0, 1], [0, 0, np.nan, 0], [0, 1, 0, np.nan]])
    drawn = from_prior(30_000, *Q.shape, np.random.default_rng(0))
    total, with_skill = enumerate_students(drawn, answers)
    weight = total.prod(1) / total.prod(1).sum()
    exact = np.einsum("d,dsk->sk", weight, with_skill / total[..., None])

    model = cdtorch.make_model("sd-bayes", chains=128, sweeps=160, draws=2048).fit(answers, Q)
    mastery = model.diagnose(answers).mastery.to_numpy()
    np.testing.assert_allclose(mastery, exact, atol=0.025)
    ours = {name: x.T.double().numpy() for name, x in model.module.draws._asdict().items()}
    for name in ("easiness", "skill_effect", "skill_intercept", "slope"):
        np.testing.assert_allclose(ours[name].mean(0), weight @ drawn[name], atol=0.15)
    # Given the very same draws, only the grid of abilities differs.
    total, with_skill = enumerate_students(ours, answers)
    np.testing.assert_allclose(mastery, (with_skill / total[..., None]).mean(0), atol=1e-3)


@pytest.mark.parametrize("extras", [False, True], ids=["plain", "points and prerequisites"])
def test_simulation_based_calibration(extras):
    """Each chain gets a class from the prior. The truth's rank among its draws is then uniform."""
    classes, students, rng = 400, 8, np.random.default_rng(1)
    trials = np.array([1, 1, 5, 3] if extras else [1, 1, 1, 1])
    truth = from_prior(classes, *Q.shape, rng)
    ability = rng.standard_normal((students, classes, 1))
    has = rng.random((students, classes, 2)) < expit(
        truth["slope"] * ability + truth["skill_intercept"]
    )
    if extras:
        has[..., 1] &= has[..., 0]
    right, size = p_right(truth, has.astype(int), ability), truth["concentration"]
    share = rng.binomial(trials, rng.beta(right * size, (1 - right) * size)) / trials

    student, item = torch.cartesian_prod(torch.arange(students), torch.arange(len(Q))).T
    share = torch.tensor(share).float().mT.flatten(0, 1)
    requires = torch.tensor([[False, False], [True, False]]) if extras else None
    everyone, sizes = Segments(torch.zeros(students).long(), 1), torch.tensor(trials).float()
    graph = Graph(
        Answers(student, item, share),
        everyone,
        SkillStates(torch.tensor(Q) > 0, requires),
        sizes > 1,
    )
    noise, kept = Noise(0, torch.device("cpu")), []
    chains = Chains(*start(graph, sizes[:, None].repeat(1, classes), noise), noise)

    def keep():
        kept.append(chains.draws._asdict() | {"ability": chains.students.ability})

    run.advance(chains, run.Schedule(classes, 320), "", keep)
    if not extras:
        del truth["concentration"]  # without points it has no effect, and is not drawn
    for name, true in (truth | {"ability": ability[..., 0].T}).items():
        drawn = np.stack([sweep[name].T.numpy() for sweep in kept[19::26]][:9])
        for column in (0, -1):
            counts = np.bincount((drawn < true)[..., column].sum(0) // 2, minlength=5)
            assert stats.chisquare(counts).pvalue > 5e-4, (name, column, counts)


def test_simulation_based_calibration_over_three_tests():
    """As above, for the chances of gaining and losing skills. Every test asks all the items."""
    classes, students, rng = 300, 8, np.random.default_rng(2)
    truth = from_prior(classes, *Q.shape, rng)
    for name, size, centre, spread in (
        ("learning", 4, bayes.LEARNING_CENTRE, bayes.LEARNING_SPREAD),
        ("forgetting", 2, bayes.FORGETTING_CENTRE, bayes.FORGETTING_SPREAD),
    ):
        truth[name] = rng.normal(rng.normal(*centre, (classes, 1)), spread, (classes, size))
    ability, shares = rng.standard_normal((students, classes, 1)), []
    logit = truth["slope"] * ability + truth["skill_intercept"]
    for learning in [*np.split(truth["learning"], 2, 1), 0]:
        has = rng.random(logit.shape) < expit(logit)
        shares.append(rng.binomial(1, p_right(truth, has.astype(int), ability)))
        logit = np.where(has, -truth["forgetting"], learning + bayes.LEARNING_SLOPE * ability)

    test, student, item = torch.cartesian_prod(*map(torch.arange, (3, students, len(Q)))).T
    answers = Answers(student, item, torch.tensor(np.stack(shares)).float().mT.flatten(0, 2), test)
    states = SkillStates(torch.tensor(Q) > 0, asked=torch.ones(3, len(Q)).bool())
    graph = Graph(answers, Segments(torch.zeros(students).long(), 1), states, torch.zeros(4).bool())
    noise, kept = Noise(0, torch.device("cpu")), []
    chains = Chains(*start(graph, torch.ones(len(Q), classes), noise), noise)
    run.advance(chains, run.Schedule(classes, 240), "", lambda: kept.append(chains.draws._asdict()))
    for name in "learning", "forgetting", "skill_intercept", "easiness":
        rows = truth[name].shape[1]
        drawn = np.stack([sweep[name][-rows:].T.numpy() for sweep in kept[19::20]])
        for column in (0, -1):
            counts = np.bincount((drawn < truth[name])[..., column].sum(0) // 2, minlength=5)
            assert stats.chisquare(counts).pvalue > 5e-4, (name, column, counts)
