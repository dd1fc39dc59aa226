"""The reference cases and the real data sets."""

import json

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import cdtorch.io
from cdtorch.cli.inspect import inspect
from cdtorch.errors import InputError
from cdtorch.io import Reading, ReadOptions, match_q, read_answers, read_q_table
from tests.io.helpers import patterns, shown

app = typer.Typer()
app.command()(inspect)


def spy(monkeypatch, owner, name, results):
    real = getattr(owner, name)

    def record(*args):
        results[name] = real(*args)
        return results[name]

    monkeypatch.setattr(owner, name, record)


def check_cells(case, table, clean):
    """The same answers as the reference, under the same names unless the case says otherwise."""
    found, expected = patterns(table), patterns(clean)
    if set(table.items) == set(clean.items):
        order = table.items.get_indexer(clean.items)
        found = {student: "".join(row[at] for at in order) for student, row in found.items()}
    if found.keys() == expected.keys():
        assert found == expected, case
    else:
        assert [row for row in found.values() if row.strip(".")] == [*expected.values()], case


@pytest.mark.parametrize("folder", ["inputs", "inputs/exports"])
def test_every_reference_case_reads_cell_for_cell_or_is_refused(
    shared, monkeypatch, tmp_path, folder
):
    clean, q = read_answers(shared / "inputs/clean.csv"), read_q_table(shared / "inputs/q.csv")
    monkeypatch.chdir(shared / folder)
    results, layout = {}, str(tmp_path / "layout.json")
    spy(monkeypatch, Reading, "table", results)
    spy(monkeypatch, cdtorch.io, "match_q", results)
    for case in json.loads((shared / folder / "cases.json").read_text("utf-8")):
        run = CliRunner().invoke(app, [*case["args"], "--json", "--save-layout", layout])
        if "refused_naming" in case:
            assert isinstance(run.exception, InputError), case
            assert all(word in run.exception.args[0] for word in case["refused_naming"]), case
            continue
        assert json.loads(run.stdout).items() >= case["reads"].items(), case
        table = results["table"]
        if case["reads"]["correct"] == clean.correct.sum():
            check_cells(case, table, clean)
        with_q = case["args"][1:3] if "--q" in case["args"] else []
        if with_q:
            assert np.array_equal(results["match_q"].matrix, q.matrix), case
        # The layout stands in for every option, and changes nothing beside them.
        for args in case["args"], [case["args"][0], *with_q]:
            again = CliRunner().invoke(app, [*args, "--json", "--layout", layout])
            assert again.stdout == run.stdout, (case, again.exception)
            assert shown(results["table"]) == shown(table), case


def test_every_mark_book_reads_or_is_refused_and_its_layout_reads_alike(
    shared, monkeypatch, tmp_path
):
    monkeypatch.chdir(shared / "inputs/markbooks")
    layout = str(tmp_path / "layout.json")
    for case in json.loads((shared / "inputs/markbooks/cases.json").read_text("utf-8")):
        run = CliRunner().invoke(app, [*case["args"], "--json", "--save-layout", layout])
        if "refused_naming" in case:
            assert all(word in run.exception.args[0] for word in case["refused_naming"]), case
            continue
        assert json.loads(run.stdout).items() >= case["reads"].items(), case
        again = CliRunner().invoke(app, [*case["args"], "--json", "--layout", layout])
        assert again.stdout == run.stdout, case


def test_inspect_shows_what_was_understood(save):
    answers = save("Test 3 / Name,Q1,Q2,Q3,Total / Ann,1,0,,1 / Bo,,,,0 / Mean,1,0,,1")
    run = CliRunner().invoke(
        app, [str(answers), "--q", str(save("item,add / Q1,1 / Q2,1", "q.csv"))]
    )
    lines = [" ".join(line.split()) for line in run.stdout.splitlines()]
    assert lines[0].endswith("2 students, 3 items, 2 answers, 1 right (50%)")
    assert {"Students: column 'Name'", "Ann 1 0 .", "Students with no answers: 'Bo'"} <= {*lines}
    start = lines.index("student answers answers answers aside")
    roles = [line.split()[2] for line in lines[start + 1 : start + 6]]
    assert roles == ["aside", "headings", "answers", "answers", "aside"]
    assert lines[-1] == "add 2 of the items 'Q1', 'Q2'"


def test_inspect_counts_partial_credit(save):
    run = CliRunner().invoke(
        app, [str(save("name,a,b / Ann,2,0.5 / Bo,0,1")), "--json", "--maxima=2"]
    )
    assert json.loads(run.stdout).items() >= {"answers": 4, "correct": 1, "partial": 2}.items()


def test_real_marks_read_alike_as_points_and_as_published_shares(shared):
    tidy, published = shared / "data/math1_scores", shared / "data/published/math1"
    points = pd.read_csv(tidy / "responses.csv", index_col=0).to_numpy(float).ravel()
    for source in tidy / "responses.csv", published / "data.txt":
        for maxima in tidy / "maxima.csv", published / "problemdesc.txt":
            table = read_answers(source, ReadOptions(maxima=maxima))
            assert np.array_equal(table.points, points)
            assert table.maxima[-5:].tolist() == [6, 8, 8, 9, 9]


def test_a_real_q_with_steps_gives_the_maxima(shared):
    folder = shared / "reference/steps"
    q = read_q_table(folder / "q_steps.csv")
    assert np.array_equal(q.matrix, read_q_table(folder / "q.csv").matrix)
    table = read_answers(folder / "responses.csv", q=q)
    frame = pd.read_csv(folder / "responses.csv", index_col=0)
    assert np.array_equal(table.points, frame.to_numpy().ravel())
    assert np.array_equal(table.maxima, frame.max())


def test_a_real_log_of_three_lines_a_student_gives_each_first_attempt(shared, save):
    lines = (shared / "data/published/assist2015/assist2015_test1.csv").read_text().split()[:900]
    expected = {}
    for ids, items, outcomes in zip(lines[::3], lines[1::3], lines[2::3], strict=True):
        for item, right in zip(items.split(","), outcomes.split(","), strict=True):
            expected.setdefault((ids.split(",")[1], item), right == "1")
    table = read_answers(save("\n".join(lines).encode()))
    pairs = zip(table.students.repeat(np.diff(table.offsets)), table.items[table.item], strict=True)
    assert dict(zip(pairs, table.correct, strict=True)) == expected


@pytest.mark.parametrize(
    "name",
    [
        "fraction/responses.csv",
        "ecpe/responses.csv",
        "math1/responses.csv",
        "assist2015/subset.csv",
    ],
)
def test_real_wide_files_read_as_pandas_reads_them(shared, name):
    table = read_answers(shared / "data" / name)
    frame = pd.read_csv(shared / "data" / name, index_col=0)
    cells = frame.to_numpy(float)
    assert (table.items.tolist(), table.notes) == (frame.columns.tolist(), ())
    assert table.students.tolist() == frame.index.astype(str).tolist()
    assert np.array_equal(table.item, np.nonzero(~np.isnan(cells))[1])
    assert np.array_equal(table.correct, cells[~np.isnan(cells)])


def test_a_real_log_and_its_q_read_alike_as_published_and_as_tidied(shared):
    tidy, published = shared / "data/assist2009", shared / "data/published/assist2009"
    table = read_answers(published / "valid.csv")
    student = np.repeat(table.students, np.diff(table.offsets))
    found = set(zip(student, table.items[table.item], table.correct, strict=True))
    rows = pd.read_csv(tidy / "valid.csv", dtype={"student": str, "item": str})
    assert found == set(rows.drop_duplicates(["student", "item"]).itertuples(index=False))
    pairs = read_q_table(tidy / "q.csv")
    lists = match_q(read_q_table(published / "item.csv"), pairs.items)
    assert pairs.skills.equals(lists.skills) and len(pairs.skills) == 123
    assert np.array_equal(pairs.matrix, lists.matrix[: len(pairs.items)])
