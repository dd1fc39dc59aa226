import itertools

import numpy as np
import pandas as pd
import pytest
import torch

import cdtorch
from cdtorch import AdaptiveTest, InputError, make_model, simulate
from cdtorch.analysis import item_selection
from cdtorch.analysis.information import Plan
from cdtorch.analysis.item_selection import ItemSelector, Listed, Sampled
from cdtorch.cli import main
from cdtorch.inference.posterior import ProfilePosterior


@torch.no_grad()
def beliefs_of(model, answers):
    """Of a few students, all at once."""
    [posterior], selector = model.estimator.infer(answers), ItemSelector(model.item_bank())
    selector._size = answers.n_students
    [(_, beliefs)] = selector.beliefs(posterior, posterior.at.argsort())
    return beliefs


class BruteForce:
    """Information from the definition, for DINA with equally likely vectors."""

    def __init__(self, model):
        rates, q = model.item_table(), model.q.matrix.numpy()
        self.vectors = np.array(list(itertools.product([0, 1], repeat=q.shape[1])))
        self.right = np.where((1 - self.vectors) @ q.T == 0, 1 - rates["slip"], rates["guess"])

    def likelihood(self, items, scores):
        return np.where(scores, self.right[:, items], 1 - self.right[:, items]).prod(1)

    def information(self, row, items):
        given = np.flatnonzero(row >= 0)
        belief = self.likelihood(given, row[given])
        belief, items = belief / belief.sum(), [item for item in items if row[item] < 0]
        ways = [self.likelihood(items, way) for way in itertools.product([0, 1], repeat=len(items))]
        return sum(belief * way @ np.log(way / (belief @ way)) for way in ways)


def test_each_item_adds_most_to_those_before_it(dina, newcomers):
    table, brute = dina.next_items(newcomers, 4), BruteForce(dina)
    assert table.columns.tolist() == ["student", "rank", "item", "skill"]
    for student, row in zip(newcomers.students, newcomers.dense().numpy(), strict=True):
        own = table[table["student"] == student]
        plan = dina.q.items.get_indexer(own["item"]).tolist()
        assert own["rank"].tolist() == [1, 2, 3, 4]
        for done in range(4):
            left = [item for item in np.flatnonzero(row < 0) if item not in plan[:done]]
            assert plan[done] == max(left, key=lambda j: brute.information(row, [*plan[:done], j]))
    assert all(dina.q.to_frame().loc[row.item, row.skill] for row in table.itertuples())


def test_the_quiz_adds_most_over_the_class(dina, newcomers):
    table, brute = dina.next_items(newcomers, 3, together=True), BruteForce(dina)
    assert table.columns.tolist() == ["rank", "item", "skill"]
    plan, rows = dina.q.items.get_indexer(table["item"]).tolist(), newcomers.dense().numpy()
    for done in range(3):
        left = set(range(24)) - set(plan[:done])
        totals = {j: sum(brute.information(row, [*plan[:done], j]) for row in rows) for j in left}
        assert plan[done] == max(totals, key=totals.get)


def test_sampled_states_choose_nearly_as_well_as_listed_ones(dina, bank, newcomers):
    rough = make_model("dina", weights="uniform", e_step="approximate").fit(bank.responses, bank.q)
    brute, rows = BruteForce(dina), newcomers.dense().numpy()

    def told(model):
        plans = model.q.items.get_indexer(model.next_items(newcomers, 6)["item"]).reshape(-1, 6)
        return sum(brute.information(row, plan) for row, plan in zip(rows, plans, strict=True))

    assert told(rough) > 0.96 * told(dina)


@pytest.mark.parametrize("name", ["dina", "dino", "gdina", "sd-dina", "sd-bayes"])
def test_a_choice_depends_on_the_students_answers_alone(bank, newcomers, name, monkeypatch):
    model = make_model(name).fit(bank.responses, bank.q)
    whole = model.next_items(newcomers, 7)
    monkeypatch.setattr(item_selection, "_CHUNK_CELLS", 1)
    with torch.device("meta"):
        turned = model.next_items(
            newcomers.take_students(torch.arange(11, -1, -1, device="cpu")), 7
        )
    pd.testing.assert_frame_equal(turned.sort_values(["student", "rank"], ignore_index=True), whole)
    test = AdaptiveTest(model, sure=None)
    for item, score in newcomers.to_wide().iloc[0].dropna().items():
        test.answer(item, score)
    assert test.ask() == whole["item"][0]
    np.testing.assert_allclose(test.mastery, model.diagnose(newcomers).mastery.iloc[0], atol=1e-6)


def test_a_plan_for_a_hundred_skills_probes_different_ones():
    made = simulate(150, 400, 100, missing=0.8)
    model = make_model("dina", max_iterations=5).fit(made.responses, made.q)
    blank = made.responses.take_students(torch.arange(2))
    table = model.next_items(blank.keep_answers(torch.zeros_like(blank.correct)), 10)
    assert table["skill"].nunique() >= 9 and len(table) == 20


def test_only_what_is_left_is_asked(dina, bank):
    some = bank.responses.take_students(torch.arange(2))
    nearly = some.keep_answers(torch.arange(48) > 1)
    assert sorted(dina.next_items(nearly, 99)["item"]) == ["item01", "item02"]
    assert sorted(dina.next_items(nearly, 99, together=True)["item"]) == ["item01", "item02"]
    assert dina.next_items(some).empty and dina.next_items(some, together=True).empty


@pytest.mark.parametrize("name", ["esve-sd", "fuzzycdf", "item-mean"])
def test_models_without_probabilities_are_refused(bank, name):
    model = make_model(name).fit(bank.responses, bank.q)
    for use in (lambda: model.next_items(bank.responses), lambda: AdaptiveTest(model)):
        with pytest.raises(InputError, match="no probabilities of mastery"):
            use()


def test_the_questions_to_write_settle_about_the_share_promised():
    short, more = np.eye(2, dtype=int).repeat(3, 0), np.eye(2, dtype=int).repeat(15, 0)
    made = simulate(3000, q=cdtorch.read_q(np.vstack([short, more])), correlation=0, seed=7)
    model, item = make_model("dina").fit(made.responses, made.q), made.responses.item
    before = model.diagnose(made.responses.keep_answers(item < 6))
    count = before.questions_to_write().loc[made.q.skills[0], "questions"]

    def in_doubt(diagnosis):
        return diagnosis.mastery.iloc[:, 0].between(0.05, 0.95)

    after = [model.diagnose(made.responses.keep_answers(item < 6 + n)) for n in (count - 2, count)]
    fewer, enough = (1 - in_doubt(diagnosis)[in_doubt(before)].mean() for diagnosis in after)
    assert fewer < 0.7 and enough > 0.67


def test_the_command_serves_blank_students_and_finished_ones(
    dina, bank, tmp_path, capsys, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    dina.save("m")
    full = bank.responses.to_wide()[:5]
    full.to_csv("full.csv")
    (full * np.nan).to_csv("blank.csv")
    assert main(["next", "m", "blank.csv", "--count", "3", "--out", "each.csv"]) == 0
    each = pd.read_csv("each.csv")
    assert len(each) == 15 and each["skill"].nunique() == 3
    assert main(["next", "m", "blank.csv", "--count", "3", "--together", "--out", "quiz.csv"]) == 0
    assert pd.read_csv("quiz.csv").equals(each[:3].drop(columns="student"))
    assert main(["score", "m", "blank.csv", "--out", "scored"]) == 0
    assert pd.read_csv("scored/practice.csv")["settling_item"].eq(each["item"][0]).all()
    assert main(["next", "m", "full.csv", "--out", "none.csv"]) == 0
    assert "answered every item" in capsys.readouterr().out and pd.read_csv("none.csv").empty
    assert main(["next", "m", "full.csv", "--count", "0", "--out", "none.csv"]) == 2


def test_sd_bayes_predicts_each_answer_as_its_states_do(bank, newcomers):
    model = make_model("sd-bayes", sweeps=20).fit(bank.responses, bank.q)
    [posterior] = model.estimator.infer(newcomers)
    states = posterior.predictive(posterior.at.argsort())
    student, item = torch.cartesian_prod(torch.arange(12), torch.arange(24)).T
    predicted = torch.einsum("sp,spj->sj", states.weights, states.chances[..., 1]).flatten()
    torch.testing.assert_close(predicted, model.predict_at(newcomers, student, item))


@pytest.mark.parametrize("e_step", ["exact", "approximate"])
def test_the_states_respect_prerequisites_and_keep_each_probability(bank, newcomers, e_step):
    q = bank.q.with_prerequisites([("skill1", "skill2"), ("skill2", "skill3")])
    model = make_model("dina", e_step=e_step, max_iterations=10).fit(bank.responses, q)
    found = beliefs_of(model, newcomers)
    skills, weights = found.skills.double(), found.weights.double()
    assert (weights * (skills.diff(dim=2) > 0).any(2)).sum() < 1e-6
    mastery = (weights[..., None] * skills).sum(1)
    np.testing.assert_allclose(mastery, model.diagnose(newcomers).mastery, atol=0.06)


def test_a_first_item_is_weighed_exactly_where_skills_are_not_listed():
    made = cdtorch.simulate(200, 12, 4)
    model = cdtorch.make_model("dina", e_step="approximate").fit(made.responses, made.q)
    bank, mastery = model.item_bank(), torch.rand(3, 4, generator=torch.Generator().manual_seed(0))
    vectors = torch.cartesian_prod(*[torch.tensor([0.0, 1.0])] * 4)
    weights = torch.where(vectors > 0, mastery[:, None], 1 - mastery[:, None]).prod(2)
    lacking = ((1 - vectors) @ made.q.matrix.float().T).clamp(max=1).long()
    chances = bank.chances[lacking, :, torch.arange(12)]
    listed = Listed(ProfilePosterior(weights, vectors, chances[None]))
    exact, ours = (
        Plan(b, torch.ones(3, 12, dtype=bool)).gains() for b in (listed, Sampled(bank, mastery))
    )
    torch.testing.assert_close(ours, exact)
