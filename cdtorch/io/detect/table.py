"""The table in a grid, while its rows and columns are given their roles."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cdtorch.errors import some
from cdtorch.io.apply import data_view
from cdtorch.io.apply.account import set_aside
from cdtorch.io.detect.header import Clues, find_header
from cdtorch.io.grid.cells import Grid
from cdtorch.io.grid.view import View, brief
from cdtorch.io.layout import Column, ColumnRole, Form, Layout, Row, RowRole, Scoring
from cdtorch.io.names import match_names
from cdtorch.io.refusal import NoColumn, Refusal
from cdtorch.io.vocabulary.cells import SCORED, Kind, kind, score
from cdtorch.io.vocabulary.headings import NOT_ITEM, OUT_OF, ROW_NUMBER, SUMMARY, says
from cdtorch.wording import flag

ABOVE = "above the table"
_HEAD = 60  # rows in which the headings are sought
_NO_CLUES = Clues()


@dataclass(eq=False)
class Table(View):
    """The part of a grid that is still taken for data, and an account of the rest.

    Attributes:
        missing: The user's codes for "not answered", in their canonical spelling.
        remarks: What was assumed, beyond the roles.
        stated: The rows whose roles the user gave, which no guess may change.
    """

    missing: frozenset[str] = frozenset()
    remarks: list[str] = field(default_factory=list)
    row_roles: dict[int, Row] = field(default_factory=dict)
    column_roles: list[Column] = field(default_factory=list)
    form: Form = field(default_factory=Form)
    stated: frozenset[int] = frozenset()
    unkeyed: tuple[str, ...] = ()

    @property
    def notes(self) -> list[str]:
        """All that was assumed or set aside so far."""
        aside = set_aside(self, self.row_roles.values(), self.column_roles)
        notes = (*self.grid.guesses, *self.grid.notes, *self.remarks, *aside)
        return [f"{self.source}: {note}" for note in notes]

    def kinds(self, column: int) -> Counter[Kind]:
        """How many of each sort of cell a column's sample has, apart from missing ones."""
        found: Counter[Kind] = Counter()
        for word, count in Counter(self.sample(column)).items():
            found[kind(word, self.missing)] += count
        del found[Kind.MISSING]
        return found

    def row_kinds(self, row: int, columns: list[int]) -> set[Kind]:
        """The sorts of cell that one of the grid's rows has in some columns, apart from missing."""
        cells = self.grid.words[self.grid.codes[row, columns]]
        return {kind(cell, self.missing) for cell in cells} - {Kind.MISSING}

    def is_scored(self, column: int, share: float = 0.8) -> bool:
        """Whether at least this share of a column's cells are right or wrong."""
        kinds = self.kinds(column)
        return bool(kinds) and sum(kinds[sort] for sort in SCORED) >= share * kinds.total()

    def holds(self, column: int, sorts: Iterable[Kind]) -> bool:
        """Whether most of a column's cells are of these sorts."""
        kinds = self.kinds(column)
        return 2 * sum(kinds[sort] for sort in sorts) > kinds.total()

    def figures(self, columns: list[int], rows: np.ndarray) -> np.ndarray:
        """float [rows, columns]: the scores in some of the grid's rows, or NaN."""
        found, places = np.unique(self.grid.at(rows, columns), return_inverse=True)
        scores = np.array([score(word, self.missing) for word in self.grid.words[found]], float)
        return scores[places].reshape(len(rows), len(columns))

    def beside(self, row: int, rows: np.ndarray, columns: list[int]) -> tuple[Any, Any]:
        """A row's scores [scored], and other rows' in the same columns [rows, scored]."""
        scores = self.figures(columns, np.r_[row, rows])
        return scores[0, ~np.isnan(scores[0])], scores[1:, ~np.isnan(scores[0])]

    def is_constant(self, column: int) -> bool:
        """Whether every row has the same cell."""
        codes = self.codes(column)
        return bool(len(codes) > 1 and codes[0] == codes[-1] and codes.min() == codes.max())

    def repeats(self, columns: list[int]) -> bool:
        """Whether two rows have the same cells in these columns."""
        return len(self.distinct(columns)[1]) < len(self.rows)

    def column(self, name: str, option: str) -> int:
        """The column that an option names: by its heading, or else by its number from 1."""
        at = int(match_names([name], self.names)[0])
        number = int(name) - 1 if name.isdecimal() and len(name) < 9 else -1
        if at < 0 and 0 <= number < len(self.names):
            at = number if self.top is None or not self.names[number] else -1
        if at < 0:
            have = f"Its columns are {some(filter(None, self.names), 12)}."
            have = have if self.top is not None else "It has no headings: number them from 1."
            cause = f"{self.source} has no column {name!r}, which {flag(option)} names."
            refusal = NoColumn(f"{cause} {have}", **{option: None})
            refusal.name = name
            raise refusal
        return at

    def note(self, text: str) -> None:
        self.remarks.append(text)

    def drop_rows(self, rows: Iterable[int], why: str, role: RowRole = RowRole.ASIDE) -> None:
        """Take some of the grid's rows out of the data. With no `why`, there is no note."""
        listed = sorted(set(rows) - self.stated)
        if listed:
            self.rows = self.rows[~np.isin(self.rows, listed)]
            self.row_roles |= {r: Row(r, role, why, brief(self.grid.label(r))) for r in listed}

    def claim_rows(self, roles: Mapping[int, RowRole]) -> None:
        """Give rows the roles that the user states."""
        for row, role in roles.items():
            self.drop_rows([] if row == self.top else [row], f"as --row says: {role}", role)
            self.rows = np.union1d(self.rows, [row]) if role is RowRole.ANSWERS else self.rows
        self.stated |= {*roles}

    def rows_of(self, role: RowRole) -> list[int]:
        """The rows that were taken out with this role."""
        return [row.index for row in self.row_roles.values() if row.role is role]

    def assign(self, columns: Iterable[int], role: ColumnRole, why: str, **more: Any) -> None:
        """Give some columns a role."""
        for at in columns:
            heading = "" if self.top is None else self.grid.words[self.grid.codes[self.top, at]]
            self.column_roles.append(Column(at, role, why, heading, **more))

    def drop_columns(self, columns: Iterable[int], why: str) -> None:
        """Set aside those of some columns that have no role yet."""
        self.assign(self.free(columns), ColumnRole.ASIDE, why)

    def free(self, columns: Iterable[int]) -> list[int]:
        """Those of some columns that have no role yet."""
        taken = {column.index for column in self.column_roles}
        return [at for at in columns if at not in taken]

    def layout(self, shape: Any, scoring: Scoring, export: str = "") -> Layout:
        """The roles so far. Columns that have none are set aside."""
        self.drop_columns(self.used(), "")
        grid, merged = self.grid, self.grid.unmerged is not None
        form = replace(self.form, encoding=grid.encoding, sheet=grid.sheet, merged=merged)
        layout = Layout(shape, self._listed_rows(), in_grid_order(self.column_roles), scoring, form)
        named, notes = shape == "long" or self.top is not None, (*grid.guesses, *self.remarks)
        layout = replace(layout, items_named=named, export=export, notes=notes)
        # A layout need list only the rows that its own rule would get wrong.
        implied = data_view(self.grid, layout).rows
        if np.array_equal(implied, self.rows):
            return layout
        self.drop_rows(np.setdiff1d(implied, self.rows).tolist(), "")
        for row in np.setdiff1d(self.rows, implied).tolist():
            self.row_roles[row] = Row(row, RowRole.ANSWERS, "a student with no answers")
        return replace(layout, rows=self._listed_rows())

    def _listed_rows(self) -> tuple[Row, ...]:
        rows = dict(self.row_roles)
        if self.top is not None:
            label = brief(self.grid.label(self.top))
            rows[self.top] = Row(self.top, RowRole.HEADINGS, "as it names the columns", label)
        return tuple(rows[at] for at in sorted(rows))


def in_grid_order(columns: list[Column]) -> tuple[Column, ...]:
    """The columns from left to right, except that those of one role keep their own order."""
    queues = {role: iter([c for c in columns if c.role is role]) for role in ColumnRole}
    ordered = sorted(columns, key=lambda column: column.index)
    return tuple(c if c.role is ColumnRole.ASIDE else next(queues[c.role]) for c in ordered)


def filled_rows(grid: Grid) -> np.ndarray:
    """The rows with more than a ruled line, or in memory all. Refuses a grid with none."""
    rows = np.arange(len(grid.codes)) if grid.in_memory else np.flatnonzero(grid.filled())
    if not len(rows) or not grid.codes.shape[1]:
        raise Refusal(f"{grid.source} is empty. Check that it is the one that you meant.")
    edges = {*rows[:_HEAD], rows[-1]} if grid.header is None else ()
    rules = [row for row in edges if _is_rule(grid.row(row))]
    return rows[~np.isin(rows, rules)] if 0 < len(rules) < len(rows) else rows


def find_table(grid: Grid, clues: Clues = _NO_CLUES) -> Table:
    """Find the headings, and set aside titles above them and repeats of them below."""
    rows, roles = filled_rows(grid), clues.roles
    top = [row for row, role in roles.items() if role is RowRole.HEADINGS][-1:]
    rows = np.union1d(np.setdiff1d(rows, [*roles]), top).astype(int) if roles else rows
    if grid.header is None and len(rows) and not top:
        head = grid.codes if grid.unmerged is None else grid.unmerged
        head = head[rows[:_HEAD], np.argmax(head[rows[:_HEAD]].any(axis=0)) :]
        heading, start = find_header(grid.words[head].tolist(), clues)
    else:
        at = int(np.searchsorted(rows, max(top, default=0)))
        heading, start = (at, at + 1) if top or (grid.header and 0 not in roles) else (None, 0)
    table = headed(grid, rows, heading, start, clues.missing)
    table.claim_rows(roles)
    return table


def headed(
    grid: Grid, rows: np.ndarray, heading: int | None, start: int, missing: frozenset[str]
) -> Table:
    """The table whose headings are in `rows[heading]`, and whose data is `rows[start:]`."""
    top = None if heading is None else int(rows[heading])
    names = [""] * grid.codes.shape[1] if top is None else grid.row(top)
    table = Table(grid, names, top, rows[start:], missing)
    table.drop_rows((row for row in rows[:start].tolist() if row != top), ABOVE)
    if heading is not None:
        # Headings may take two rows, with "Name" and "Total" in the one that lacks the items.
        for row in rows[max(0, heading - 2) : start]:
            for at, name in enumerate(grid.row(row)):
                is_heading = says(name, NOT_ITEM, SUMMARY, ROW_NUMBER) and not says(name, OUT_OF)
                names[at] = names[at] or name * is_heading
        _drop_repeats(table, int(rows[heading]))
    return table


def _drop_repeats(table: Table, top: int) -> None:
    codes, repeats = table.grid.codes, table.rows
    if not table.grid.in_memory and any(kind(name) is Kind.TEXT for name in table.names):
        for column in np.flatnonzero(codes[top])[:50]:
            repeats = repeats[codes[:, column][repeats] == codes[top, column]]
        table.drop_rows(repeats.tolist(), "where the headings are repeated")


def _is_rule(cells: list[str]) -> bool:
    """Whether a row is only a line drawn under the headings, or the fence of a pasted table."""
    if cells[0].startswith("```") and not any(cells[1:]):
        return True
    return all(re.fullmatch(r"|:?[-=]{3}[-=+:]*", cell) for cell in cells) and all(cells[1:-1])
