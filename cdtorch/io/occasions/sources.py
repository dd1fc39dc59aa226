"""The tests that some sources hold: a file each, a workbook's sheets, or a column's values."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePath
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from cdtorch.errors import InputError, some
from cdtorch.io.answers import read_answers, sniff
from cdtorch.io.apply import data_view
from cdtorch.io.detect import sheets
from cdtorch.io.detect.stated import Stated, texts
from cdtorch.io.grid.cells import Book
from cdtorch.io.grid.sources import NamedBytes, may_have_sheets, open_source
from cdtorch.io.layout import ColumnRole, Layout
from cdtorch.io.occasions.join import split
from cdtorch.io.occasions.questions import prefix
from cdtorch.io.occasions.students import roster_of
from cdtorch.io.refusal import NoColumn, Refusal
from cdtorch.io.tables import AnswerTable, Each, QTable, ReadOptions
from cdtorch.wording import flag

T = TypeVar("T")
# What reads one test, given its Q if that is known.
Reader = Callable[[QTable | None], AnswerTable]
_FILES = (os.PathLike, NamedBytes)
_TABLES = (pd.DataFrame, AnswerTable, QTable)
_FOR_EACH = ("key", "maxima", "layout", "sheet")
# A column that one of these names need not be in every file.
_OPTIONAL = ("ignore", "group_column", "weight_column")
_ENDING = re.compile(
    r"(\.(csv|tsv|txt|dat|xls[xm]?|ods|sav|dta|parquet))?(\.(gz|bz2|xz|zip))?$", re.IGNORECASE
)


def listed(source: Any) -> list[Any] | None:
    """The sources in a list or a mapping of them. None for one source, such as a list of rows."""
    if isinstance(source, Mapping):
        source = list(source.values())
    if isinstance(source, list | tuple) and source and all(map(_is_source, source)):
        return list(source)
    return None


def _is_source(one: Any) -> bool:
    if isinstance(one, list | tuple):
        return bool(one) and isinstance(one[0], list | tuple | Mapping)
    return isinstance(one, (str, *_FILES, *_TABLES)) or getattr(one, "ndim", 0) == 2


def names_of(source: Any) -> list[str]:
    """What to call each of some `listed` sources: by its key, its file, or else its number."""
    if isinstance(source, Mapping):
        return texts(list(source))
    files = [one.name if isinstance(one, NamedBytes) else one for one in source]
    if not all(isinstance(one, str | os.PathLike) for one in files):
        return [str(at + 1) for at in range(len(files))]
    paths = [PurePath(one) for one in files]
    stems = without_endings([path.name for path in paths])
    for names in stems, [path.parent.name for path in paths], list(map(str, paths)):
        if len(set(names)) == len(names) and all(names):
            return names
    raise Refusal(f"{some(pd.Index(names)[pd.Index(names).duplicated()])} is given twice.")


def without_endings(names: Sequence[str]) -> list[str]:
    """Names of files as those of tests."""
    return [_ENDING.sub("", name) or name for name in names]


def is_file(source: Any) -> bool:
    return isinstance(source, (str, *_FILES))


def may_hold_several(source: Any, options: ReadOptions) -> bool:
    """False for a source that is surely one test, which is known without reading it."""
    stated = options.occasion_column is not None or options.layout is not None
    each = any(_is_each(name, getattr(options, name)) for name in _FOR_EACH)
    return stated or each or isinstance(source, AnswerTable) or may_have_sheets(source)


def options_for(count: int, options: ReadOptions, of_files: bool = True) -> list[ReadOptions]:
    """The options of each of `count` sources. A key or a layout may be given for each."""
    found = [options] * count
    for name in _FOR_EACH:
        given = getattr(options, name)
        if not _is_each(name, given) or (count == 1 and len(given) > 1 and of_files):
            continue  # those of one workbook's sheets
        if len(given) != count:
            raise Refusal(
                f"{flag(name)} is given {len(given)} times, and the answers come in {count}. Give "
                "it once for all the files, or once for each."
            )
        found = [replace(own, **{name: one}) for own, one in zip(found, given, strict=True)]
    return found


def _is_each(name: str, given: Any) -> bool:
    """A list may also be one key's options, or one test's maxima."""
    if isinstance(given, Each) or not isinstance(given, list | tuple):
        return isinstance(given, Each)
    whole = (*_FILES, Mapping, pd.Series, pd.DataFrame, Layout)
    files = (isinstance(one, str) and os.path.isfile(one) for one in given)
    return name == "sheet" or any(isinstance(one, whole) for one in given) or any(files)


def tests_in(
    source: Any, options: ReadOptions, q: QTable | None, lacked: list[NoColumn]
) -> dict[str, Reader]:
    """The tests that one source holds. Empty if it is one test, and does not name that.

    Args:
        q: The one Q of all the tests, if there is one.
        lacked: Gains the refusals for `_OPTIONAL` columns.
    """
    if isinstance(source, AnswerTable):
        parts = {} if source.occasions is None else split(source)
        return {name: partial(_as_read, table, name) for name, table in parts.items()}
    if isinstance(options.layout, str | os.PathLike):
        options = replace(options, layout=Layout.load(options.layout))
    layout = options.layout if isinstance(options.layout, Layout) else None
    if options.occasion_column is not None or (layout and layout.having(ColumnRole.OCCASION)):
        options = options_for(1, options, of_files=False)[0]
        return _leniently(partial(sniff, source, q=q), options, lacked).tests()
    if _is_each("sheet", options.sheet):
        book = open_source(source, sheets.ANSWERS.name, Stated(options).decoding(firm=True))
        asked: Any = options.sheet
        return _sheets(
            book, [sheets.named(book, sheets.ANSWERS, x) for x in asked], options, lacked
        )
    if options.sheet is not None or (layout and layout.form.sheet) or not may_have_sheets(source):
        return {}
    book = open_source(source, sheets.ANSWERS.name, Stated(options).decoding(firm=True))
    names = sheets_of_one_class(book, options, q)
    return _sheets(book, names, options, lacked) if names else {}


def reader_of(source: Any, options: ReadOptions, lacked: list[NoColumn]) -> Reader:
    """What reads a source that is one test."""
    if isinstance(source, AnswerTable):
        return lambda _: source
    options = options_for(1, options, of_files=False)[0]
    return lambda q: _leniently(partial(read_answers, source, q=q), options, lacked)


def _as_read(table: AnswerTable, name: str, _: QTable | None) -> AnswerTable:
    return replace(table, items=table.items.str.removeprefix(prefix(name)))


def _leniently(read: Callable[[ReadOptions], T], options: ReadOptions, lacked: list[NoColumn]) -> T:
    try:
        return read(options)
    except NoColumn as refusal:
        if (option := next(iter(refusal.cures))) not in _OPTIONAL:
            raise
        others = [name for name in texts(getattr(options, option)) if name != refusal.name]
        without: Any = {option: others or None}
        lacked.append(refusal)
        return _leniently(read, replace(options, **without), lacked)


def _sheets(
    book: Book, names: Sequence[str], options: ReadOptions, lacked: list[NoColumn]
) -> dict[str, Reader]:
    if len(set(names)) < len(names):
        raise Refusal("--sheet names one sheet twice.", sheet=list(book.names))
    each = options_for(len(names), replace(options, sheet=None), of_files=False)
    return {
        without_endings([PurePath(name).name])[0]: reader_of(book, replace(own, sheet=name), lacked)
        for name, own in zip(names, each, strict=True)
    }


def sheets_of_one_class(book: Book, options: ReadOptions, q: QTable | None = None) -> list[str]:
    """Several sheets are tests if they share their students. Otherwise they may be classes."""
    if len(names := sheets.candidates(book, sheets.ANSWERS)) < 2:
        return []
    plain = replace(options, key=None, maxima=None, layout=None, match=None)
    try:
        students = [_students(book, replace(plain, sheet=name), q) for name in names]
    except InputError:
        return []
    roster = roster_of(students, ReadOptions())
    present, pairs = roster.present, roster.doubts
    again = (present.sum(axis=1) > 1) | roster.students.isin([x for pair in pairs for x in pair])
    sizes, shared = present.sum(axis=0), present[again].sum(axis=0)
    # A follow-up quiz may be for only a few of the class.
    return names if (2 * shared > np.minimum(sizes, len(present) - sizes + shared)).all() else []


def _students(book: Book, options: ReadOptions, q: QTable | None) -> pd.Index:
    """The names on a sheet, even if its cells need an option before they can be scored."""
    try:
        reading = _leniently(partial(sniff, book, q=q), options, [])
    except Refusal as refusal:
        if (reading := refusal.reading) is None:
            raise
    if not (columns := reading.layout.indices(ColumnRole.STUDENT)):
        raise InputError("The sheet names no students.")
    return data_view(reading.grid, reading.layout).distinct(columns)[1]
