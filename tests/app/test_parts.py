import json
import re
import threading

import pytest

from cdtorch.app import forms, results, sheets, skills
from cdtorch.app.runs import Job, Outcome
from cdtorch.app.shelf import Shelf
from cdtorch.app.words import plain
from cdtorch.data import read_aligned
from cdtorch.errors import InputError
from cdtorch.io import NamedBytes
from cdtorch.progress import track

CLASS = "student,a,b,c\nAnn,1,0,1\nBo,0,1,1\nCy,0,0,1\n"


@pytest.fixture
def uploads():
    return sheets.Uploads(lambda file: len(file.data), "Gone.")


@pytest.fixture
def held(uploads):
    def held(data, name="class.csv"):
        data = data.encode() if isinstance(data, str) else data
        return forms.Upload(id=uploads.add(NamedBytes(name, data)), name=name)

    return held


@pytest.mark.parametrize("folder", ["inputs", "inputs/exports"])
def test_every_sample_gives_its_counts_or_a_question_with_no_flag(shared, folder, held, uploads):
    cases = json.loads((shared / folder / "cases.json").read_text("utf-8"))
    for name in {case["args"][0] for case in cases}:
        file = held((shared / folder / name).read_bytes(), name)
        found = sheets.describe(forms.Sheet(file=file), uploads)
        said = found["notes"] if "counts" in found else [found["problem"]["text"]]
        assert not re.search(r"--[a-z]", " ".join(said)), name
        for case in (case for case in cases if case["args"] == [name]):
            assert ("problem" in found) == ("reads" not in case), name
            if "reads" in case:
                assert found["counts"]["right"] == case["reads"]["correct"], name


@pytest.mark.parametrize("folder", ["inputs", "inputs/exports"])
def test_the_ticks_do_not_change_the_reading_that_was_shown(shared, folder, held, uploads):
    cases = json.loads((shared / folder / "cases.json").read_text("utf-8"))
    for name in (case["args"][0] for case in cases if "reads" in case and not case["args"][1:]):
        sheet = forms.Sheet(file=held((shared / folder / name).read_bytes(), name))
        shown = (reading := sheets.read(sheet, uploads)).table()
        items = shown.items.tolist()
        listed = [forms.Skill(name=f"Skill {at}", items=items[at::2]) for at in (0, 1)]
        q = skills.as_file(forms.Ticks(items=items, skills=listed), uploads)
        for layout in None, reading.layout:
            responses, matrix = read_aligned(uploads[sheet.file.id], q, layout=layout)
            assert responses.students.equals(shown.students), name
            assert responses.correct.tolist() == shown.correct.tolist(), name
            assert matrix.items[matrix.matrix[:, 1].numpy()].tolist() == items[1::2], name


def test_a_correction_elsewhere_does_not_silence_a_refusal(shared, held, uploads):
    for name in "true_false_chosen.csv", "zipgrade.csv":
        file = held((shared / "inputs/exports" / name).read_bytes())
        assert "problem" in sheets.describe(forms.Sheet(file=file, rows=[(2, "aside")]), uploads)


def test_a_test_too_long_for_the_grid_is_refused(held, uploads):
    count = sheets.MAX_ITEMS + 1
    text = ",".join(f"Q{at}" for at in range(count)) + ("\n" + ",".join(("10" * count)[:count])) * 3
    found = sheets.describe(forms.Sheet(file=held(text)), uploads)
    assert "501 questions" in found["problem"]["text"]


def test_plain_words_leave_the_users_text_alone():
    message = "item.csv: set aside 'an item. Give --key', \"Bo's item\". For marks, give --maxima."
    assert plain(message, "item.csv") == "Set aside 'an item. Give --key', \"Bo's item\"."
    assert plain("items.csv lacks an item.") == "items.csv lacks a question."


def loaded(file, uploads, **more):
    found = skills.load(forms.SkillsFile(file=file, items=["a", "b", "c"], **more), uploads)
    return {skill.name: skill.items for skill in found["skills"]}, found


def test_saved_ticks_load_again_even_unfinished_and_under_odd_names(held, uploads):
    ticked = {"=1+1": ["a"], "Décimales, «x»": ["a", "c"], "Time": ["c"], "Not yet": []}
    listed = [forms.Skill(name=name, items=items) for name, items in ticked.items()]
    saved = skills.as_file(forms.Ticks(items=["a", "b", "c"], skills=listed), uploads)
    assert loaded(held(saved.data), uploads)[0] == ticked
    listed[2].name = "Total"
    with pytest.raises(InputError, match="cannot be called 'Total'"):
        skills.as_file(forms.Ticks(items=["a", "b", "c"], skills=listed), uploads)


def test_skills_under_other_names_load_only_by_position(held, uploads):
    file = held("item,add,carry\nx,1,0\ny,0,1\nz,1,1\n")
    with pytest.raises(InputError) as refused:
        loaded(file, uploads)
    assert refused.value.cures["match"] == "position"
    assert loaded(file, uploads, match="position")[0] == {"add": ["a", "c"], "carry": ["b", "c"]}


def test_skills_by_step_reach_the_results(held, uploads):
    rows = "a,1,1,0\na,2,0,1\nb,1,0,1\nc,1,1,0\n"
    file = held(f"item,step,add,carry\nunasked,1,1,1\n{rows}")
    found = loaded(file, uploads)[1]
    marks = held(CLASS.replace("Ann,1", "Ann,2").replace("Bo,0", "Bo,1"))
    sheet = forms.Sheet(file=marks, options={"maxima": {"a": 2, "b": 1, "c": 1}})
    ticks = forms.Ticks(items=["a", "b", "c"], skills=found["skills"], steps=found["steps"])
    outcome = results.diagnose(forms.Report(sheet=sheet, ticks=ticks), uploads)
    assert outcome.files["q.csv"].decode() == f"item,step,add,carry\n{rows}"


def test_a_full_shelf_forgets_what_was_used_longest_ago():
    shelf = Shelf(len, "Gone.", room=5)
    first, second = shelf.add("aa"), shelf.add("bb")
    assert shelf[first] == "aa"
    shelf.add("cc")
    assert shelf.values() == ["aa", "cc"]
    with pytest.raises(InputError, match="Gone"):
        shelf[second]


def test_a_run_shows_its_share_and_stops_at_the_step_after_a_cancel():
    reached, released, done = threading.Event(), threading.Event(), []

    def work():
        for outer in track(range(2), "Comparing models"):
            for inner in track(range(4), "Sampling"):
                done.append((outer, inner))
                if done[-1] == (1, 2):
                    reached.set()
                    released.wait()
        return Outcome({})

    run = Job(work)
    reached.wait()
    status = run.status()
    run.cancel()
    released.set()
    run.wait()
    assert (status["state"], status["share"]) == ("running", 0.75)
    assert (run.state, done[-1]) == ("cancelled", (1, 2))


@pytest.mark.parametrize(
    ("error", "said"), [(InputError("Too few."), "Too few."), (KeyError(), "no fault of yours")]
)
def test_a_failed_run_says_why(error, said):
    def work():
        raise error

    run = Job(work)
    run.wait()
    assert run.state == "failed"
    assert said in run.status()["text"]
