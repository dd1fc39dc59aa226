"""The rows around the class that give a fact about each item, such as its key or its full marks.

A row's place, its label or its lack of a name shows that it is no student's. Its values then say
which fact it gives.
"""

import numpy as np

from cdtorch.io.detect.columns import has_values
from cdtorch.io.detect.footers import Likeness, drop_footer, likeness, statistic
from cdtorch.io.detect.key import Key
from cdtorch.io.detect.key_rows import agrees, true_keys
from cdtorch.io.detect.table import ABOVE, Table
from cdtorch.io.layout import RowRole
from cdtorch.io.vocabulary.cells import SCORED, Kind, counts_up, kind, number
from cdtorch.io.vocabulary.headings import (
    KEY_ROW,
    MAYBE_STATISTIC,
    OUT_OF,
    SKILL,
    STATISTIC,
    STUDENT,
    find,
    says,
    slug,
)

_ABOUT = "as about the items, not a student"
_REASONS = {RowRole.KEY: "as the key", RowRole.MAXIMA: "as the full marks"}
_OPTIONS, _FIGURES = {Kind.LETTER, Kind.VERDICT}, {Kind.BINARY, Kind.NUMBER}
_EDGE = 40  # rows searched at each end of a table too long to search whole
_SEARCHED_WHOLE = 5000
_MOST_FACTS = 6
_JUDGED = 200  # columns


def take_facts(
    table: Table, columns: list[int], ids: list[int], key: Key | None, plain: bool = False
) -> None:
    """Take the rows that are no student's out of the table, and give each its role.

    Args:
        columns: The table's. Of these, `ids` seem to name the students.
        plain: Whether every row is a student's, unless it is a key of letters.
    """
    labels = drop_labelled(table, columns, key, plain)
    facts = _Facts(table, columns, ids, key)
    if not plain and table.grid.header is not False:
        table.drop_rows(facts.leading(), _ABOUT)
        drop_footer(table, ids, facts.items or facts.rest, facts.is_fact)
    aside = [row for row in table.rows_of(RowRole.ASIDE) if row not in table.stated][:_EDGE]
    for row in sorted(aside, key=lambda row: not says(facts.label(row), KEY_ROW, OUT_OF)):
        role = facts.role(row, labels.get(row))
        # Each version may have its own key.
        if role in _REASONS and (
            not table.rows_of(role) or (role is RowRole.KEY and row in labels)
        ):
            table.drop_rows([row], _REASONS[role], role)


def drop_labelled(
    table: Table, columns: list[int], key: Key | None, plain: bool = False
) -> dict[int, str]:
    """Set aside the rows among the class whose label is no one's name. Returns their labels."""
    rows, ids = table.rows, find(table.names, STUDENT)
    rows = rows if len(rows) <= _SEARCHED_WHOLE else np.r_[rows[:_EDGE], rows[-_EDGE:]]
    found = {row: label for row in rows.tolist() if (label := _label(table, row, columns, ids))}
    found = {row: label for row, label in found.items() if row not in table.stated}
    keys = [row for row, label in found.items() if says(label, KEY_ROW)]
    if plain:
        keys = [row for row in keys if Kind.LETTER in table.row_kinds(row, columns)]
        found = {row: found[row] for row in keys}
    students = set(keys) - set(true_keys(table, keys, [*found], columns, key))
    table.drop_rows(found.keys() - students, _ABOUT)
    return {row: label for row, label in found.items() if row not in students}


def _label(table: Table, row: int, columns: list[int], ids: list[int]) -> str:
    grid = table.grid
    cells = grid.words[grid.codes[row, columns[:_EDGE]]]
    filled = [at for at, cell in enumerate(cells) if cell]
    for at in filled[:1] + [at for at in filled[1:] if columns[at] in ids]:
        label = cells[at].partition("(")[0].partition("=")[0].strip() or cells[at]
        if not (label == "%" or says(label, KEY_ROW, OUT_OF, STATISTIC, SKILL)):
            continue
        # Key and Mean are students when they stand beside a surname or an id.
        beside = set(grid.words[grid.codes[row, ids]]) - {"", cells[at]}
        if beside and " " not in label and slug(label) not in ("total", "average"):
            continue
        # "Correct" is a label only in a column of names, and Max must be borne out by its values.
        is_answer = kind(label) is not Kind.TEXT and table.holds(columns[at], _OPTIONS)
        is_name = says(label, SKILL) and table.row_kinds(row, columns[at + 1 :]) <= {*SCORED}
        if not (is_answer or is_name or says(label, MAYBE_STATISTIC)):
            return label
    return ""


class _Facts:
    """Judges a row by the class's answers."""

    def __init__(self, table: Table, columns: list[int], ids: list[int], key: Key | None) -> None:
        self.table, self.ids, self.key = table, ids, key
        self.rest = [at for at in columns if at not in ids][:_JUDGED]
        self.items = [at for at in self.rest if has_values(table, at)]
        self.lettered = [at for at in self.items if table.holds(at, _OPTIONS)]
        self.marked = [at for at in self.items if at not in self.lettered]
        self.others = [at for at in (*ids, *self.rest) if at not in self.items]

    def label(self, row: int) -> str:
        """The cell beside a row's values that says what they are, or else its first."""
        cells = [self.table.grid.row(row)[at].partition("(")[0] for at in self.others]
        known = (cell for cell in cells if says(cell, KEY_ROW, OUT_OF, STATISTIC, SKILL))
        return next(known, self.table.grid.label(row))

    def leading(self) -> list[int]:
        """The first rows, as far as they are facts. One between two others needs no other sign."""
        table = self.table
        first = table.rows[: min(_MOST_FACTS, len(table.rows) - 1)].tolist()
        sure = [row for row in first if self.is_fact(row)]
        near = [row for row in (*sure, *table.row_roles) if first[3:] and row < first[2]]
        last = max(near, default=-1)
        for at, row in enumerate(first):
            if row not in sure and not (row < last and self.fit(row) is RowRole.MAXIMA):
                return first[:at]
        return first

    def is_fact(self, row: int) -> bool:
        """Whether a row at either end of the class holds a fact, and not a student's answers."""
        table, fit = self.table, self.fit(row)
        if fit in (None, RowRole.TOPIC, RowRole.ASIDE):
            return fit is not None
        like = likeness(table, row, self.ids, self.others)
        if like in (Likeness.NAMELESS, Likeness.ALIKE):
            return like is Likeness.NAMELESS
        if fit is RowRole.MAXIMA:  # an odd name is not enough where many have every item right
            is_max = like is Likeness.LACKING or says(table.grid.label(row), OUT_OF)
            return is_max or self._marks(row)[0].max() > 1
        if self.key is not None:
            return agrees(table, row, self.key)
        return Kind.LETTER in table.row_kinds(row, self.items) and self._is_popular(row)

    def role(self, row: int, label: str | None) -> RowRole | None:
        """The fact that a row gives, by its label if the values allow, and else by its values."""
        table, fit = self.table, self.fit(row)
        sorts = table.row_kinds(row, self.rest)
        if label is None and 2 * np.count_nonzero(table.grid.codes[row, self.rest]) > len(
            self.rest
        ):
            label = self.label(row) if table.row_roles[row].reason == ABOVE else None
        if says(label or "", KEY_ROW) and not (
            says(label or "", STATISTIC) and not sorts & _OPTIONS
        ):
            is_scored = self.items and all(table.is_scored(at, 1) for at in self.items)
            return None if not sorts or (is_scored and Kind.LETTER in sorts) else RowRole.KEY
        if fit is RowRole.KEY:
            return None if says(self.label(row), STATISTIC, MAYBE_STATISTIC[1:], SKILL) else fit
        if says(label or "", OUT_OF) and slug(label or "") != "maximum":
            return RowRole.MAXIMA
        # Among statistics, the highest marks need not be the full ones.
        below = [other for other in table.row_roles if len(table.rows) and other > table.rows[-1]]
        if row in below and len(below) > 1 and statistic(table, row, table.rows, self.marked):
            return None
        return RowRole.MAXIMA if says(self.label(row), OUT_OF) and label else fit

    def fit(self, row: int) -> RowRole | None:
        """A key holds the options below it, full marks bound the marks, and topics are words."""
        table, cells = self.table, self.table.grid.row(row)
        own = [at for at in self.items if cells[at] and cells[at] != self.table.names[at]]
        sorts = {at: kind(cells[at], self.table.missing) for at in own}
        if 2 * sum(sorts.get(at) in _OPTIONS for at in self.lettered) > len(self.lettered):
            return RowRole.KEY
        if 2 * sum(sorts.get(at) in _FIGURES for at in self.lettered) > len(self.lettered):
            return None if all(table.is_scored(at) for at in self.lettered) else RowRole.ASIDE
        words = [cells[at] for at in own if sorts[at] is Kind.TEXT]
        if len(set(words)) > 1 and len(words) > 0.8 * len(own):
            return RowRole.TOPIC
        values, marks = self._marks(row)
        if 2 * len(values) <= len(self.marked) or len(values) < 2 or (values <= 0).any():
            return None
        if len(values) > 3 and counts_up([cells[at] for at in own if number(cells[at])]):
            return None
        tops = np.nanmax(marks, axis=0, initial=0)
        if (values >= tops).mean() > 0.8:  # a code or a bonus may be higher
            reached = np.median(tops / values) >= 0.5 if tops.max() > 1 else values.max() == 1
            return RowRole.MAXIMA if reached else None
        are_options = np.isin(marks[~np.isnan(marks)], range(1, 7)).all() and values.max() < 7
        return RowRole.KEY if are_options and self._is_popular(row) else None

    def _marks(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """A row's figures [columns], and the class's, without its last rows [rows, columns]."""
        rows = self.table.rows[self.table.rows != row]
        rows = rows[: len(rows) - min(_MOST_FACTS, len(rows) // 4)][:_JUDGED]
        figures = self.table.figures(self.marked, np.r_[row, rows])
        given = ~np.isnan(figures[0])
        return figures[0, given], figures[1:, given]

    def _is_popular(self, row: int) -> bool:
        """Whether a row has the commonest option for most of the items."""
        table, columns = self.table, self.lettered or self.items
        counts = (np.bincount(table.codes(at)[:_JUDGED]) for at in columns)
        common = [1 + count[1:].argmax() if len(count) > 1 else 0 for count in counts]
        return bool(np.mean(table.grid.codes[row, columns] == common) > 0.7)
