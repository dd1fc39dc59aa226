"""Find the table in a grid: its headings, and the rows below them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from cdtorch.errors import InputError, some
from cdtorch.io.detect.header import find_header
from cdtorch.io.grid.cells import Grid
from cdtorch.io.names import fold, match_names
from cdtorch.io.vocabulary.cells import Kind, kind
from cdtorch.io.vocabulary.headings import NAME_PART, STUDENT, SUMMARY, says

_HEAD = 60  # rows in which the headings are sought
_SAMPLE = 1000  # cells by which a column is judged


@dataclass(eq=False)
class Table:
    """The part of a grid that is still taken for data, and an account of the rest.

    Attributes:
        names: A heading for each of the grid's columns, empty where there is none.
        top: The grid's row of headings, if it has one.
        rows: int [rows], the grid's rows that hold data, ascending.
        missing: The user's codes for "not answered", in their canonical spelling.
    """

    grid: Grid
    names: list[str]
    top: int | None
    rows: np.ndarray
    missing: frozenset[str] = frozenset()
    notes: list[str] = field(default_factory=list)
    reading: list[tuple[str, str]] = field(default_factory=list)

    @property
    def source(self) -> str:
        return self.grid.source

    def codes(self, column: int) -> np.ndarray:
        """int32 [rows]: a column's cells, as positions in the grid's words."""
        rows = self.rows
        if len(rows) and rows[-1] - rows[0] == len(rows) - 1:
            return self.grid.codes[rows[0] : rows[-1] + 1, column]
        return self.grid.codes[:, column][rows]

    def text(self, column: int) -> np.ndarray:
        """object [rows]: a column's cells."""
        return self.grid.words[self.codes(column)]

    def sample(self, column: int) -> list[str]:
        """The first cells of a column that are not empty."""
        codes = self.grid.codes[:, column][self.rows[: 4 * _SAMPLE]]
        if np.count_nonzero(codes) < _SAMPLE:
            codes = self.codes(column)
        return list(self.grid.words[codes[codes != 0][:_SAMPLE]])

    def kinds(self, column: int) -> Counter[Kind]:
        """How many of each sort of cell a column's sample has, apart from missing ones."""
        found: Counter[Kind] = Counter()
        for word, count in Counter(self.sample(column)).items():
            found[kind(word, self.missing)] += count
        del found[Kind.MISSING]
        return found

    def used(self) -> list[int]:
        """The columns that have a heading or a value."""
        return [at for at, name in enumerate(self.names) if name or self.codes(at).any()]

    def column(self, name: str, option: str) -> int:
        """The column that an option names: by its heading, or else by its number from 1."""
        at = int(match_names([name], self.names)[0])
        if at < 0 and name.isdecimal() and self.top is None and 1 <= int(name) <= len(self.names):
            at = int(name) - 1
        if at < 0:
            have = f"Its columns are {some(filter(None, self.names), 12)}."
            have = have if self.top is not None else "It has no headings: number them from 1."
            raise InputError(f"{self.source} has no column {name!r}, which {option} names. {have}")
        return at

    def title(self, column: int) -> str:
        """A column, for a message."""
        name = self.names[column]
        return f"column {brief(name)!r}" if name else self.grid.column_name(column)

    def place(self, at: int, column: int) -> str:
        """The cell in the table's row `at`, for the start of a message."""
        return f"{self.source}, {self.grid.row_name(int(self.rows[at]))}, {self.title(column)}"

    def note(self, text: str) -> None:
        self.notes.append(f"{self.source}: {text}")

    def drop_rows(self, rows: Iterable[int], why: str) -> None:
        """Set some of the grid's rows aside, and say so."""
        listed = sorted(rows)
        if listed:
            self.rows = self.rows[~np.isin(self.rows, listed)]
            shown = [
                f"{self.grid.row_name(row)} ({brief(next(filter(None, self.grid.row(row)), ''))!r})"
                for row in listed[:8]
            ]
            self.note(f"set aside {_listing(shown, len(listed))}, {why}.")

    def drop_columns(self, columns: Sequence[int], why: str) -> None:
        """Say that some columns were set aside."""
        if columns:
            shown = [self.title(at) for at in sorted(columns)[:30]]
            listing = _listing(shown, len(columns)).replace(", column '", ", '")
            if len(columns) > 1 and listing.startswith("column '"):
                listing = listing.replace("column", "the columns", 1)
            self.note(f"set aside {listing}, {why}.")

    def turn(self) -> "Table":
        """The table with its rows as columns, and its first column as headings."""
        first = self.used()[0]
        codes = self.grid.codes.T.copy(order="F")
        codes[:, ~np.isin(np.arange(codes.shape[1]), np.append(self.rows, self.top or 0))] = 0
        grid = replace(self.grid, codes=codes, widths=None, turned=True, labels=0)
        rows = np.flatnonzero(grid.filled())
        return replace(self, grid=grid, names=grid.row(first), top=first, rows=rows[rows > first])


def brief(text: str) -> str:
    """Text cut to a length that suits a message."""
    return text if len(text) <= 40 else text[:39] + "…"


def _listing(shown: list[str], count: int) -> str:
    return ", ".join(shown) + (f" and {count - len(shown):,} more" if count > len(shown) else "")


def find_table(
    grid: Grid, missing: frozenset[str] = frozenset(), known: Iterable[str] = ()
) -> Table:
    """Find the headings, and set aside titles above them and repeats of them below.

    Args:
        known: Names that the user has said are headings.
    """
    rows = np.arange(len(grid.codes)) if grid.in_memory else np.flatnonzero(grid.filled())
    if not len(rows) or not grid.codes.shape[1]:
        raise InputError(f"{grid.source} is empty. Check that it is the one that you meant.")
    if grid.header is None:
        rules = [row for row in {*rows[:_HEAD], rows[-1]} if _is_rule(grid.row(row))]
        rows = rows[~np.isin(rows, rules)] if 0 < len(rules) < len(rows) else rows
        head = [grid.row(row) for row in rows[:_HEAD]]
        heading, start = find_header(head, missing, {fold(name) for name in known})
    else:
        heading, start = (0, 1) if grid.header else (None, 0)
    top = None if heading is None else int(rows[heading])
    names = [""] * grid.codes.shape[1] if top is None else grid.row(top)
    # Headings may take two rows, with "Name" and "Total" in the one that lacks the items.
    for row in rows[max(0, (heading or 0) - 1) : start] if top is not None else ():
        for at, name in enumerate(grid.row(row)):
            if name and not names[at] and says(name, STUDENT, NAME_PART, SUMMARY):
                names[at] = name
    table = Table(grid, names, top, rows[start:], missing, [*grid.notes], [*grid.reading])
    table.drop_rows((row for row in rows[:start].tolist() if row != top), "above the table")
    if top is not None and not grid.in_memory:
        repeats = table.rows
        for column in np.flatnonzero(grid.codes[top])[:50]:
            repeats = repeats[grid.codes[repeats, column] == grid.codes[top, column]]
        if any(kind(name) is Kind.TEXT for name in names):
            table.drop_rows(repeats.tolist(), "where the headings are repeated")
        table.reading.append(("Headings", grid.row_name(top)))
    elif top is None:
        table.reading.append(("Headings", "none"))
    return table


def _is_rule(cells: list[str]) -> bool:
    """Whether a row is only a line drawn under the headings, or the fence of a pasted table."""
    if cells[0].startswith("```") and not any(cells[1:]):
        return True
    return all(re.fullmatch(r"|:?[-=]{3}[-=+:]*", cell) for cell in cells) and all(cells[1:-1])


def distinct(table: Table, columns: Sequence[int]) -> tuple[np.ndarray, pd.Index]:
    """Number the rows by what these columns hold, in order of first appearance.

    Returns int [rows] and the values, as text. Several columns are joined with a space.
    """
    if len(columns) == 1:
        codes, found = pd.factorize(table.codes(columns[0]))
        return codes, pd.Index(table.grid.words[found], dtype=str)
    joined = [
        " ".join(filter(None, parts)) for parts in zip(*map(table.text, columns), strict=True)
    ]
    return pd.factorize(pd.Index(joined, dtype=str))
