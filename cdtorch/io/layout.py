"""Find the table in a grid: its headings, and the rows below them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from cdtorch.errors import InputError, some
from cdtorch.io.cells import SCORED, Kind, counts_up, kind, number
from cdtorch.io.grid import Grid
from cdtorch.io.headings import KEY_ROW, OUT_OF, STATISTIC, is_heading, says
from cdtorch.io.names import fold, match_names

_HEAD = 60  # rows in which the headings are sought
_SAMPLE = 1000  # cells by which a column is judged


@dataclass(eq=False)
class Table:
    """The part of a grid that is still taken for data, and an account of the rest.

    Attributes:
        names: A heading for each of the grid's columns, empty where there is none.
        top: The grid's row of headings, if it has one.
        rows: int [rows], the grid's rows that hold data.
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
        return self.grid.codes[:, column][self.rows]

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
            self.note(f"set aside {listing}, {why}.")

    def turn(self) -> "Table":
        """The table with its rows as columns, and its first column as headings."""
        first = self.used()[0]
        codes = self.grid.codes.T.copy(order="F")
        codes[:, ~np.isin(np.arange(codes.shape[1]), [self.top, *self.rows])] = 0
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
        head = [grid.row(row) for row in rows[:_HEAD]]
        heading, start = _find_header(head, missing, {fold(name) for name in known})
    else:
        heading, start = (0, 1) if grid.header else (None, 0)
    top = None if heading is None else int(rows[heading])
    names = [""] * grid.codes.shape[1] if top is None else grid.row(top)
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


def _find_header(
    head: list[list[str]], missing: frozenset[str], known: set[str]
) -> tuple[int | None, int]:
    """The row of headings, if there is one, and the first row of data."""

    def named(row: list[str]) -> bool:
        return any(
            is_heading(cell) or (fold(cell) in known and kind(cell) is Kind.TEXT)
            for cell in row[:_HEAD]
            if cell
        )

    def labels(at: int) -> bool:
        return _labels(head[at], head[at + 1 :], missing)

    filled = [sum(map(bool, row)) for row in head]
    wide = [at for at, count in enumerate(filled) if 2 * count > max(filled)]
    comments = [at for at in wide if head[at][0].startswith("# ") and not named(head[at])]
    first = next((at for at in wide if at not in comments), wide[0] if wide else 0)
    if not (named(head[first]) or labels(first) or _all_text(head[first:], missing)):
        # Scratch work beside the data can make its rows wider than the headings.
        for at in range(first - 1, -1, -1):
            if (filled[at] > 1 or max(filled) == 2) and labels(at) and _covers(head, at, first):
                return at, at + 1
        data = (at for at in range(first) if any(kind(cell) in SCORED for cell in head[at]))
        return None, next(data, first)
    best = last = first
    for at in range(first + 1, min(first + 8, len(head) - 1)):
        cells = [cell for cell in head[at] if cell]
        if cells and says(cells[0], KEY_ROW, OUT_OF, STATISTIC):
            continue
        better = named(head[at]) and not named(head[best]) and filled[at] > 1
        words = {cell for cell in cells[1:] if kind(cell, missing) is Kind.TEXT}
        if not (better or (labels(at) and (len(words) > 1 or _numbering(head[at])))):
            if any(kind(cell) in SCORED for cell in cells) or named(head[best]):
                break
            continue
        if better or len(set(cells)) > len(set(head[best]) - {""}):
            best = at
        elif at > last + 1:
            break
        last = at
    return best, last + 1


def _covers(head: list[list[str]], at: int, data: int) -> bool:
    """Whether a short row has a name over each of the data's first columns, as no title has."""
    start = next(column for column, cell in enumerate(head[data]) if cell)
    return all(head[at][start + 1 : start + 3]) and len(head[at]) > start + 1


def _all_text(rows: list[list[str]], missing: frozenset[str]) -> bool:
    """Whether the first row is all words, which no row of scores is."""
    sorts = {kind(cell, missing) for cell in rows[0]} - {Kind.MISSING}
    return sorts == {Kind.TEXT} and sum(map(bool, rows[0])) == sum(
        kind(cell, missing) is Kind.TEXT for cell in rows[0]
    )


def _numbering(row: list[str]) -> bool:
    """Whether a row counts the columns: 1, 2, 3, or 0, 1 after an empty corner."""
    numbers = [cell for cell in row if number(cell) is not None]
    enough = len(numbers) > 2 or (len(numbers) == 2 and not row[0] and all(row[1:]))
    return enough and counts_up(numbers) and numbers[0] in ("0", "1")


def _labels(row: list[str], below: list[list[str]], missing: frozenset[str]) -> bool:
    """Whether a row's cells are of another sort than the values under them."""
    unlike: list[str] = []
    alike = 0
    for at, cell in enumerate(row[:500]):
        own = _sort(cell, missing)
        sorts = Counter(_sort(other[at], missing) for other in below)
        del sorts[Kind.MISSING]
        if own is Kind.MISSING or not sorts or 2 * sorts[Kind.TEXT] > sorts.total():
            continue
        if own is Kind.TEXT:
            differs = True
        elif sorts[Kind.BINARY] >= 0.8 * sorts.total():
            differs = own is not Kind.BINARY and not cell.startswith("-")
        else:
            differs = (own is Kind.LETTER) != (2 * sorts[Kind.LETTER] > sorts.total())
        if differs:
            unlike.append(cell)
        else:
            alike += 1
    if unlike and all(number(cell) is not None for cell in unlike):
        # Numbers name items only if no two are the same. Otherwise they are marks or codes.
        cells = [cell for cell in row if cell]
        if len(set(cells)) < len(cells) - len(cells) // 5:
            return False
    return _numbering(row) or (bool(unlike) and len(unlike) >= alike)


def _sort(cell: str, missing: frozenset[str]) -> Kind:
    sort = kind(cell, missing)
    return Kind.BINARY if sort is Kind.VERDICT or cell in ("x", "X") else sort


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
