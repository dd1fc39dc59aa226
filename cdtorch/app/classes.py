"""A class of several tests: who is who in them, and the workbook that holds them all."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cdtorch.app import forms
from cdtorch.app.sheets import Uploads, describe, read
from cdtorch.app.skills import as_q
from cdtorch.errors import warn
from cdtorch.io import AnswerTable, ColumnRole, NamedBytes, ReadOptions, match_names, match_q
from cdtorch.io.grid.encoding import Decoding
from cdtorch.io.grid.sources import may_have_sheets, open_source
from cdtorch.io.occasions.join import split
from cdtorch.io.occasions.questions import prefix
from cdtorch.io.occasions.sources import sheets_of_one_class
from cdtorch.io.occasions.students import Roster, doubts_of, roster_of
from cdtorch.report.classbook import DESIGN_COLUMNS, classbook, design_options, sheet_titles


class Saved(NamedTuple):
    """A class's workbook.

    Attributes:
        options: Those with which to read it.
        origins: For each sheet's title, the position of its test in the form.
    """

    file: NamedBytes
    options: dict[str, Any]
    origins: dict[str, int]


def _tables(form: forms.Report, uploads: Uploads) -> dict[str, tuple[int, AnswerTable]]:
    """By its sheet's title, each test's place in the form, and its answers with their Q."""
    found = []
    for at, test in enumerate(form.tests):
        table = read(test.sheet, uploads).table()
        parts = {test.name or "Test": table} if table.occasions is None else split(table)
        found += [(name, at, part) for name, part in parts.items()]
    tables, owners = {}, dict[tuple[int, str], str]()
    for title, (_, at, table) in zip(sheet_titles(one[0] for one in found), found, strict=True):
        test = form.tests[at]
        q = match_q(as_q(test.ticks).as_table(), table.items)
        needs = q.matrix[: len(table.items)]
        # A question that is asked again goes by the name that its first test gives it.
        first = next((n for n, one in enumerate(form.tests[:at]) if one.id == test.repeats), at)
        titles = [owners.setdefault((first, item), title) for item in table.items]
        owners |= {(at, item): owner for item, owner in zip(table.items, titles, strict=True)}
        names = [prefix(owner) * (owner != title) for owner in titles] + table.items
        used = np.flatnonzero(needs.any(axis=0))
        q = replace(q, items=names, skills=q.skills[used], matrix=needs[:, used])
        tables[title] = at, replace(table, items=names, q=q)
    return tables


def _roster(form: forms.Report, tables: list[AnswerTable]) -> Roster:
    """With what the teacher has said of names, as far as those are still in the class."""
    names = [table.students for table in tables]
    known = names[0].append(names[1:]).unique()
    said = [(a, b, same) for a, b, same in form.names if (match_names([a, b], known) >= 0).all()]
    roster = roster_of(names, ReadOptions(same_student=[f"{a}={b}" for a, b, x in said if x]))
    settled = {frozenset(pair) for *pair, _ in said}
    return roster._replace(doubts=[x for x in roster.doubts if frozenset(x) not in settled])


def doubts(form: forms.Report, uploads: Uploads) -> list[tuple[str, str]]:
    """The pairs of names that nearly match, of which the teacher has said nothing yet."""
    if not form.several:
        return []
    return _roster(form, [table for _, table in _tables(form, uploads).values()]).doubts


def save(form: forms.Report, uploads: Uploads) -> Saved:
    """The class as one workbook, in which each student has one name."""
    found = _tables(form, uploads)
    tables = {title: table for title, (_, table) in found.items()}
    roster = _roster(form, list(tables.values()))
    options: dict[str, Any] = {}
    for note in doubts_of(roster, tables):
        warn(note)
    if any(test.ticks.steps for test in form.tests):
        warn(
            "A class's workbook has no steps, so each question needs the skills of all of its own."
        )
    for (title, table), place in zip(list(tables.items()), roster.places, strict=True):
        tables[title] = replace(table, students=roster.students[place])
        options |= design_options(table)
    file = classbook(tables, roster.students)
    return Saved(file, options, {title: at for title, (at, _) in found.items()})


def tests_in(upload: forms.Upload, uploads: Uploads) -> list[dict[str, Any]]:
    """The sheets of a workbook that are tests of one class, each with the form that reads it.

    One is `saved` if it looks as `save` writes it.
    """
    if not may_have_sheets(uploads[upload.id]):
        return []
    book, found = open_source(uploads[upload.id], "the answers", Decoding(None)), []
    for title in sheets_of_one_class(book, ReadOptions()) if book.names[1:] else book.names:
        sheet = forms.Sheet(file=upload, options=forms.Options(sheet=title))
        view = describe(sheet, uploads)
        headings = pd.Index([one["heading"] for one in view.get("grid", {}).get("columns", ())])
        if saved := bool(view.get("skills")) and headings[:1].tolist() == ["Student"]:
            for option, name in DESIGN_COLUMNS.items():
                role = ColumnRole(option.removesuffix("_column"))
                sheet.columns += [(at, role) for at in (1, 2) if name in headings[at : at + 1]]
        test = {"name": title, "sheet": sheet.model_dump(exclude_none=True), "saved": saved}
        test |= {"skills": view.get("skills"), "items": view.get("items", [])}
        found.append(test | {"ready": "counts" in view})
    return found
