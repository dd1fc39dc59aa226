"""A class of several tests in the browser."""

import os
import shlex
import zipfile

import pandas as pd
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from cdtorch.cli import main
from tests.app.helpers import write_class
from tests.app.test_browser import choose, download, opened, press, report, tick, written

FOLLOW_UP = (
    'Name,Q1,Q2,Q3\nOut of,2,2,4\n"Lee, Ann",2,2,3\nbo  CHEN,0,1,0\n'
    "s03,2,2,4\ns04,1,,4\nNew,0,0,1\n"
)


def look(page, name):
    """No screen has a fault of accessibility. $SCREENS names a folder for its picture."""
    assert not Axe().run(page, options={"iframes": False}).violations_count
    if folder := os.environ.get("SCREENS"):
        page.screenshot(path=f"{folder}/{name}.png")


def test_a_follow_up_quiz_is_added_saved_and_opened_again(tab, tmp_path, monkeypatch):
    first, q = write_class(tmp_path / "autumn.csv", 20, 6)
    answers = pd.read_csv(first, index_col=0).rename(index={"s01": "Ann Lee", "s02": "Bo Chen"})
    answers.to_csv(first)
    tick(page := opened(tab, first), q)
    press(page, "Make the report")
    report(page)
    press(page, "Add another test")
    look(page, "add")
    choose(page, written(tmp_path / "follow-up.csv", FOLLOW_UP))
    page.locator("#test-name").fill("Week 2")
    page.keyboard.press("Enter")
    look(page, "reading")
    press(page, "go on to the skills")
    press(page, "Add skill2")
    for item in "Q1", "Q2", "Q3":
        page.get_by_label(f"{item} needs skill2", exact=True).check()
    look(page, "skills")
    press(page, "Make the report")
    expect(page.locator("#names li")).to_contain_text("“Ann Lee” and “Lee, Ann”")
    look(page, "names")
    press(page, "One student")
    facts = "21 students · 9 questions · 2 tests · 3 skills · 134 answers"
    expect(report(page).locator("#facts")).to_have_text(facts)
    expect(report(page).locator("#order")).to_contain_text("autumn → Week 2")
    look(page, "report")
    saved = download(page, "Save this class", tmp_path)
    press(page, "Files and command")
    command = shlex.split(page.inner_text("#command"))[1:]
    zipfile.ZipFile(download(page, "Download them all", tmp_path)).extractall(tmp_path / "zip")
    history = (tmp_path / "zip/result/history.csv").read_bytes()

    choose(again := tab(), saved)
    expect(report(again).locator("#facts")).to_have_text(facts)
    again.reload()
    press(again, "Files and command")
    assert download(again, "history.csv", tmp_path).read_bytes() == history
    monkeypatch.chdir(tmp_path)
    assert main(command) == 0
    assert (tmp_path / "result/history.csv").read_bytes() == history

    press(again, "Close")
    press(again, "Add another test")
    choose(again, first)
    press(again, "go on to the skills")
    again.get_by_label("the same questions as in “autumn”").check()
    look(again, "again")
    press(again, "Make the report")
    expect(report(again).locator("#facts")).to_contain_text("9 questions · 3 tests")


def test_the_sheets_of_a_teacher_s_own_workbook_become_tests(tab, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "marks.xlsx") as book:
        for seed, name in enumerate(["May", "June"]):
            answers = pd.read_csv(write_class(tmp_path / "x.csv", 8, 4, seed)[0])
            answers.to_excel(book, sheet_name=name, index=False)
    page = opened(tab, path)
    look(page, "sheets")
    # The next press comes before a slow server's answer, and must not be lost.
    page.evaluate("""() => {
        const ask = fetch;
        fetch = (...all) => new Promise((go) => setTimeout(go, 500)).then(() => ask(...all));
    }""")
    press(page, "each is a test")
    tick(page, pd.DataFrame({"Adding": 1}, answers.columns[1:]))
    expect(page.locator("#hint")).to_have_text("“June” is not finished.")
    press(page, "Make the report")
    press(page, "Move earlier")
    expect(page.locator("#tests li")).to_have_text(["June", "May"])
    press(page, "Remove this test")
    expect(page.locator("#tests")).to_be_hidden()
    expect(page.get_by_label("item1 needs Adding")).to_be_checked()
