"""The filter of `sd-trace`, against enumeration and against leaks."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch

from cdtorch import Responses
from cdtorch.inference.tracing import TracePosterior, without_learning
from cdtorch.nn.tracing.fading import Fading
from cdtorch.nn.tracing.module import Rates, trace
from cdtorch.nn.tracing.schedule import Schedule

SINGLE = torch.eye(2, dtype=torch.bool).repeat(2, 1)
MIXED = torch.tensor([[1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 1, 1], [1, 1, 1]]).bool()


def drawn_rates(q, seed, plain=True):
    """`plain` ones have no fading and no form, so that the filter is Bayes's rule alone."""
    source, (items, skills) = torch.Generator().manual_seed(seed), q.shape

    def draw(low, high, *shape):
        return low + (high - low) * torch.rand(shape, generator=source, dtype=torch.float64)

    learn, retained = draw(0.02, 0.4, 3, skills), draw(0.9, 1, skills)
    chains = draw(0.1, 0.9, 3, skills), learn * retained, (1 - learn) * retained
    chances = draw(0.05, 0.4, 3, items), draw(0.1, 0.55, 3, items)
    ability = torch.linspace(-1, 1, 3).double()[:, None]
    fade, form = draw(1 if plain else 0.9, 1), draw(-0.3, 0.3, 6, items) * (not plain)
    return Rates(ability, *chains, *chances, draw(0, 1), fade, form)


def drawn_log(q, lengths, seed):
    draw, total = random.Random(seed), sum(lengths)
    return Responses(
        pd.Index(map(str, range(len(lengths)))),
        pd.Index(map(str, range(len(q)))),
        torch.tensor([0, *itertools.accumulate(lengths)]),
        torch.tensor([draw.randrange(len(q)) for _ in range(total)]).int(),
        torch.tensor([draw.random() < 0.6 for _ in range(total)]),
        ordered=True,
    )


def posterior(rates, q, log):
    return TracePosterior(torch.arange(log.n_students), log, rates, q)


def enumerated(rates, q, items, outcomes, independent):
    """Each chance and the last mastery, from the joint table of ability and every skill vector."""
    _, start, learn, keep, guess, gap, strict, *_ = (table.numpy() for table in rates)
    vectors = np.array(list(itertools.product([0, 1], repeat=q.shape[1])))

    def product(has):
        return np.where(vectors, has[..., None, :], 1 - has[..., None, :]).prod(-1)

    joint, chances = product(start) * np.exp(-(rates.ability.numpy() ** 2) / 2), []
    for item, outcome in zip(items, outcomes, strict=True):
        needs = q[item].numpy()
        ready = strict * vectors[:, needs].all(1) + (1 - strict) * vectors[:, needs].mean(1)
        right = guess[:, item, None] + gap[:, item, None] * ready
        chances.append((joint * right).sum() / joint.sum())
        joint = joint * (right if outcome else 1 - right)
        moved = np.where(needs, learn[:, None] + keep[:, None] * vectors, vectors)
        joint = np.einsum("gv,gvw->gw", joint, product(moved))
        if independent:
            mass = joint.sum(1, keepdims=True)
            joint = mass * product(joint @ vectors / mass)
    return chances, joint.sum(0) @ vectors / joint.sum()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("q", [SINGLE, MIXED], ids=["exact", "independent given ability"])
def test_the_filter_is_bayes_rule(q, seed):
    rates, log = drawn_rates(q, seed), drawn_log(q, [7, 0, 1, 40, 18], seed)
    found = posterior(rates, q, log)
    for student, (start, end) in enumerate(itertools.pairwise(log.offsets.tolist())):
        items, outcomes = log.item[start:end].tolist(), log.correct[start:end].tolist()
        chances, mastery = enumerated(rates, q, items, outcomes, q is MIXED)
        np.testing.assert_allclose(found.fitted()[start:end], chances, atol=1e-10)
        # After a right answer mastery has a floor, which the next test covers.
        last = {k: o for j, o in zip(items, outcomes, strict=True) for k in np.flatnonzero(q[j])}
        free = [not last.get(skill) for skill in range(q.shape[1])]
        np.testing.assert_allclose(found.mastery()[student, free], mastery[free], atol=1e-10)
        assert (found.mastery()[student].numpy() >= mastery - 1e-10).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_right_answer_lowers_no_skill_by_more_than_forgetting(seed):
    rates, log = drawn_rates(MIXED, seed, plain=False), drawn_log(MIXED, [60], seed)
    after = [posterior(rates, MIXED, log.keep_answers(torch.arange(60) < n)) for n in range(61)]
    for n in log.correct.nonzero()[:, 0]:
        margin = after[n + 1].mastery() - after[n].mastery() * rates.retained
        assert (margin[0, MIXED[log.item[n]]] > -1e-12).all()


def test_no_answer_reaches_its_own_prediction_an_earlier_one_or_another_student():
    rates, log = drawn_rates(MIXED, 0, plain=False), drawn_log(MIXED, [5, 36, 4], 0)
    usual, place = posterior(rates, MIXED, log).fitted(), torch.arange(log.n_answers)
    for n in place:
        found = posterior(rates, MIXED, replace(log, correct=log.correct ^ (place == n))).fitted()
        later = (place > n) & (log.student == log.student[n])
        assert found[~later].equal(usual[~later])
        assert (found[later][:1] != usual[later][:1]).all()
        # Nor does it matter which items come later.
        cut = posterior(rates, MIXED, log.keep_answers(place <= n))
        torch.testing.assert_close(cut.fitted(), usual[: n + 1])
        before = posterior(rates, MIXED, log.keep_answers(place < n))
        asked = before.predict(log.student[n, None], log.item[n, None].long())
        torch.testing.assert_close(asked[0], usual[n])


@pytest.mark.parametrize("q", [SINGLE, MIXED], ids=["one skill an item", "several"])
def test_the_written_gradient_is_the_numerical_one(q):
    rates, log = drawn_rates(q, 1, plain=False), Schedule.of(drawn_log(q, [6, 2, 19], 1), q)

    def filtered(*tables):
        return trace(Rates(rates.ability, *tables, rates.form), log).filtered

    assert torch.autograd.gradcheck(filtered, [table.requires_grad_() for table in rates[1:-1]])


def test_fading_sums_are_those_of_a_loop():
    log = drawn_log(SINGLE, [0, 15, 16, 17, 130], 0)
    terms, fade = torch.arange(2.0 * log.n_answers).cos().view(2, -1), torch.tensor([0.0, 0.97])
    before, after = Fading(log)(terms, fade)
    for student, span in enumerate(itertools.pairwise(log.offsets.tolist())):
        total = torch.zeros(2)
        for n in range(*span):
            torch.testing.assert_close(before[:, n], total)
            total = total * fade + terms[:, n]
        torch.testing.assert_close(after[:, student], total)


def test_a_model_without_learning_is_the_filter_with_no_skills():
    rates, log = drawn_rates(SINGLE, 0), drawn_log(SINGLE, [30], 0)
    flat, weights = rates._replace(gap=0 * rates.gap), rates.weights(0 * rates.ability)[:, 0]
    chances, _ = enumerated(flat, SINGLE, log.item.tolist(), log.correct.tolist(), False)
    np.testing.assert_allclose(without_learning(rates.guess, weights, log), chances)
