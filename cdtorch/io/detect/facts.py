"""The rows around the class that give a fact about each item, such as its key or its full marks.

A row's place, its label or its lack of a name shows that it is no student's. Its values then say
which fact it gives.
"""

from itertools import takewhile
from statistics import fmean, multimode

import numpy as np

from cdtorch.io.detect.columns import has_values
from cdtorch.io.detect.footers import Likeness, drop_footer, drop_unnamed, likeness, statistic
from cdtorch.io.detect.key import Key
from cdtorch.io.detect.stated import Stated
from cdtorch.io.detect.table import Table
from cdtorch.io.layout import ColumnRole, RowRole
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import FIGURES, OPTIONS, SCORED, Kind, counts_up, kind, number
from cdtorch.io.vocabulary.headings import FACT, KEY_ROW, OUT_OF, STATISTIC, find, says, slug

_ABOUT = "as about the items, not a student"
_REASONS = {RowRole.KEY: "as the key", RowRole.MAXIMA: "as the full marks"}
_EDGE, _SEARCHED_WHOLE = 40, 5000  # rows searched at each end of a table longer than this
_MOST_FACTS, _JUDGED = 6, 200


def take_facts(table: Table, columns: list[int], ids: list[int], stated: Stated) -> None:
    """Take out the rows that are no student's, and give each its role. `ids` name the students."""
    labelled = drop_labelled(table, columns, stated.key)
    facts = _Facts(table, columns, ids, stated)
    drop_unnamed(table, ids, facts.items or facts.rest)  # these too may end the table
    table.drop_rows(facts.leading(), _ABOUT)
    drop_footer(table, ids, facts.items or facts.rest, facts.is_fact)
    aside = [row for row in table.rows_of(RowRole.ASIDE) if row not in table.stated][:_EDGE]
    for row in sorted(aside, key=lambda row: not says(facts.label(row), KEY_ROW, OUT_OF)):
        role = facts.role(row, row in labelled)
        is_another_key = role is RowRole.KEY and row in labelled  # each version may have its own
        if role in _REASONS and (is_another_key or not table.rows_of(role)):
            table.drop_rows([row], _REASONS[role], role)


def drop_labelled(table: Table, columns: list[int], key: Key | None) -> dict[int, str]:
    """Set aside the rows among the class whose label is no one's name. Returns their labels."""
    rows, ids = table.rows, find(table.names, headings.STUDENT)
    rows = rows if len(rows) <= _SEARCHED_WHOLE else np.r_[rows[:_EDGE], rows[-_EDGE:]]
    found = {row: label for row in rows.tolist() if (label := _label(table, row, columns, ids))}
    named = [row for row in rows if row not in found and table.grid.codes[row, columns[0]]]
    for row in {row for row, label in found.items() if label in ("Key", "key")} - table.stated:
        if _is_student(table, row, columns, bool(named) and named[0] < row < named[-1], key):
            table.note(f"read {table.grid.row_name(row)} as a student called Key, not as the key.")
            del found[row]
    table.drop_rows(found, _ABOUT)
    return found


def _label(table: Table, row: int, columns: list[int], ids: list[int]) -> str:
    cells = table.grid.words[table.grid.codes[row, columns[:_EDGE]]]
    filled = [at for at, cell in enumerate(cells) if cell]
    for at in filled[:1] + [at for at in filled[1:] if columns[at] in ids]:
        label = cells[at].partition("(")[0].partition("=")[0].strip() or cells[at]
        if not (label == "%" or says(label, FACT)) or says(label, headings.MAYBE_STATISTIC):
            continue
        # Key and Mean are students beside a surname or an id, and "correct" may be an answer.
        beside = set(table.grid.words[table.grid.codes[row, ids]]) - {"", cells[at]}
        is_name = beside and " " not in label and slug(label) not in ("total", "average")
        is_answer = kind(label) is not Kind.TEXT and table.holds(columns[at], OPTIONS)
        scored = table.row_kinds(row, columns[at + 1 :]) <= {*SCORED}
        if not (is_name or is_answer or (scored and says(label, headings.SKILL))):
            return label
    return ""


def _is_student(table: Table, row: int, columns: list[int], inside: bool, key: Key | None) -> bool:
    """Whether a row labelled Key is a student's. Refuses one that could be either."""
    if key is not None and key.options:
        return inside or not key.is_in(table, row)
    if any(column.role is ColumnRole.VERSION for column in table.column_roles):
        return False  # each version's students may follow their key
    sorts, cells = table.row_kinds(row, columns), table.grid.row(row)
    # As a key, a 0 would turn every other student's right answer into a wrong one.
    scores = {cells[at] for at in columns[:_EDGE] if table.kinds(at).keys() == {Kind.BINARY}}
    if inside if sorts & {*OPTIONS} else not inside and Kind.NUMBER not in sorts and "0" in scores:
        text = ": 'Key' may be the key, or a student's name."
        raise table.doubt(row, text, RowRole.KEY, RowRole.ANSWERS)
    return inside or (Kind.NUMBER not in sorts and "" in scores and len(scores) > 1)


def _like_options(figures: np.ndarray) -> np.ndarray:
    """bool [columns]: whether all of a column's figures [rows, columns] could number options."""
    return np.asarray(np.isin(np.nan_to_num(figures, nan=1), range(1, 7)).all(0))


class _Facts:
    """Judges a row by the class's answers."""

    def __init__(self, table: Table, columns: list[int], ids: list[int], stated: Stated) -> None:
        self.table, self.ids = table, ids
        marks = stated.expects_marks or any(headings.split_out_of(x)[1] for x in table.names)
        self.said = RowRole.KEY if stated.key else RowRole.MAXIMA if marks else None
        self.rest = [at for at in columns if at not in ids][:_JUDGED]
        in_q = stated.in_q(table.names)
        self.items = [at for at in self.rest if in_q[at] or has_values(table, at)]
        self.lettered = [at for at in self.items if table.holds(at, OPTIONS)]
        self.marked = [at for at in self.items if at not in self.lettered]
        self.scored = all(table.is_scored(at, 1) for at in self.lettered or self.items)
        self.others = [at for at in (*ids, *self.rest) if at not in self.items]

    def label(self, row: int) -> str:
        """The cell beside a row's values that says what they are, or else its first."""
        cells = (cell.partition("(")[0] for cell in np.take(self.table.grid.row(row), self.others))
        return next((cell for cell in cells if says(cell, FACT)), self.table.grid.label(row))

    def leading(self) -> list[int]:
        """The first rows, as far as they are facts. Full marks between two need no other sign."""
        first = self.table.rows[:-1][:_MOST_FACTS].tolist()
        sure = [row for row in first if self.is_fact(row)]
        between = first[3:] and first[0] + 1 in (*sure, *self.table.row_roles)
        sure += first[:1] if between and self.fit(first[0]) is RowRole.MAXIMA else []
        return [*takewhile(sure.__contains__, first)]

    def is_fact(self, row: int) -> bool:
        """Whether a row at either end of the class holds a fact, and not a student's answers."""
        table, fit = self.table, self.fit(row)
        like = likeness(table, row, self.ids, self.others) if fit else Likeness.ALIKE
        if fit is RowRole.ASIDE or like in (Likeness.ALIKE, Likeness.LABELLED):
            return fit is RowRole.ASIDE or like is Likeness.LABELLED
        # A student may lack a name or have an odd one, so nothing else may give the same fact.
        nameless, given = like is Likeness.NAMELESS, map(self.fit, [*table.row_roles][:_EDGE])
        if fit in given or not (nameless or (row in table.rows[:2] and fit is not self.said)):
            return False
        if fit is RowRole.KEY:
            return not self.scored and self._popularity(row) > (0.4 if nameless else 0.75)
        values, marks = table.beside(row, table.rows[:_JUDGED][:-3], self.marked)
        telling = len(values) > 2 and (np.median(values) > 1 or like is Likeness.LACKING)
        return nameless or (telling and not (marks > values).any())

    def role(self, row: int, labelled: bool) -> RowRole | None:
        """The fact that a row gives: by its values, and where they leave room, by its label."""
        table, fit, label = self.table, self.fit(row), self.label(row)
        sorts = table.row_kinds(row, self.rest)
        labelled |= bool(2 * np.count_nonzero(table.grid.codes[row, self.rest]) > len(self.rest))
        counts = says(label, STATISTIC) and sorts.isdisjoint(OPTIONS)
        if labelled and sorts and says(label, KEY_ROW) and not counts:
            return None if self.items and self.scored and Kind.LETTER in sorts else RowRole.KEY
        if says(label, headings.SKILL, headings.ITEM_TYPE):
            return None  # topics and levels may be numbered
        if fit is RowRole.KEY:
            return None if says(label, STATISTIC) or slug(label) == "mode" else fit
        # Among statistics, the highest marks need not be the full ones.
        last = table.rows.max(initial=0)
        below = [x for x in table.row_roles if x > last and len(self._marks(x)[0])]
        is_firm = says(label, OUT_OF) and slug(label) not in ("max", "maximum")
        if len(below) > 1 and row in below and not is_firm:
            return None if statistic(table, row, table.rows, self.marked) else fit
        return RowRole.MAXIMA if labelled and says(label, OUT_OF) else fit

    def fit(self, row: int) -> RowRole | None:
        """A key holds the options below it, and full marks bound the marks. Words are aside."""
        table, cells = self.table, self.table.grid.row(row)
        own = {at: kind(cells[at]) for at in self.items if cells[at] not in ("", table.names[at])}
        for sorts, role in (OPTIONS, RowRole.KEY), (FIGURES, RowRole.ASIDE):
            if 2 * sum(own.get(at) in sorts for at in self.lettered) > len(self.lettered):
                is_student = self._is_graded(row) if sorts is OPTIONS else self.scored
                return None if is_student else role
        words = [cells[at] for at in own if kind(cells[at], table.missing) is Kind.TEXT]
        if len(set(words)) > 1 and len(words) > 0.8 * len(own):
            return RowRole.ASIDE
        values, marks = self._marks(row)
        numbering = len(values) > 3 and counts_up([cells[at] for at in own if number(cells[at])])
        if 2 * len(values) <= max(2, len(self.marked)) or values.min() <= 0 or numbering:
            return None
        tops = np.nanmax(marks, axis=0, initial=0)
        if (values >= tops).mean() > 0.8:  # a code or a bonus may be higher
            reached = np.median(tops / values) >= 0.5 if tops.max() > 1 else values.max() == 1
            return RowRole.MAXIMA if reached else None
        are_options = _like_options(np.array([values, *marks])).all()
        return RowRole.KEY if are_options and self._popularity(row) > 0.6 else None

    def _is_graded(self, row: int) -> bool:
        """Whether a row's letters are a student's grades: it has more marks that others beat."""
        values, marks = self._marks(row)
        beaten = (marks > values).any(0) & ~_like_options(marks)
        return bool(beaten.sum() > len(self.lettered))

    def _marks(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """As `Table.beside`, without the last rows, which may be sums."""
        rows = self.table.rows[:_JUDGED][: -min(_MOST_FACTS, len(self.table.rows) // 4) or None]
        return self.table.beside(row, rows[rows != row], self.marked)

    def _popularity(self, row: int) -> float:
        """The share of the items in which a row has the commonest option."""
        columns, cells = self.lettered or self.items, self.table.grid.row(row)
        return fmean(cells[at] in multimode(self.table.sample(at)) for at in columns)
