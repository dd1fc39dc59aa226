import shlex
import shutil
import zipfile

import pandas as pd
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from cdtorch import simulate
from cdtorch.app.guard import MAX_BYTES
from cdtorch.cli import main
from tests.analysis.test_options import lettered
from tests.app.helpers import PATIENCE, write_class

expect.set_options(timeout=PATIENCE * 1000)
MARKUP = "<img src=x onerror=alert(1)>"
LETTERS = "Name,Q1,Q2,Q3,Q4\nAnn,B,D,A,C\nBo,B,C,A,A\nCy,a,D,,C\nDi,B,D,C,B\nEd,C,A,B,C\n"
QUIZ = (
    "Name,SID,Email,Total Score,Max Points,Status,Submission ID,Submission Time,"
    "Lateness (H:M:S),View Count,Submission Count,"
    "1: Sum (2.0 pts),2: Half (5.0 pts),3: Tens (3.0 pts),4: Mixed (5.0 pts)\n"
    "Ann,1,a@example.org,13.5,15.0,Graded,801,2026-03-02 09:10,00:00:00,0,1,2.0,3.5,3.0,5.0\n"
    "Bo,2,b@example.org,4.0,15.0,Graded,802,2026-03-02 09:10,00:00:00,0,1,1.0,0.0,2.0,1.0\n"
    "Cy,3,c@example.org,9.0,15.0,Graded,803,2026-03-02 09:10,00:00:00,0,1,0.0,5.0,0.0,4.0\n"
    "Di,4,d@example.org,7.0,15.0,Graded,804,2026-03-02 09:10,00:00:00,0,1,2.0,2.0,3.0,0.0\n"
)


def written(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def press(page, name):
    page.get_by_role("button", name=name).click()


def choose(page, path, button="Choose a file"):
    with page.expect_file_chooser() as chooser:
        page.locator("main").get_by_role("button", name=button).click()
    chooser.value.set_files(path)


def opened(tab, path):
    choose(page := tab(), path)
    expect(page.locator("#reading-step")).to_be_visible()
    return page


def tick(page, q):
    """Goes on to the skills, and types and ticks those of a frame."""
    press(page, "go on to the skills")
    for skill in q:
        page.get_by_label("New skill").fill(skill)
        page.keyboard.press("Enter")
        for item in q.index[q[skill] == 1]:
            page.get_by_label(f"{item} needs {skill}", exact=True).check()


def alternate(items, skills=("Adding", "Halving")):
    return pd.DataFrame([[1 - at % 2, at % 2] for at in range(len(items))], items, skills)


def report(page):
    frame = page.frame_locator("iframe")
    expect(frame.locator("#facts")).to_be_visible()
    return frame


def download(page, name, folder):
    with page.expect_download() as coming:
        page.get_by_text(name, exact=True).click()
    coming.value.save_as(path := folder / coming.value.suggested_filename)
    return path


def assert_accessible(page):
    found = Axe().run(page).response["violations"]
    assert [(fault["id"], fault["nodes"][0]["html"]) for fault in found] == []


def go_to(page, selector, frame=0):
    """Presses Tab until the focus is on `selector`."""
    for _ in range(100):
        if page.frames[frame].evaluate("one => document.activeElement.matches(one)", selector):
            return
        page.keyboard.press("Tab")
    raise AssertionError(f"The keyboard does not reach {selector}.")


def use(page, selector):
    go_to(page, selector)
    page.keyboard.press("Enter")


@pytest.fixture
def assert_as_command(tmp_path, monkeypatch):
    """The download equals what the shown command writes, and what one with `flags` does."""

    def check(page, path, q, *flags):
        press(page, "Make the report")
        report(page)
        press(page, "Files and command")
        with zipfile.ZipFile(download(page, "Download them all", tmp_path)) as archive:
            archive.extractall(folder := tmp_path / "unpacked")
        shutil.copy(path, folder)
        monkeypatch.chdir(folder)
        ours = {file.name: file.read_bytes() for file in (folder / "result").iterdir()}
        shutil.rmtree("result")
        assert main(shlex.split(page.inner_text("#command"))[1:]) == 0
        theirs = {file.name: file.read_bytes() for file in (folder / "result").iterdir()}
        # By name, since pytest would take minutes to show how the bytes differ.
        assert {name for name, _ in theirs.items() ^ ours.items()} == set()
        q.rename_axis("item").to_csv("own.csv")
        own = ["diagnose", path.name, "--q", "own.csv", *flags, "--no-report", "--out", "own"]
        assert main(own) == 0
        assert (folder / "own/mastery.csv").read_bytes() == ours["mastery.csv"]

    return check


def test_a_clean_file_goes_to_the_commands_report(tab, tmp_path, assert_as_command):
    path, q = write_class(tmp_path / "class 7b.csv", 28, 8)
    page = opened(tab, path)
    expect(page.locator("#counts")).to_contain_text("28 students8 questions224 answers")
    tick(page, q)
    assert_as_command(page, path, q)
    assert "--layout" not in page.inner_text("#command")


def test_a_quiz_export_keeps_its_partial_credit(tab, tmp_path, assert_as_command):
    page = opened(tab, path := written(tmp_path / "quiz.csv", QUIZ))
    expect(page.locator("#sheet-help")).to_contain_text("Gradescope")
    expect(page.locator("#counts")).to_contain_text("38% part marks")
    tick(page, q := alternate(["1: Sum", "2: Half", "3: Tens", "4: Mixed"]))
    assert_as_command(page, path, q)
    press(page, "Close")
    report(page).locator("#map input").fill("Ann")
    page.keyboard.press("Enter")
    expect(report(page).locator("#sheet")).to_contain_text("3.5 of 5")


def test_letters_ask_for_a_key(tab, tmp_path, assert_as_command):
    page = opened(tab, path := written(tmp_path / "letters.csv", LETTERS))
    expect(page.locator("#question h2")).to_have_text("What is the right answer to each question?")
    expect(page.locator(".faulty")).to_have_text("B")
    assert "--" not in page.inner_text("#question")
    assert_accessible(page)
    page.get_by_label("in one go").fill("bdac")
    page.reload()
    press(page, "Use this key")
    expect(page.locator("#counts")).to_contain_text("19 answers58% right")
    tick(page, q := alternate(["Q1", "Q2", "Q3", "Q4"]))
    key = written(tmp_path / "key.csv", "item,key\nQ1,B\nQ2,D\nQ3,A\nQ4,C\n")
    assert_as_command(page, path, q, "--key", str(key))


def test_the_sheet_a_code_and_the_maxima_are_asked_in_turn(tab, tmp_path):
    marks = pd.DataFrame({"Name": list("ABC"), "Q1": [2, 0, 1], "Q2": [-99, 4, 3], "Q3": [0, 3, 3]})
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        marks.head(2).to_excel(book, sheet_name="Autumn", index=False)
        marks.to_excel(book, sheet_name="Spring", index=False)
    page = opened(tab, path)
    press(page, "Spring")
    expect(page.locator("#question h2")).to_have_text("How many marks is each question worth?")
    for item, full in ("Q1", "2"), ("Q2", "5"), ("Q3", "3"):
        page.get_by_role("spinbutton", name=item).fill(full)
    press(page, "Use these full marks")
    press(page, "Read “-99” as not answered")
    expect(page.locator("#counts")).to_contain_text("8 answers38% full marks38% part marks")
    press(page, "Undo Not answered")
    expect(page.locator("#question h2")).to_have_text("What does “-99” mean?")


def test_a_click_corrects_a_role_and_it_reaches_the_report(tab, tmp_path, assert_as_command):
    path, q = write_class(tmp_path / "class.csv", 6, 7)
    page = opened(tab, path)
    page.get_by_label("Role of column H").select_option(label="Leave out")
    expect(page.locator("#counts")).to_contain_text("6 students6 questions")
    page.get_by_label("Role of row 3", exact=True).select_option(label="Leave out")
    expect(page.locator("#counts")).to_contain_text("5 students6 questions")
    page.get_by_label("Role of row 3", exact=True).select_option(label="Student")
    expect(page.locator("#counts")).to_contain_text("6 students6 questions")
    tick(page, q[:5])
    press(page, "Make the report")
    press(page, "Leave it out instead")
    expect(page.locator("#ticks tbody tr")).to_have_count(5)
    assert_as_command(page, path, q[:5], "--ignore", q.index[5], "--ignore", q.index[6])


def test_faults_show_as_you_tick_and_the_ticks_save_and_load(tab, tmp_path):
    path, q = write_class(tmp_path / "class.csv", 6, 6)
    page, faults = opened(tab, path), "#faults"
    tick(page, pd.DataFrame({"Adding": 1, "Halving": 1}, q.index[:2]))
    expect(page.locator(faults)).to_contain_text("cannot tell them apart")
    expect(page.locator(faults)).to_contain_text("Fewer than 3 questions")
    boxes = page.locator("#ticks input")
    boxes.nth(4).click()
    for first, last in (1, 3), (7, 11):
        boxes.nth(first).click()
        boxes.nth(last).click(modifiers=["Shift"])
    expect(page.locator(faults)).to_contain_text("Each skill has enough questions")
    saved = download(page, "Save for next time", tmp_path)
    assert pd.read_csv(saved)["Halving"].tolist() == [0, 0, 0, 1, 1, 1]
    press(page, "Remove Adding")
    expect(boxes).to_have_count(6)
    press(page, "Undo")
    expect(page.locator("#ticks :checked")).to_have_count(6)
    again = opened(tab, path)
    press(again, "go on to the skills")
    choose(again, saved, "Load saved skills")
    expect(again.locator("#ticks :checked")).to_have_count(6)
    press(again, "Propose skills")
    expect(again.locator("#too-few")).to_contain_text("With 6,")


def test_enough_students_get_a_proposal_to_rename(tab, tmp_path):
    page = opened(tab, write_class(tmp_path / "year.csv", 300, 8)[0])
    press(page, "go on to the skills")
    press(page, "Propose skills")
    page.get_by_label("How many skills?").select_option("2")
    page.locator("#proposal-form button").click()
    expect(page.locator("#ticks .typical")).to_have_count(2)
    page.get_by_label("Name of skill 1").fill("Adding")
    page.keyboard.press("Enter")
    saved = pd.read_csv(download(page, "Save for next time", tmp_path), index_col=0)
    assert (saved.columns[0], saved.any(axis=1).all()) == ("Adding", True)


def test_keyboard_alone_reaches_a_student_and_axe_finds_nothing(tab):
    page = tab()
    assert_accessible(page)
    use(page, "#example")
    expect(page.locator("#counts")).to_contain_text("28 students15 questions")
    assert_accessible(page)
    go_to(page, "#rows-1")
    page.keyboard.press("ArrowDown")
    expect(page.locator("#counts")).to_contain_text("27 students")
    expect(page.locator("#rows-1")).to_be_focused()
    use(page, "#skip-sheet")
    page.keyboard.press("Enter")
    go_to(page, "#skill-name")
    page.keyboard.type("Reading\n")
    go_to(page, "#ticks input")
    for key in "End", "Space", "ArrowDown", "ArrowDown", "Space":
        page.keyboard.press(key)
    expect(page.get_by_label("12/18 in lowest terms needs Reading")).to_be_checked()
    expect(page.locator("#faults")).to_contain_text("Fewer than 3 questions need 'Reading'")
    assert_accessible(page)
    use(page, "#next")
    frame = report(page)
    expect(frame.locator("#facts")).to_contain_text("4 skills")
    assert_accessible(page)
    assert_accessible(page.frames[1])
    go_to(page, "#map input", frame=1)
    page.keyboard.type("Student 17\n")
    expect(frame.locator("#sheet h3")).to_have_text("Student 17")
    page.focus("#back")
    use(page, "#show-files")
    assert_accessible(page)


def test_two_tabs_keep_their_classes_and_text_through_back_and_reload(tab, tmp_path):
    text = f"Name,{MARKUP},Q2\n{MARKUP},1,0\nBo,0,1\nCy,1,1\n"
    one = opened(tab, written(tmp_path / "<b onclick=alert(1)>.csv", text))
    (tmp_path / "other").mkdir()
    other = opened(tab, write_class(tmp_path / "other/<b onclick=alert(1)>.csv", 9, 6)[0])
    tick(one, alternate([MARKUP, "Q2"], [MARKUP, "</script>"]))
    other.reload()
    expect(other.locator("#counts")).to_contain_text("9 students")
    one.reload()
    expect(one.locator("#ticks :checked")).to_have_count(2)
    press(one, "Make the report")
    expect(report(one).locator("#facts")).to_contain_text("3 students")
    shown = one.get_attribute("iframe", "src")
    one.go_back()
    expect(one.get_by_label("Name of skill 1")).to_have_value(MARKUP)
    press(one, "Back")
    expect(one.locator("#sheet td", has_text=MARKUP)).to_have_count(2)
    press(one, "Read the report")
    one.reload()
    assert report(one).locator("img").count() == one.locator("img, b[onclick]").count() == 0
    assert one.get_attribute("iframe", "src") == shown
    press(other, "go on to the skills")
    expect(other.locator("#ticks .name")).to_have_count(0)


def test_a_cancelled_run_stops_and_loses_nothing(tab, server, tmp_path):
    path, q = write_class(tmp_path / "large.csv", 3000, 60)
    q.to_csv(skills := tmp_path / "q.csv")
    page = opened(tab, path)
    press(page, "go on to the skills")
    choose(page, skills, "Load saved skills")
    expect(page.locator("#ticks :checked")).to_have_count(int(q.sum().sum()))
    page.locator("#ticks input").last.focus()
    expect(page.get_by_label("Name of skill 1")).to_be_in_viewport()
    with page.expect_response("**/runs?*") as started:
        press(page, "Make the report")
    expect(page.locator("#working progress[value]")).to_be_visible()
    press(page, "Cancel")
    assert server.wait(run := started.value.json()["id"])["state"] == "cancelled"
    assert server.ask("GET", f"/runs/{run}/report")[0] == 404
    page.reload()
    expect(page.locator("#stopped")).to_contain_text("You cancelled")
    press(page, "Back")
    expect(page.locator("#ticks :checked")).to_have_count(int(q.sum().sum()))


def test_what_is_no_table_or_too_large_is_refused_and_a_drop_still_works(tab, tmp_path):
    page, problem = tab(), "#file-problem"
    choose(page, written(tmp_path / "test.pdf", "%PDF-1.7"))
    expect(page.locator(problem)).to_contain_text("test.pdf is a PDF")
    choose(page, written(tmp_path / "empty.csv", ""))
    expect(page.locator(problem)).to_contain_text("empty.csv is empty")
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    choose(page, path)
    expect(page.locator(problem)).to_contain_text("larger than the limit of 50 MB")
    dragged = page.evaluate_handle(
        "text => { const all = new DataTransfer(); all.items.add(new File([text], 'quiz.csv'));"
        " return all; }",
        QUIZ,
    )
    page.dispatch_event("#drop", "drop", {"dataTransfer": dragged})
    expect(page.locator("#counts")).to_contain_text("4 students")


def test_the_next_file_keeps_the_skills_until_they_are_cleared(tab, tmp_path):
    page = opened(tab, write_class(tmp_path / "7a.csv", 5, 6)[0])
    path, q = write_class(tmp_path / "7b.csv", 6, 6, seed=1)
    tick(page, alternate(q.index[:2]))
    page.click("[data-step=file]")
    choose(page, path)
    expect(page.locator("#counts")).to_contain_text("6 students")
    press(page, "go on to the skills")
    expect(page.locator("#ticks :checked")).to_have_count(2)
    press(page, "Start afresh")
    expect(page.locator("#ticks input")).to_have_count(0)
    assert_accessible(page)


MARK_BOOK = (
    "Name,Q1,Q2,Q3,Q4\nTopic,Adding,,Halving,\n,2,3,3,2\n"
    "Ann,1,0,3,1\nBo,2,1,1,0\nCy,0,3,2,1\nDi,1,2,0,2\nEd,2,,1,\nFlo,0,1,3,0\n"
)


def test_a_mark_book_with_topics_and_full_marks_reaches_the_report_with_no_typing(tab, tmp_path):
    page = opened(tab, written(tmp_path / "marks.csv", MARK_BOOK))
    expect(page.locator("#question h2")).to_have_text("What does a blank mean?")
    press(page, "count it as wrong")
    expect(page.locator("#counts")).to_contain_text("24 answers")
    expect(page.locator("#question")).to_be_hidden()
    press(page, "go on to the skills")
    expect(page.get_by_label("Q2 needs Adding", exact=True)).to_be_checked()
    expect(page.get_by_label("Q3 needs Adding", exact=True)).not_to_be_checked()
    press(page, "Make the report")
    expect(report(page).locator("#blanks")).to_have_count(0)


def test_a_row_in_doubt_is_asked_about_and_unexplained_blanks_reach_the_report(tab, tmp_path):
    text = MARK_BOOK.replace("Topic,Adding,,Halving,\n,", "Jo,") + "Gus,1,1,1,1\n"
    page = opened(tab, written(tmp_path / "marks.csv", text))
    expect(page.locator("#question h2")).to_have_text("What is this row?")
    page.locator("#cures").get_by_role("button", name="Full marks").click()
    expect(page.locator("#counts")).to_contain_text("7 students")
    tick(page, alternate(["Q1", "Q2", "Q3", "Q4"]))
    press(page, "Make the report")
    expect(report(page).locator("#blanks")).to_contain_text("--blank wrong")


def test_a_likely_key_is_offered_and_the_standard_reaches_the_files(tab, tmp_path):
    made = simulate(80, 12, 2, slip=0.1, guess=0.2)
    table, key = lettered(made)
    true, path = key["item02"], tmp_path / "class.csv"
    wrong = key | {"item02": "ABCD"["ABCD".index(true) - 1]}
    pd.concat([pd.DataFrame(wrong, ["Key"]), table]).to_csv(path, index_label="student")
    page, q = opened(tab, path), made.q.to_frame()
    tick(page, q)
    press(page, "Make the report")
    expect(report(page).locator("#keys")).to_be_visible()
    assert_accessible(page)
    press(page, f"Mark again with {true}")
    expect(page.locator("#keys")).to_contain_text("as you asked")
    expect(report(page).locator("#keys")).to_have_count(0)
    page.fill("#standard", "55")
    page.keyboard.press("Enter")
    expect(report(page).locator("#standard")).to_have_value("55%")
    press(page, "Files and command")
    assert "--standard 55" in page.inner_text("#command")
    options = pd.read_csv(download(page, "options.csv", tmp_path)).query("is_key == 1")
    assert dict(zip(options["item"], options["option"], strict=True)) == key
    press(page, "Close")
    press(page, "Undo")
    expect(page.locator("#keys")).to_contain_text(f"Mark again with {true}")
