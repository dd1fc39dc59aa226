"""A file of answers as the page shows it: the sheet with its roles, and the counts or a refusal."""

from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from cdtorch.app.forms import Sheet
from cdtorch.app.shelf import Shelf
from cdtorch.app.words import plain
from cdtorch.errors import InputError
from cdtorch.io import AnswerTable, NamedBytes, Reading, ReadOptions, Refusal, sniff
from cdtorch.io.detect.apply_options import as_table, item_names
from cdtorch.io.grid.cells import letters
from cdtorch.io.grid.encoding import Decoding
from cdtorch.io.grid.sources import open_source
from cdtorch.io.layout import ColumnRole, KeyEntry, Layout, RowRole
from cdtorch.qmatrix.learn import FEW_STUDENTS
from cdtorch.wording import naming_flags

Uploads = Shelf[NamedBytes]
MAX_ITEMS = 500  # a longer test is no job for a grid of ticks
_SHOWN_ROWS = 50
_SHOWN_CELLS = 8000
_SHOWN_COLUMNS = 1000
_SHOWN_LETTERS = 120


def read(sheet: Sheet, uploads: Uploads, **overruled: Any) -> Reading:
    """The file, read as the user has said."""
    given = sheet.options
    options = ReadOptions(**given.model_dump(exclude={"key_file", "maxima_file"}))
    files = {"key": given.key_file, "maxima": given.maxima_file}
    stated: dict[str, Any] = {name: uploads[file.id] for name, file in files.items() if file}
    reading = sniff(
        uploads[sheet.file.id],
        replace(options, **stated | overruled),
        rows=dict(sheet.rows),
        columns=dict(sheet.columns),
    )
    return replace(reading, layout=_with_keys(reading.layout, sheet.rekeyed))


def is_keyed(layout: Layout) -> bool:
    """Whether the answers are marked by a key, and not by the file's own marks."""
    stated = any(entry.option for entry in layout.scoring.keys)
    return stated or bool(layout.row_indices(RowRole.KEY) or layout.indices(ColumnRole.KEY))


def _with_keys(layout: Layout, keys: dict[str, str]) -> Layout:
    """The layout with these items' right options, which overrule any that it had."""
    entries = [
        replace(entry, option=keys.get(entry.stands_for or entry.item, entry.option))
        for entry in layout.scoring.keys
    ]
    listed = {entry.stands_for or entry.item for entry in entries}
    entries += [KeyEntry(item, option) for item, option in keys.items() if item not in listed]
    return replace(layout, scoring=replace(layout.scoring, keys=tuple(entries)))


def describe(sheet: Sheet, uploads: Uploads) -> dict[str, Any]:
    """All that the page needs to check a reading. It has `counts`, or else a `problem`."""
    source = uploads[sheet.file.id]
    try:
        reading = read(sheet, uploads)
        table = reading.table()
    except Refusal as refusal:
        found = problem(refusal, source.name)
        if refusal.reading is None:
            return found
        if "maxima" in refusal.cures:
            found["maxima"] = _top_scores(sheet, uploads)
        return found | _grid(refusal.reading, source, refusal.cell)
    if len(table.items) > MAX_ITEMS:
        text = (
            f"This file has {len(table.items):,} questions, and this page takes {MAX_ITEMS} at "
            "most. The command `cdtorch diagnose` takes any number."
        )
        return problem(InputError(text)) | _grid(reading, source) | {"asked": []}
    return _grid(reading, source) | _counts(table, source.name)


@naming_flags()
def problem(error: InputError, source: str = "") -> dict[str, Any]:
    """An error in plain words, with the options that may cure it, the likeliest first."""
    cures = error.cures if isinstance(error, Refusal) else {}
    return {"problem": {"text": plain(str(error), source), "cures": list(cures.items())}}


def _counts(table: AnswerTable, source: str) -> dict[str, Any]:
    answering = int(np.count_nonzero(np.diff(table.offsets)))
    partial = 0 if table.points is None else int(((table.points > 0) & ~table.correct).sum())
    return {
        "counts": {
            "students": len(table.students),
            "questions": len(table.items),
            "answers": len(table.correct),
            "right": int(table.correct.sum()),
            "partial": partial,
        },
        "items": table.items.tolist(),
        "items_named": table.items_named,
        "maxima": _maxima(table),
        "notes": [plain(note, source) for note in table.notes],
        "blanks": table.blanks,
        "skills": _topics(table),
        "students_to_propose": FEW_STUDENTS,
        "can_propose": answering >= FEW_STUDENTS,
    }


def _topics(table: AnswerTable) -> list[dict[str, Any]] | None:
    """The sheet's own skills, as the grid of ticks holds them."""
    if (q := table.q) is None:
        return None
    pairs = zip(q.skills, q.matrix.T, strict=True)
    return [{"name": name, "items": q.items[needs].tolist()} for name, needs in pairs]


def _maxima(table: AnswerTable) -> list[tuple[str, float]]:
    if table.maxima is None:
        return []
    return list(zip(table.items, table.maxima.tolist(), strict=True))


def _top_scores(sheet: Sheet, uploads: Uploads) -> list[tuple[str, float]]:
    """A start for the form that asks for the full marks."""
    with suppress(InputError):
        return _maxima(read(sheet, uploads, maxima="observed", pass_mark=None).table())
    return []


def _grid(
    reading: Reading, source: NamedBytes, cell: tuple[int, int] | None = None
) -> dict[str, Any]:
    grid, layout = reading.grid, reading.layout
    height, width = grid.codes.shape
    shown = min(_SHOWN_ROWS, _SHOWN_CELLS // max(1, min(width, _SHOWN_COLUMNS)))
    rows, columns, cells = reading.preview(shown, _SHOWN_COLUMNS)
    row_name = letters if grid.turned else lambda at: str(at + 1)
    column_name = (lambda at: str(at + 1)) if grid.turned else letters
    book = open_source(source, "the answers", Decoding(grid.encoding)) if grid.sheet else None
    return {
        "grid": {
            "rows": [asdict(row) | {"name": row_name(row.index)} for row in rows],
            "columns": [asdict(one) | {"name": column_name(one.index)} for one in columns],
            "cells": [[text[:_SHOWN_LETTERS] for text in row] for row in cells],
            "hidden_rows": height - len(rows),
            "hidden_columns": width - len(columns),
            "faulty": cell and [int(at) for at in cell],
            "shape": layout.shape,
            "turned": grid.turned,
            "export": layout.export,
        },
        "sheets": list(book.names) if book else [],
        "asked": item_names(as_table(grid, layout), layout)[:MAX_ITEMS],
    }
