"""The page in Chromium, as a teacher would use it."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from axe_playwright_python.sync_playwright import Axe

import cdtorch
from cdtorch.data import QMatrix
from cdtorch.models import make_model
from cdtorch.report import embedded
from tests.analysis.test_partial_credit import written_test
from tests.report.helpers import MARKUP, all_rows, rows, written


def names(page):
    return [row[0] for row in all_rows(page, "#map")]


def open_student(page, name):
    page.fill("#map input", name)
    page.press("#map input", "Enter")


def test_sorting_by_a_skill_orders_everyone_and_puts_the_untested_last(visit, report, diagnosis):
    page = visit(report)
    rank = diagnosis.verdicts()["skill1"].fillna(0.5)
    shown = (10 * rank + diagnosis.mastery["skill1"].round(2)).where(diagnosis.met["skill1"])
    for order, ascending in ("ascending", True), ("descending", False):
        page.click("#map thead button[title=skill1]")
        assert page.inner_text(f"#map th[aria-sort={order}]") == "skill1"
        assert np.array_equal(shown[names(page)], shown.sort_values(ascending=ascending), True)


def test_searching_narrows_students_and_questions(visit, report):
    page = visit(report)
    page.fill("#map input", "S11")
    assert names(page) == [f"s11{n}" for n in range(10)]
    page.fill("#map input", "nobody")
    assert "No student matches" in page.inner_text("#map [role=status]")
    page.fill("#items input", "item1")
    assert [row[0] for row in rows(page, "#items")] == ["item10", "item11", "item12"]


def test_a_skill_or_a_group_lists_its_students(visit, report, diagnosis):
    page, lacks = visit(report), diagnosis.verdicts() == 0
    page.click("[data-skill='2']")
    assert names(page) == lacks.index[lacks["skill3"]].tolist()
    page.click("[data-group='0']")
    members = names(page)
    assert members == lacks.index[lacks[page.inner_text(".groups b")]].tolist()
    assert page.inner_text("[data-group='0']") == f"{len(members)} students"
    page.click("#map .filter")
    assert len(names(page)) == 120


def test_a_skill_never_met_rests_on_general_ability(visit, report, diagnosis):
    page = visit(report)
    student, skill = (~diagnosis.met).stack().loc[lambda unmet: unmet].index[0]
    open_student(page, student)
    percent = round(100 * diagnosis.mastery.loc[student, skill])
    assert f"({percent})" in rows(page, "#map")[0]
    assert f"{skill} ({percent}%)" in page.inner_text("#sheet .untested")
    assert "general ability (their other skills) alone" in page.inner_text("#sheet .untested")
    assert skill not in [row[0] for row in rows(page, "#sheet")]


def test_marked_slips_and_guesses_agree_with_the_verdicts(visit, report, simulated, diagnosis):
    page, q, verdicts = visit(report), simulated.q.to_frame() == 1, diagnosis.verdicts()
    seen = set()
    for student, answers in list(simulated.responses.to_frame().groupby("student"))[:30]:
        expected = set()
        chances = diagnosis.model.predict(simulated.responses, answers[["student", "item"]])
        for item, right, chance in zip(answers["item"], answers["correct"], chances, strict=True):
            needed = verdicts.loc[student, q.loc[item]]
            if abs(right - chance) > 0.7 and (
                (needed == 0).any() if right else (needed == 1).all()
            ):
                expected.add(f"✓ {item} guess?" if right else f"✗ {item} slip?")
        open_student(page, student)
        assert set(page.locator("#sheet .odd").all_text_contents()) == expected
        seen |= {mark[0] for mark in expected}
    assert seen == {"✓", "✗"}


def test_each_state_has_its_own_sign_and_undetermined_has_a_pattern(visit, report):
    page = visit(report)
    assert page.locator(".key").first.locator(".mark").all_inner_texts() == list("✗✗?–✓✓")
    pattern = "mark => getComputedStyle(mark).backgroundImage != 'none'"
    marks = page.locator(".key").first.locator(".mark").all()
    assert [mark.evaluate(pattern) for mark in marks] == [False, False, True, False, False, False]


def test_one_student_prints_alone(visit, report):
    page = visit(report)
    page.click("#map tbody button:text-is('s007')")
    page.click("#print-one")
    assert page.evaluate("window.prints") == 1
    page.emulate_media(media="print")
    assert re.findall(r"\bs\d{3}\b", page.inner_text("body")) == ["s007"]
    assert "students" not in page.inner_text("body")
    page.emulate_media(media="screen")
    page.click("#leave")
    assert page.is_visible("#map")


def test_listed_students_print_on_a_page_each(visit, report):
    page = visit(report)
    page.fill("#map input", "s00")
    page.click("#print-listed")
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 9


def test_the_keyboard_sorts_opens_and_prints(visit, report):
    page = visit(report)

    def press_on(selector, back=False):
        for _ in range(60):
            page.keyboard.press("Shift+Tab" if back else "Tab")
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return page.keyboard.press("Enter")
        pytest.fail(f"Tab does not reach {selector}")

    press_on("#map thead button")
    page.keyboard.press("Enter")
    press_on("#map tbody tr:nth-child(2) button")
    assert page.inner_text("#sheet:focus h3") == "s119"
    press_on("#after", back=True)
    press_on("#print-one")
    assert page.inner_text("#sheets h3") == "s118"
    page.keyboard.press("Enter")
    assert page.is_visible("#report")


def test_markup_in_names_stays_text_and_fits_a_phone(visit, simulated, tmp_path):
    def renamed(index):
        return pd.Index([*MARKUP, "W" * 90, *index[5:]])

    items = renamed(simulated.q.items)
    responses = replace(simulated.responses, items=items)
    responses = replace(responses, students=renamed(responses.students))
    model = make_model("esve-sd").fit(responses, QMatrix(items, items[1:5], simulated.q.matrix))
    model.record.q_confidence = np.full((12, 4), 0.5).tolist()
    model.record.learned_q = {"typical_items": dict.fromkeys(MARKUP, MARKUP)}
    model.record.comparison = {name: {"log_loss": 0.5} for name in MARKUP}
    path = written(model.diagnose(responses), tmp_path, warnings=MARKUP, title=MARKUP[0])
    page = visit(path, width=360)
    assert page.title() == MARKUP[0]
    assert page.locator("#warning-list li").all_text_contents() == MARKUP
    assert page.locator("#map th.skill").all_text_contents() == items[1:5].tolist()
    for table in "#map", "#items", "#learned", "#comparison", ".heat":
        assert [row[0] for row in rows(page, table)][:4] == MARKUP
    for name in responses.students[:5]:
        open_student(page, name)
        assert page.text_content("#sheet h3") == name
        assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)


def test_axe_finds_no_fault_in_the_page_or_the_handout(visit, simulated, tmp_path):
    model = cdtorch.fit(simulated.responses, simulated.q, "sd-dina", check=True)
    page = visit(written(model.diagnose(simulated.responses), tmp_path, warnings=["Read me."]))
    assert not re.search(r"(?i)log-loss|E-step|AUC|RMSE|likelihood|ESVE", page.inner_text("body"))
    page.evaluate("document.querySelectorAll('details').forEach(part => { part.open = true; })")
    assert "Log-loss" in page.inner_text("body")
    assert Axe().run(page).response["violations"] == []
    page.click("#print-one")
    assert Axe().run(page).response["violations"] == []


@pytest.mark.parametrize(
    ("name", "with_q", "expected"),
    [
        ("fuzzycdf", True, "proficiency"),
        ("irt", True, "Discrimination"),
        ("item-mean", False, "judges no skills"),
    ],
)
def test_other_kinds_of_model_get_a_page(visit, simulated, tmp_path, name, with_q, expected):
    model = make_model(name).fit(simulated.responses, simulated.q if with_q else None)
    page = visit(written(model.diagnose(simulated.responses), tmp_path))
    text = page.inner_text("body")
    assert expected in text
    assert not re.search(r"chance of having|\b(undefined|null|NaN|nan|false)\b", text)
    assert page.inner_text("#sheet h3") == "s001"


def test_a_page_over_its_budget_says_what_it_left_out(visit, diagnosis, tmp_path, monkeypatch):
    monkeypatch.setattr(embedded, "STUDENT_BYTES", 3000)
    monkeypatch.setattr(embedded, "ITEM_BYTES", 100)
    page = visit(written(diagnosis, tmp_path))
    listed = names(page)
    assert 1 < len(listed) < 40
    assert f"lists {len(listed)} of the 120 students" in page.inner_text("#sampled")
    assert f"lists {len(rows(page, '#items'))} of the 12 questions" in page.inner_text(
        "#some-items"
    )
    open_student(page, listed[-1])
    assert "Not shown" in page.inner_text("#sheet")
    assert diagnosis.practice().set_index("student")["skill"].dropna().get(
        listed[-1], "Practise next"
    ) in page.inner_text("#sheet .advice")
    page.fill("#map input", "s002")
    assert "the result files have everyone" in page.inner_text("#map [role=status]")


def test_a_group_narrows_the_chart_and_the_list(visit, simulated, diagnosis, tmp_path):
    labels = np.array([MARKUP[0], "7b", "7b"] * 40)
    grouped = diagnosis.model.diagnose(simulated.responses.with_design(groups=labels))
    page, lacks = visit(written(grouped, tmp_path)), grouped.verdicts()["skill3"] == 0
    page.select_option("#cohort", MARKUP[0])
    assert names(page) == lacks.index[::3].tolist()
    bars = [row[2] for row in rows(page, "#plan")]
    assert [sum(map(int, re.findall(r"\d+", bar))) for bar in bars] == [40] * 4
    gaps = grouped.gaps(MARKUP[0]).loc["skill3"]
    assert gaps["lack"] + gaps["probably_lack"] == lacks[::3].sum()
    page.click("[data-skill='2']:visible")
    assert names(page) == lacks[::3].loc[lambda lack: lack].index.tolist()


def test_points_are_shown_in_place_of_ticks(visit, tmp_path):
    responses, q = written_test(30)
    page = visit(written(make_model("dina").fit(responses, q).diagnose(responses), tmp_path))
    own = responses.to_wide().iloc[0]
    assert rows(page, "#map")[0][1] == f"{own.sum():g}/19"
    text = page.inner_text("#sheet")
    assert f"{own.sum():g} of 19 marks." in text
    assert re.search(rf"3\*?: {own['3']:g} of 5", text)
    assert "was fitted to" not in page.inner_text("body")


def test_an_unusual_pattern_is_marked_on_that_sheet_alone(visit, tmp_path):
    made = cdtorch.simulate(60, 20, 2, slip=0.05, guess=0.05)
    answers = made.responses.to_wide()
    answers.iloc[1] = np.arange(20) // 3 % 2
    diagnosis = make_model("dina").fit(made.responses, made.q).diagnose(answers[:2])
    assert diagnosis.person_fit()["flagged"].tolist() == [False, True]
    page = visit(written(diagnosis, tmp_path))
    assert "Look twice" not in page.inner_text("#sheet")
    page.click("#after")
    assert "Look twice" in page.inner_text("#sheet")
