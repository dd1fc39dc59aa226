"""Read answers from any source: decide on a layout, and then apply it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import starmap
from typing import Any, NamedTuple

from cdtorch.errors import InputError
from cdtorch.io.apply import apply, data_view
from cdtorch.io.apply.occasions import asked_in, rows_by_occasion
from cdtorch.io.detect import saved, sheets
from cdtorch.io.detect.answers import detect, needs_key, review
from cdtorch.io.detect.apply_options import as_table, settle
from cdtorch.io.detect.key import Key, key_in, read_key
from cdtorch.io.detect.maxima import q_maxima
from cdtorch.io.detect.stated import Stated, checked, texts
from cdtorch.io.detect.table import find_table
from cdtorch.io.detect.versions import check_keys
from cdtorch.io.grid.cells import Book, Grid
from cdtorch.io.grid.encoding import Decoding
from cdtorch.io.grid.limits import refusing_exhaustion
from cdtorch.io.grid.reshape import reshape
from cdtorch.io.grid.sources import open_source
from cdtorch.io.grid.view import View
from cdtorch.io.layout import Column, ColumnRole, Layout, Row, RowRole, Scoring
from cdtorch.io.occasions.join import join
from cdtorch.io.q.blueprint import topics_of
from cdtorch.io.q.matching import by_position
from cdtorch.io.refusal import Refusal
from cdtorch.io.tables import AnswerTable, QTable, ReadOptions
from cdtorch.progress import stage

_NO_OPTIONS = ReadOptions()


class Preview(NamedTuple):
    """Part of a grid: a role for each of its rows and columns, and `cells[row][column]`."""

    rows: list[Row]
    columns: list[Column]
    cells: list[list[str]]


@dataclass(frozen=True, eq=False)
class Reading:
    """A source's cells beside the layout that says how they are read: to show, and to correct.

    Attributes:
        grid: The cells.
        layout: Their roles, which `layout=` takes.
        q: The Q-matrix that named the items, if any.

    >>> reading = sniff([["name", "Q1", "late"], ["Ann", "1", "0"]])
    >>> [str(column.role) for column in reading.preview().columns]
    ['student', 'answers', 'aside']
    >>> reading.with_column(2, "answers").table().items.tolist()
    ['Q1', 'late']
    """

    grid: Grid
    layout: Layout
    q: QTable | None = None

    def table(self, may_be_empty: bool = False) -> AnswerTable:
        """Read the answers by the layout. A `Refusal` carries this reading.

        Args:
            may_be_empty: Whether students who have answered nothing yet are enough.

        Returns:
            The `students`, the `items`, and the answers as NumPy arrays.

        Raises:
            InputError: If a cell cannot be scored under this layout.

        >>> sniff([["name", "Q1"], ["Ann", "1"], ["Bo", "0"]]).table().students.tolist()
        ['Ann', 'Bo']
        """
        return self.table_as(ReadOptions(may_be_empty=may_be_empty))

    def table_as(self, options: ReadOptions) -> AnswerTable:
        """`table`, with several tests' students matched as `options` say. For the package's use."""
        if not (tests := self.tests()):
            return _table(self, None, options.may_be_empty)
        tables = {name: read(self.q) for name, read in tests.items()}
        joined = replace(join(tables, options), layout=self.layout)
        return replace(joined, q=topics_of(self.grid, self.layout))

    def tests(self) -> dict[str, Callable[[QTable | None], AnswerTable]]:
        """For each test that a column names, what reads it, given its Q. For the package's use."""
        if not self.layout.having(ColumnRole.OCCASION):
            return {}
        view, notes = data_view(self.grid, self.layout), [*self.layout.notes]
        with _refusing(self):
            found = rows_by_occasion(view, self.layout, notes) if len(view.rows) else {}

        def read(own: View, q: QTable | None) -> AnswerTable:
            layout = replace(asked_in(own, self.layout), notes=tuple(notes))
            if q is not self.q and q is not None and (known := q_maxima(q, [*q.items], False)):
                layout = replace(layout, scoring=replace(layout.scoring, q_maxima=known))
            return _table(Reading(self.grid, layout, q), own, True)

        return {name: partial(read, replace(view, rows=rows)) for name, rows in found.items()}

    def with_column(self, index: int, role: ColumnRole | str) -> "Reading":
        """Give a column another role.

        Args:
            index: Its position, from 0.
            role: Such as `student`, `answers` or `aside`.

        Returns:
            The corrected reading.

        >>> reading = sniff([["name", "Q1", "Q2"], ["Ann", "1", "0"]])
        >>> reading.with_column(1, "aside").table().items.tolist()
        ['Q2']
        """
        layout = saved.with_column(self.grid, self.layout, index, ColumnRole(role))
        return replace(self, layout=layout)

    def with_row(self, index: int, role: RowRole | str) -> "Reading":
        """Give a row another role.

        Args:
            index: Its position, from 0.
            role: `headings`, `answers`, `key`, `maxima`, `topic` or `aside`.

        Returns:
            The corrected reading.

        >>> reading = sniff([["name", "Q1"], ["Ann", "1"], ["Bo", "0"]])
        >>> reading.with_row(1, "aside").table().students.tolist()
        ['Bo']
        """
        return replace(self, layout=saved.with_row(self.grid, self.layout, index, RowRole(role)))

    def preview(self, rows: int = 8, columns: int | None = None) -> Preview:
        """The first rows and columns, and after them as many rows again that are not answers.

        Args:
            rows, columns: How many. By default, every column.

        Returns:
            The roles of those `rows` and `columns`, and their `cells` as text.

        >>> [str(row.role) for row in sniff([["name", "Q1"], ["Ann", "1"]]).preview().rows]
        ['headings', 'answers']
        """
        grid, listed = self.grid, {row.index: row for row in self.layout.rows}
        data = set(data_view(grid, self.layout).rows[:rows].tolist())
        later = [at for at in listed if at >= rows][:rows]
        shown = [*range(min(rows, len(grid.codes))), *later]
        plain = {True: RowRole.ANSWERS, False: RowRole.ASIDE}
        roles = {column.index: column for column in reversed(self.layout.columns)}
        across = range(grid.codes.shape[1])[:columns]
        return Preview(
            [listed.get(at) or Row(at, plain[at in data]) for at in shown],
            [roles.get(at) or Column(at, ColumnRole.ASIDE) for at in across],
            grid.words[grid.at(shown, across)].tolist(),
        )


def _table(reading: Reading, view: View | None, may_be_empty: bool) -> AnswerTable:
    """The answers in a `view` of the reading's grid, or else in all of it."""
    grid, layout = reading.grid, reading.layout
    with _refusing(reading), refusing_exhaustion(grid.source):
        if layout.scoring.keys or layout.row_indices(RowRole.KEY):
            check_keys(as_table(grid, layout), layout)
        table = apply(view or data_view(grid, layout), layout, may_be_empty)
        table = replace(table, q=topics_of(grid, layout))
        return by_position(table, reading.q) if layout.match == "position" else table


def read_answers(
    source: Any, options: ReadOptions = _NO_OPTIONS, q: QTable | None = None
) -> AnswerTable:
    """Read answers from a path, a DataFrame or an array, wide or long. `q` names its items.

    >>> table = read_answers([[1, 0, None], [0, 1, 1]])
    >>> table.offsets.tolist(), table.item.tolist()
    ([0, 2, 5], [0, 1, 0, 1, 2])
    """
    with stage("Reading", 2) as reached:
        reading = sniff(source, options, q)
        reached(1)
        return reading.table_as(options)


def sniff(
    source: Any,
    options: ReadOptions = _NO_OPTIONS,
    q: QTable | None = None,
    *,
    rows: Mapping[int, RowRole | str] | None = None,
    columns: Mapping[int, ColumnRole | str] | None = None,
) -> Reading:
    """Decide how a source is to be read, or take the layout that the options give.

    Args:
        source: A path, a DataFrame or an array.
        options: What the source cannot say for itself.
        q: From `QMatrix.as_table`. The columns that it names are items.
        rows, columns: The user's corrections, by position from 0. The checks for a doubtful
            reading come after them, whereas a layout that is handed back is trusted whole.

    Returns:
        The cells beside their layout.

    Raises:
        InputError: If the source cannot be read, or has two possible readings.

    >>> sniff([["name", "Q1"], ["Ann", "1"]]).layout.summary
    'a row for each student, a column for each item'
    """
    stated = Stated(checked(options), q=q)
    with refusing_exhaustion(source if isinstance(source, str) else "The source"):
        if options.key is not None:
            key = read_key(options.key, stated.decoding(), stated.options.version_column)
            stated = replace(stated, key=key)
        if options.layout is None:
            if rows:  # the columns' roles may depend on these
                grid = _by_guess(source, stated, True)[0].grid
                said = [*texts(stated.options.row), *starmap(grid.row_option, rows.items())]
                stated = replace(stated, options=replace(stated.options, row=said))
            reading, stated = _by_guess(source, stated, bool(rows or columns))
        else:
            reading = _by_layout(source, options.layout, stated)
        for index, role in (rows or {}).items():
            reading = reading.with_row(index, role)
        for index, role in (columns or {}).items():
            reading = reading.with_column(index, role)
        for step in (settle, review) if options.layout is None else (settle,):
            with _refusing(reading):
                reading = replace(reading, layout=step(reading.grid, reading.layout, stated))
        return reading


def _by_guess(source: Any, stated: Stated, corrected: bool) -> tuple[Reading, Stated]:
    """The guess, and what is stated once the workbook's own key is counted in."""
    book = open_source(source, sheets.ANSWERS.name, stated.decoding(firm=True))
    grid = sheets.choose(book, sheets.ANSWERS, stated.options.sheet)
    try:
        found = detect(grid, stated)
        if key := _own_key(book, grid, found, stated):
            stated = replace(stated, key=key)
            found = detect(grid, stated)
    except Refusal as refusal:
        with suppress(InputError):
            refusal.reading = Reading(grid, find_table(grid).layout("wide", Scoring()), stated.q)
        if corrected and refusal.reading is not None:
            return refusal.reading, stated
        raise
    return Reading(*found, stated.q), stated


def _own_key(book: Book, grid: Grid, found: tuple[Grid, Layout], stated: Stated) -> Key | None:
    if stated.key is not None or stated.expects_marks:
        return None
    with suppress(InputError):  # a sheet that is no key is left alone
        sheet, version = sheets.key_sheet(book, grid), stated.options.version_column
        if sheet and needs_key(*found, key := key_in(sheet, version)):
            return replace(key, notes=[f"read the key from {sheet.source}.", *key.notes])
    return None


def _by_layout(source: Any, given: Any, stated: Stated) -> Reading:
    layout = given if isinstance(given, Layout) else Layout.load(given)
    options, form = stated.options, layout.form
    decoding = stated.decoding(firm=True) if options.encoding else Decoding(form.encoding)
    book = open_source(source, sheets.ANSWERS.name, decoding)
    sheet = form.sheet if options.sheet is None and book.names else options.sheet
    grid = reshape(sheets.choose(book, sheets.ANSWERS, sheet), form)
    return Reading(grid, saved.restate(grid, saved.refit(grid, layout), stated), stated.q)


@contextmanager
def _refusing(reading: Reading) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        refusal.reading = reading
        raise
