"""A class that sat several tests, from its files to its results."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from axe_playwright_python.sync_playwright import Axe

import cdtorch
from cdtorch.cli import main
from cdtorch.report.movement import movement
from tests.report.helpers import MARKUP, all_rows

ITEMS = [f"Q{number}" for number in range(1, 13)]
SKILLS = pd.DataFrame({"item": ITEMS, "skill": ["Adding"] * 6 + ["Halving"] * 6})
NAMES = [f"Pupil {number}" for number in range(23)] + MARKUP[1:2]
# Of the class, 0-5 always had Adding and 6-19 learn it. Only the even ones ever have Halving.
LEARNERS, STUCK = NAMES[6:20], NAMES[20:]


def sat(adders):
    """A test whose key is always A. Who lacks a skill chooses B, and Pupil 6 makes one slip."""
    has = np.stack([np.arange(24) < adders, np.arange(24) % 2 == 0], 1).repeat(6, 1)
    has[6, 0] = False
    return pd.DataFrame(np.where(has, "A", "B"), pd.Index(NAMES, name="name"), ITEMS)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tests")
    for name, adders in ("before", 6), ("after", 20):
        sat(adders).to_csv(folder / f"{name}.csv")
    SKILLS.to_csv(folder / "q.csv", index=False)
    SKILLS.assign(skill="A").rename(columns={"skill": "key"}).to_csv(
        folder / "key.csv", index=False
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        both = "diagnose before.csv after.csv --key key.csv --q q.csv"
        assert (
            main(f"{both} --out same".split()) == main(f"{both} --q q.csv --out two".split()) == 0
        )
    return folder


@pytest.fixture(autouse=True)
def within(folder, monkeypatch):
    monkeypatch.chdir(folder)


def test_the_files_follow_each_skill():
    history = pd.read_csv("same/history.csv")
    assert history.columns.tolist() == ["student", "occasion", "skill", "probability"]
    wide = history.pivot(index="student", columns=["occasion", "skill"], values="probability")
    assert set(wide.index[wide["after", "Adding"] - wide["before", "Adding"] > 0.5]) == {*LEARNERS}
    mastery = pd.read_csv("same/mastery.csv", index_col=0)
    np.testing.assert_allclose(mastery, wide["after"].loc[NAMES], atol=1e-5)
    growth = pd.read_csv("same/growth.csv", index_col="skill")
    assert growth.columns.tolist() == ["first", "last", "change", "low", "high"]
    assert growth.loc["Adding", "change"] == pytest.approx(14 / 24, abs=0.03)
    assert growth.loc["Halving", "low"] <= 0 <= growth.loc["Halving", "high"]
    assert json.loads(Path("same/summary.json").read_text())["occasions"] == ["before", "after"]


def test_an_item_answered_twice_is_judged_by_the_skills_held_at_each_test():
    options = pd.read_csv("same/options.csv", index_col=["item", "option"])
    assert options.loc[("Q2", "A")].tolist() == pytest.approx([1, 26, 26 / 48, 1, 0], abs=1e-5)
    assert pd.read_csv("same/unreliable.csv").to_numpy().tolist() == [
        ["Pupil 6", "Q1", "slip", "after"]
    ]
    items = pd.read_csv("same/items.csv", index_col="item")
    assert (items["answers"] == 48).all() and items[["slip", "guess"]].max(axis=None) < 0.15
    scores = pd.read_csv("same/expected_scores.csv", index_col=["student", "skill"])
    assert scores.loc[("Pupil 7", "Adding"), "share_right"] == 1
    assert scores.loc[("Pupil 7", "Adding"), "expected"] > 0.8
    book = pd.read_excel("same/markbook.xlsx", "Skills", index_col=0, engine="calamine")
    assert book.loc[LEARNERS, "Adding"].min() > 0.9 > 0.1 > book.loc[STUCK, "Adding"].max()


@pytest.mark.parametrize("fit", ["same", "two"])
def test_a_new_student_s_history_is_scored_by_the_tests_names_or_their_order(fit, capsys):
    files = {"a.csv": sat(6), "b.csv": sat(20), "new/before.csv": sat(6)}
    Path("new").mkdir(exist_ok=True)
    for name, answers in files.items():
        answers.loc[["Pupil 7"]].rename(index=lambda _: "Zoe").to_csv(name)
    score = f"score {fit}/model.safetensors --key key.csv --no-report --out scored"
    assert main(f"{score} a.csv b.csv".split()) == 0
    assert "in this order: 'before', 'after'" in capsys.readouterr().err
    assert pd.read_csv("scored/history.csv")["probability"].round().tolist() == [0, 0, 1, 0]
    assert main(f"{score} new/before.csv".split()) == 0
    assert set(pd.read_csv("scored/history.csv")["occasion"]) == {"before"}
    assert main(f"{score} b.csv".split()) == (0 if fit == "same" else 2)
    assert fit == "same" or "do not say which test" in capsys.readouterr().err


def test_next_questions_are_those_that_a_history_lacks():
    for name, adders in ("a", 6), ("b", 20):
        sat(adders).iloc[:2, :9].to_csv(f"{name}.csv")
    words = "next same/model.safetensors a.csv b.csv --key key.csv --count 2 --out next.csv"
    assert main(words.split()) == 0
    assert set(pd.read_csv("next.csv")["item"]) <= set(ITEMS[9:])


def test_python_takes_lists_as_the_command_does():
    tests = {name: pd.read_csv(f"{name}.csv") for name in ("before", "after")}
    model = cdtorch.fit(tests, [SKILLS, SKILLS], key="key.csv")
    found = model.diagnose(cdtorch.read_responses(tests, key="key.csv"))
    written = pd.read_csv("two/history.csv")
    pd.testing.assert_frame_equal(found.history(), written, atol=1e-5, check_dtype=False)
    moves = {move.name: move for move in movement(found).moves}
    assert moves["Adding"].students == {"gained": LEARNERS, "stuck": STUCK, "lost": []}
    assert (moves["Adding"].doubt, moves["Halving"].trend) == ("easier", "unclear")


def test_other_models_name_the_cure(capsys):
    words = "diagnose before.csv after.csv --key key.csv --q q.csv --model dina --out dina"
    assert main(words.split()) == 2
    assert "--model sd-bayes" in capsys.readouterr().err


def test_the_page_shows_the_class_s_change_and_each_student_s_tests(visit, folder):
    page = visit(folder / "same/report.html")
    assert page.inner_text("#moved") == "The class has grown in Adding."
    assert "last tested: after" in page.inner_text("#plan")
    page.click("#growth [data-label='Still stuck on Adding']")
    assert [row[0] for row in all_rows(page, "#map")] == STUCK
    page.click("#growth [data-label='Probably gained Adding']")
    page.click("#map tbody button")
    before, after = page.locator("#sheet tr:has-text('gained since') .history > li").all()
    assert before.locator(".wrong").count() == 6 and not before.locator(".odd").count()
    assert after.locator(".odd").inner_text() == "✗ Q1 (B) slip?"
    assert not Axe().run(page).violations_count
    assert "easier test" in visit(folder / "two/report.html").inner_text("#moved")
