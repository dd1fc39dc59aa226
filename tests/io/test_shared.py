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
from cdtorch.io import match_q, read_answers, read_q_table
from tests.io.helpers import needs, patterns

app = typer.Typer()
app.command()(inspect)


def spy(monkeypatch, name, results):
    real = getattr(cdtorch.io, name)

    def record(*args):
        results[name] = real(*args)
        return results[name]

    monkeypatch.setattr(cdtorch.io, name, record)


def test_every_reference_case_reads_cell_for_cell_or_is_refused(shared, monkeypatch):
    monkeypatch.chdir(shared / "inputs")
    clean = read_answers("clean.csv")
    expected, q = patterns(clean), needs(read_q_table("q.csv"))
    results = {}
    spy(monkeypatch, "read_answers", results)
    spy(monkeypatch, "match_q", results)
    for case in json.loads((shared / "inputs" / "cases.json").read_text()):
        run = CliRunner().invoke(app, [*case["args"], "--json"])
        if "refused_naming" in case:
            assert isinstance(run.exception, InputError), case
            assert all(word in str(run.exception) for word in case["refused_naming"]), case
            continue
        assert json.loads(run.stdout).items() >= case["reads"].items(), case
        found = patterns(results["read_answers"])
        if case["reads"]["correct"] == clean.correct.sum():
            same_ids = found.keys() == expected.keys()
            assert found == expected if same_ids else [*found.values()] == [*expected.values()], (
                case
            )
        if "q_bare.txt" in case["args"]:
            assert np.array_equal(results["match_q"].matrix, read_q_table("q.csv").matrix)
        elif "--q" in case["args"]:
            assert needs(results["match_q"]) == q, case


def test_inspect_shows_what_was_understood(save):
    answers = save("Name,Q1,Q2,Q3 / Ann,1,0, / Bo,,,")
    run = CliRunner().invoke(
        app, [str(answers), "--q", str(save("item,add / Q1,1 / Q2,1", "q.csv"))]
    )
    lines = [" ".join(line.split()) for line in run.stdout.splitlines()]
    assert lines[0].endswith("2 students, 3 items, 2 answers, 1 right (50%)")
    assert {"Students: column 'Name'", "Ann 1 0 .", "Students with no answers: 'Bo'"} <= {*lines}
    assert lines[-1] == "add 2 of the items 'Q1', 'Q2'"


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
