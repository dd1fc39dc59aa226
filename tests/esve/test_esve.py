import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import cdtorch
from benchmarks.plain_esve import plain_esve
from cdtorch.esve import ESVE, containment, dual, esve, filter_conflicts
from cdtorch.inference.evidence import estimate_class


def as_answers(values):
    return torch.tensor([-1 if value is None else value for value in values])


def three_valued(lower, upper):
    return [1 if low else None if up else 0 for low, up in zip(lower, upper, strict=True)]


@st.composite
def problems(draw):
    generator = torch.Generator().manual_seed(draw(st.integers(0, 10**6)))
    students, items = draw(st.integers(1, 30)), draw(st.sampled_from([1, 2, 7, 20, 70]))
    skills = draw(st.sampled_from([1, 2, 4, 8, 70]))
    q = torch.rand(items, skills, generator=generator) < min(0.4, 2 / skills)
    q[:, 0] |= ~q.any(1)
    return torch.randint(-1, 2, (students, items), generator=generator), q, generator


def test_reference_cases(reference):
    for case in reference("esve_cases"):
        found = esve(as_answers(case["answers"])[None], torch.tensor(case["q"]))
        assert three_valued(found.lower[0], found.upper[0]) == case["skills"]
        assert found.slips[0].nonzero()[:, 0].tolist() == case["slips"]
        assert found.guesses[0].nonzero()[:, 0].tolist() == case["guesses"]


def test_dual_reference_cases(reference):
    for case in reference("dual_cases"):
        needed, possible = dual(
            as_answers(case["answers"])[:, None], torch.tensor(case["students"])
        )
        assert three_valued(needed[0], possible[0]) == case["row"]


@pytest.mark.parametrize(
    ("name", "totals"),
    [("fraction", [552, 410, 2635, 1649, 4]), ("ecpe", [14056, 5822, 7646, 1045, 75])],
)
def test_totals_on_real_data(real, name, totals):
    responses, q = real(name)
    module = ESVE(q.matrix)
    for found in module(responses.dense()), estimate_class(module, responses):
        parts = found.slips, found.guesses, found.lower, ~found.upper, found.undetermined
        assert [int(part.sum()) for part in parts] == totals


@given(problems())
def test_agrees_with_sets(problem):
    answers, q, _ = problem
    found = esve(answers, q)
    rows = [frozenset(row.nonzero()[:, 0].tolist()) for row in q]
    for student, row in enumerate(answers.tolist()):
        mastered, lacking = plain_esve(row, rows)
        assert set(found.lower[student].nonzero()[:, 0].tolist()) == mastered
        assert set((~found.upper[student]).nonzero()[:, 0].tolist()) == lacking


@given(problems(), st.integers(1, 9))
def test_order_and_chunks_change_nothing(problem, chunk):
    answers, q, generator = problem
    students, items = (torch.randperm(n, generator=generator) for n in answers.shape)
    whole, other = esve(answers, q), esve(answers[students][:, items], q[items], chunk)
    assert torch.equal(whole.lower[students], other.lower)
    assert torch.equal(whole.upper[students], other.upper)
    assert torch.equal(whole.slips[students][:, items], other.slips)


@given(problems())
def test_no_conflict_survives(problem):
    answers, q, _ = problem
    found = esve(answers, q)
    right, wrong = (answers == 1) & ~found.guesses, (answers == 0) & ~found.slips
    contains = (q[:, None] | ~q[None]).all(2)
    assert not (right[:, :, None] & wrong[:, None] & contains).any()


@given(problems())
def test_answers_without_noise_lose_nothing(problem):
    answers, q, generator = problem
    truth = torch.rand(len(answers), q.shape[1], generator=generator) < 0.7
    found = esve((truth[:, None] | ~q).all(2).long(), q)
    assert not (found.slips | found.guesses).any()
    assert not (found.lower & ~truth).any()


@given(problems())
def test_a_batch_equals_its_matrices(problem):
    answers, q, generator = problem
    batch = torch.stack([q, q.flip(0), q | (torch.rand(q.shape, generator=generator) < 0.3)])
    together = esve(answers, batch)
    for number, matrix in enumerate(batch):
        assert all(
            torch.equal(a[number], b) for a, b in zip(together, esve(answers, matrix), strict=True)
        )


def test_large_counts_stay_exact_under_autocast():
    right, wrong = torch.tensor([[5001.0]]), torch.tensor([[5000.0]])
    with torch.autocast("cpu", dtype=torch.bfloat16):
        kept = filter_conflicts(right, wrong, containment(torch.ones(1, 1, dtype=torch.bool)))
    assert [float(count) for count in kept] == [5001, 0]


def test_other_values_are_refused():
    with pytest.raises(ValueError, match="Answers must be"):
        esve(torch.tensor([[2]]), torch.tensor([[1]]))


@pytest.mark.parametrize("missing", [0.0, 0.8, 1.0])
def test_listing_the_conflicts_drops_the_same_answers(missing):
    made = cdtorch.simulate(40, 900, 40, slip=0.3, guess=0.3)
    answers = made.responses
    drawn = torch.rand(answers.n_answers, generator=torch.Generator().manual_seed(0))
    answers, module = answers.keep_answers(drawn >= missing), ESVE(made.q.matrix)
    assert module.pairs is not None
    listed, dense = estimate_class(module, answers), module(answers.dense())
    at = answers.student, answers.item.long()
    expected = dense.lower, dense.upper, dense.slips[at], dense.guesses[at]
    assert all(map(torch.equal, listed, expected)) and listed.slips.any() == (missing < 1)
