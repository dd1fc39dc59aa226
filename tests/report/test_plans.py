"""What to reteach: on the page, in the workbook and in the files beside them."""

import io
import re
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest
import torch
from axe_playwright_python.sync_playwright import Axe

import cdtorch
from cdtorch.cli import main
from cdtorch.report import plans
from cdtorch.report.markbook import markbook
from tests.analysis.test_options import lettered
from tests.analysis.test_scores import quick
from tests.report.helpers import MARKUP, all_rows, rows, words, written


@pytest.fixture(scope="module")
def unsettled():
    """Noisy questions leave the skills in doubt."""
    made = cdtorch.simulate(28, 16, 4, slip=0.3, guess=0.35, missing=0.05)
    responses = made.responses.with_design(groups=["7a", MARKUP[0]] * 14)
    return quick(made.responses, made.q).diagnose(responses)


def test_skills_lead_only_where_the_answers_settle_them(unsettled, tmp_path):
    made = cdtorch.simulate(28, 16, 2, slip=0.05, guess=0.1)
    settled = quick(made.responses, made.q).diagnose(made.responses)
    assert re.search(r"first: [^.]* of the 28 students lack it", words(written(settled, tmp_path)))
    text = words(written(unsettled, tmp_path, standard=62.5))
    assert re.search(r"first: [^.]* below 62.5% on it", text)
    assert "depends on how hard they were" in text and "too few to settle" not in text


def test_a_range_of_half_the_class_is_never_the_headline(diagnosis, tmp_path):
    mastery, doubt = diagnosis.reductions().mastery, torch.full((4,), 30.0**2)
    found = cdtorch.Diagnosis(diagnosis.model, diagnosis.responses, mastery, count_variance=doubt)
    top, text = found.gaps().iloc[0], words(written(found, tmp_path))
    assert top.high - top.low >= 60
    assert f"first: {top.lack + top.probably_lack:.0f} of the" in text and "in much doubt" in text


def test_every_tested_student_is_placed(diagnosis):
    plan, verdicts = plans.plan(diagnosis, 70), diagnosis.verdicts()
    for group in plan.groups:
        assert (group.members == (verdicts[group.label] == 0)).all()
    rest = {group.label: group.members for group in plan.rest}
    fine = ((verdicts == 1) | ~diagnosis.met).all(axis=1) & diagnosis.met.any(axis=1)
    assert (rest["Nothing to reteach"] == fine).all()
    placed = sum(rest.values()) + (sum(group.members for group in plan.groups) > 0)
    assert (placed == diagnosis.met.any(axis=1)).all()


def test_moving_the_standard_moves_the_chart_the_groups_and_the_sheets(visit, unsettled, tmp_path):
    page = visit(written(unsettled, tmp_path))
    for standard, cohort in (45, None), (55, MARKUP[0]):
        page.select_option("#standard", f"{standard}%")
        page.select_option("#cohort", cohort or "")
        skills, plan = (
            unsettled.skill_scores(standard, cohort),
            plans.plan(unsettled, standard, cohort),
        )
        for name, right, _, below in rows(page, "#plan > .bars"):
            own = skills.loc[name]
            assert right == f"{own.share_right:.0%}"
            assert set(map(float, re.findall(r"\d+", below)[:2])) == {own.below_low, own.below_high}
        assert re.search(f"(below|Reaches|reaches|Below) {standard}%", page.inner_text("#sheet"))
        table = unsettled.expected_scores(standard).set_index(["student", "skill"])
        for student, _, _, *cells in all_rows(page, "#map"):
            for skill, cell in zip(unsettled.mastery, cells, strict=True):
                own = table.loc[student, skill]
                assert cell[2:] == f"{own.expected:.0%}"
                assert (cell[0] == "✗") == (own.below > 0.6 and own.share_right < 1)
        for number, group in enumerate([*plan.groups, *plan.rest]):
            page.click(f"[data-group='{number}']")
            assert [row[0] for row in rows(page, "#map")] == group.names
    page.select_option("#measure", "skills")
    assert "%" not in "".join(rows(page, "#map")[0])
    assert Axe().run(page).response["violations"] == []


def test_the_first_screen_says_what_to_reteach_and_to_whom(visit, unsettled, tmp_path):
    page = visit(written(unsettled, tmp_path), unfold=False)
    box = page.locator("#plan > .bars").bounding_box()
    assert box["y"] + box["height"] < 800 and page.locator(".groups li").count() == 4
    assert page.evaluate("document.documentElement.scrollHeight") < 4 * 900
    assert not page.is_visible("#sheet")
    page.click("#map tbody button")
    assert page.is_visible("#sheet")


def test_the_workbook_keeps_text_as_text_and_has_the_colours_of_the_page(unsettled):
    ids = pd.Index(["007", "=1+1", "<r>x</r>", "1e3", *unsettled.mastery.index[4:]])
    found = unsettled.model.diagnose(replace(unsettled.responses, students=ids, groups=None))
    content = markbook(found, 60)
    assert content == markbook(found, 60)
    book = openpyxl.load_workbook(io.BytesIO(content))
    assert book.sheetnames == ["Expected scores", "Skills", "Key"]
    heading, *body = book["Expected scores"].rows
    assert [cell.value for cell in heading] == ["Student", "Reteach", *found.mastery]
    assert [(row[0].value, row[0].data_type) for row in body] == [(name, "s") for name in ids]
    cells, table = [cell for row in body for cell in row[2:]], found.expected_scores(60)
    assert [cell.value for cell in cells] == pytest.approx(table.expected.tolist(), abs=1e-4)
    orange = [cell.fill.fgColor.rgb == "FFF3A755" for cell in cells]
    assert any(orange) and orange == ((table.below >= 0.95) & (table.share_right < 1)).tolist()
    first = plans.plan(found, 60).groups[0]
    assert [row[0].value for row in body if first.label in row[1].value] == first.names


def test_the_command_writes_the_scores_and_options_and_names_a_wrong_key(visit, tmp_path, capsys):
    made = cdtorch.simulate(40, 12, 2, slip=0.1, guess=0.2)
    table, key = lettered(made)
    true, key["item02"] = key["item02"], "ABCD"["ABCD".index(key["item02"]) - 1]
    pd.concat([pd.DataFrame(key, ["Key"]), table]).to_csv(tmp_path / "a.csv", index_label="student")
    made.q.to_frame().to_csv(tmp_path / "q.csv")
    out = tmp_path / "out"
    line = ["diagnose", tmp_path / "a.csv", "--q", tmp_path / "q.csv", "--out", out, "--standard"]
    assert main([*map(str, line), "0.6"]) == 2 and not out.exists()
    assert main([*map(str, line), "60"]) == 0
    assert f"The key of 'item02' may be '{true}'" in " ".join(capsys.readouterr().err.split())
    for name, heading in {
        "expected_scores": "student,skill,share_right,expected,low,high,below",
        "skills": "skill,share_right,expected,below,below_low,below_high",
        "options": "item,option,is_key,count,share,share_has,share_lacks",
    }.items():
        assert (out / f"{name}.csv").read_text().splitlines()[0] == heading
    again = cdtorch.load(out / "model.safetensors").diagnose(tmp_path / "a.csv")
    written_scores = pd.read_csv(out / "expected_scores.csv")
    pd.testing.assert_frame_equal(
        written_scores, again.expected_scores(60), atol=1e-4, check_dtype=False
    )
    items = pd.read_csv(out / "items.csv", index_col=0)
    assert items["likely_key"].dropna().to_dict() == {"item02": true}
    page = visit(out / "report.html")
    assert f"On item02 the stronger students chose {true}" in page.inner_text("#keys")
    assert page.inner_text("#options .doubted").startswith(true)
    assert f"item05 ({table['item05'].iloc[0]})" in page.inner_text("#sheet").replace("*", "")
    assert Axe().run(page).response["violations"] == []
