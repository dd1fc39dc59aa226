import numpy as np
import pandas as pd
import pytest
import torch

from cdtorch.analysis import practice
from cdtorch.analysis.followup import follow_up
from cdtorch.analysis.item_selection import ItemSelector
from cdtorch.analysis.verdicts import Verdicts
from cdtorch.data import read_q, read_responses, simulate
from cdtorch.models import make_model
from tests.report.helpers import MARKUP

COLUMNS = ["student", "skill", "unlocks", "items", "other_items", "doubtful_skill", "settling_item"]


def advise(rows, mastery, answered=(), name="esve-si"):
    """Advice for one student with these verdicts. Items are named by their skills."""
    q = pd.DataFrame([[int(s in row) for s in "abc"] for row in rows], rows, list("abc"))
    fitted = simulate(200, q=read_q(q.rename_axis("item")), seed=2)
    model = make_model(name).fit(fitted.responses, fitted.q)
    own = fitted.responses.take_students(torch.tensor([0]))
    own = own.keep_answers(torch.tensor([row in answered for row in rows]))
    met = torch.tensor([[any(skill in row for row in answered) for skill in "abc"]])
    values = torch.tensor([mastery])
    bank, verdicts = model.item_bank(), Verdicts(values == 1, values == 0, met, met, met)
    [posterior] = model.estimator.infer(own)
    posterior.predictive = lambda _: None  # so that the verdicts given here are all that is known
    followup = follow_up(ItemSelector(bank), posterior, values.nan_to_num(0.5), verdicts)
    return practice.practice(bank, own.students, verdicts, followup).iloc[0]


def listed(cell):
    return [] if pd.isna(cell) else cell.split("; ")


def test_the_skill_that_unlocks_most_items_comes_first():
    advice = advise(["a", "b", "c", "ac", "bc", "abc"], [1, 0, 0.0])
    assert (advice["skill"], advice["unlocks"]) == ("c", 2)
    assert set(listed(advice["items"])) == {"c", "ac"}
    assert listed(advice["other_items"]) == ["b"]


def test_where_nothing_unlocks_the_most_needed_skill_comes_first():
    advice = advise(["ab", "bc", "abc"], [0, 0, 0.0])
    assert (advice["skill"], advice["unlocks"], listed(advice["items"])) == ("b", 0, [])


def test_under_dino_a_skill_unlocks_the_items_that_no_other_skill_opens():
    rows = ["a", "b", "c", "ab", "ac", "bc"]
    advice = advise(rows, [1, 0, 0.5], ["a", "b", "c"], "dino")
    assert (advice["skill"], set(listed(advice["items"]))) == ("b", {"b", "bc"})
    assert advice["settling_item"] == "bc"


def test_the_settling_item_is_unanswered_and_needs_no_lacking_skill():
    rows, mastery = ["a", "b", "c", "ac", "bc"], [1, 0, np.nan]
    assert advise(rows, mastery, ["c"])[["doubtful_skill", "settling_item"]].tolist() == ["c", "ac"]
    exhausted = advise(rows, mastery, ["c", "ac"])
    assert exhausted["doubtful_skill"] == "c"
    assert pd.isna(exhausted["settling_item"])


def test_with_no_item_left_a_skill_that_was_met_comes_before_one_never_met():
    advice = advise(["a", "ab", "c", "ac"], [0, np.nan, np.nan], ["c", "ac"])
    assert advice["doubtful_skill"] == "c" and pd.isna(advice["settling_item"])


@pytest.mark.parametrize("name", ["esve-sd", "dina"])
def test_advice_never_passes_a_prerequisite(simulated, name):
    q = simulated.q.with_prerequisites([("skill1", "skill2"), ("skill2", "skill3")])
    diagnosis = make_model(name).fit(simulated.responses, q).diagnose(simulated.responses)
    advised, has = diagnosis.practice()["skill"].to_numpy(), diagnosis.verdicts() == 1
    assert {"skill1", "skill2"} <= set(advised)
    assert has["skill1"][advised == "skill2"].all()
    assert has[["skill1", "skill2"]][advised == "skill3"].all(axis=None)


@pytest.mark.parametrize(("name", "skills"), [("dina", 4), ("esve-sd", 30)])
def test_advice_follows_its_definition(name, skills):
    drawn = simulate(80, 60, skills, missing=0.8, seed=3)
    # Enough students that no rate is 0 or 1, so that every fair item tells something.
    model = make_model(name).fit(simulate(1000, q=drawn.q).responses, drawn.q)
    diagnosis = model.diagnose(drawn.responses)
    q, table = drawn.q.to_frame().astype(bool), diagnosis.practice().set_index("student")
    answered = drawn.responses.to_frame().groupby("student")["item"].agg(set)
    assert table["settling_item"].notna().any()
    assert table["other_items"].str.endswith("more").any()
    for student, verdicts in diagnosis.verdicts().iterrows():
        advice, lacks, doubts = table.loc[student], verdicts == 0, verdicts.isna()
        near = q[(q & (verdicts != 1)).sum(axis=1) == 1] & lacks
        assert advice["unlocks"] == near.sum().max()
        assert pd.notna(advice["skill"]) == lacks.any()
        if lacks.any():
            assert lacks[advice["skill"]]
            own = near[advice["skill"]]
            for column, mask in ("items", own), ("other_items", near.any(axis=1) & ~own):
                names, rest = listed(advice[column]), mask.sum() - practice.MOST_LISTED
                if rest > 0:
                    assert names.pop() == f"and {rest} more"
                assert mask[names].sum() == len(set(names)) == mask.sum() - max(rest, 0)
        # An item is fair unless a skill that it needs is lacked beyond all doubt.
        hopeless = diagnosis.mastery.loc[student] == 0
        fair = q.index[(q & doubts).any(axis=1) & ~(q & hopeless).any(axis=1)]
        fair = set(fair) - answered.get(student, set())
        assert pd.notna(advice["doubtful_skill"]) == doubts.any()
        assert pd.notna(advice["settling_item"]) == bool(fair)
        if pd.notna(advice["settling_item"]):
            assert advice["settling_item"] in fair
            assert (q.loc[advice["settling_item"]] & doubts)[advice["doubtful_skill"]]


def test_items_are_listed_easiest_first():
    shares = [0.3, 0.9, 0.5, 0.2, 0.7, 0.6, 0.8]
    answers = (np.arange(100)[:, None] >= 100 * (1 - np.array(shares))).astype(int)
    responses = read_responses(pd.DataFrame(answers, columns=list("ABCDEFG")))
    q = pd.DataFrame({"item": list("ABCDEFG"), "skill": "only"})
    advice = make_model("esve-si").fit(responses, q).diagnose(responses).practice()
    assert advice["items"][0] == "B; G; E; F; C; and 2 more"


def test_advice_does_not_depend_on_chunks_or_classmates(diagnosis, monkeypatch):
    whole, index = diagnosis.practice(), torch.arange(119, 0, -3)
    monkeypatch.setattr(practice, "_CHUNK_CELLS", 40)
    part = diagnosis.model.diagnose(diagnosis.responses.take_students(index)).practice()
    assert part.to_csv(index=False) == whole.iloc[index.numpy()].to_csv(index=False)


def test_tensors_are_made_on_the_device_of_the_answers(diagnosis):
    fresh = diagnosis.model.diagnose(diagnosis.responses)
    with torch.device("meta"):
        table = fresh.practice()
    pd.testing.assert_frame_equal(table, diagnosis.practice())


@pytest.mark.parametrize("with_q", [False, True])
def test_a_model_without_skills_gives_empty_advice(simulated, with_q):
    model = make_model("item-mean").fit(simulated.responses, simulated.q if with_q else None)
    diagnosis = model.diagnose(simulated.responses)
    table = diagnosis.practice()
    assert table.columns.tolist() == COLUMNS
    assert table["student"].tolist() == simulated.responses.students.tolist()
    assert table.drop(columns=["student", "unlocks"]).isna().all(axis=None)
    assert "judges no skills" in diagnosis._repr_html_()


def test_a_skill_is_met_through_an_answered_item(simulated, diagnosis):
    expected = (simulated.responses.dense() >= 0).float() @ simulated.q.matrix.float() > 0
    assert not expected.all()
    assert np.array_equal(diagnosis.met, expected)
    assert np.isnan(diagnosis.verdicts().to_numpy()[~expected]).all()


def test_the_notebook_summary_escapes_names_and_puts_the_weakest_first(simulated):
    q = simulated.q.to_frame().set_axis(MARKUP, axis=1)
    diagnosis = make_model("esve-si").fit(simulated.responses, q).diagnose(simulated.responses)
    html = diagnosis._repr_html_()
    assert "<script" not in html and "<img" not in html and "&lt;script&gt;" in html
    assert html.split("<td>")[2].startswith(f"{diagnosis.summary()['lack'].max()}<")
