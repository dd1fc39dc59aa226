"""Which columns of a wide table are items."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from cdtorch.io.detect.parts import Item
from cdtorch.io.detect.sums import find_sums
from cdtorch.io.detect.table import Table
from cdtorch.io.item_names import is_numbered
from cdtorch.io.names import select_names
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import SCORED, Kind, counts_up, mark, number
from cdtorch.io.vocabulary.headings import find, hints_aside, says, split_out_of, stem, words_of

_MOST_PAIRED = 400  # rows and columns
_FEWEST_NUMBERED = 3
_LONGEST_DETAIL = 5  # words
_LEGEND = re.compile(r"[(\[] ?[01] ?[=:]|[(\[](0/1|1/0|y/n)", re.IGNORECASE)  # as in "Sex (1=F)"


def describe(table: Table, column: int, full_marks: list[str] | None = None) -> Item:
    """A column's name as an item, and its full marks if the file gives them."""
    name, out_of = split_out_of(table.names[column])
    if out_of is None and full_marks is not None and mark(full_marks[column]):
        return Item(column, name, has_maximum=True)
    if out_of is None and (bracket := re.search(r"[(\[](\d{1,3})[)\]]$", name)):
        # "Q1 (2)" may be a mark or a part of the name. The scores tell.
        scores = {number(word) for word in table.sample(column)} - {None, 0}
        out_of = float(bracket[1]) if scores == {float(bracket[1])} else None
    return Item(column, name, out_of or None, has_maximum=bool(out_of))


def select(table: Table, names: Sequence[str], asked: Sequence[str]) -> list[int]:
    """The columns that --items asks for, by their `names` as items or by their headings."""
    return select_names(names, asked, lambda name: table.column(name, "items"))


def table_columns(table: Table) -> tuple[list[int], list[int]]:
    """The table's columns, and those beyond the empty column that ends it."""
    if table.grid.in_memory and table.top is None:
        return list(range(len(table.names))), []
    used = table.used()
    first, *blocks = [b.tolist() for b in np.split(used, np.flatnonzero(np.diff(used) > 1) + 1)]
    kept, beyond = [*first], list[int]()
    for block in blocks:
        (kept if _goes_on(table, kept, block, bool(beyond)) else beyond).extend(block)
    return [*range(kept[0], kept[-1] + 1)] if kept and table.top is None else kept, beyond


def _goes_on(table: Table, kept: list[int], block: list[int], ended: bool) -> bool:
    """Whether the columns after an empty one belong to the table, and are no scratch work."""
    earlier = [at for at in kept[len(kept) > 1 :] if has_values(table, at)]
    if not earlier or (len(kept) == 1 and not _is_scored(table.kinds(kept[0]))):
        return True  # a gap after the names
    if table.top is None:  # an item that nobody answered
        return not ended and all(_is_scored(table.kinds(at)) for at in block)
    names, new = ([split_out_of(table.names[at])[0] for at in part] for part in (earlier, block))
    stems = {*map(stem, names)} - {None}
    filled = 2 * np.count_nonzero(table.codes(block[0])) > len(table.rows)
    if not (filled and has_values(table, block[0])) or (new[0] and new[0] in names):
        return False
    numbered = stem(new[0]) in stems or is_numbered(new[0]) or says(new[0], headings.EXTRA_ITEM)
    return numbered or (bool(new[0]) and 2 * sum(map(bool, map(stem, names))) < len(names))


def has_values(table: Table, column: int) -> bool:
    """Whether a column may hold answers: it has no words, and is not headed as anything else."""
    kinds, is_other = table.kinds(column), (headings.NOT_ITEM, headings.ROW_NUMBER)
    return 2 * kinds[Kind.TEXT] < kinds.total() and not says(table.names[column], *is_other)


def _is_scored(kinds: Counter[Kind]) -> bool:
    return 2 * sum(kinds[sort] for sort in SCORED) >= kinds.total()


def choose_items(table: Table, columns: list[Item], stated: set[int], marks: bool) -> list[Item]:
    """The columns that hold answers. One that may do so is kept, so that scoring can object.

    Args:
        stated: Columns that Q or the key names.
        marks: Whether scores other than 0 and 1 are expected.
    """
    if table.grid.header is False:
        return columns
    if table.top is not None and columns and columns[0].column == 0 and not columns[0].name:
        columns = columns[1:]  # the row numbers that R and pandas write
    return _Choice(table, _with_maxima(table, columns), stated, marks).items()


def _with_maxima(table: Table, columns: list[Item]) -> list[Item]:
    """Where every second column is constant, it is the full marks of the one before."""
    marked = [item for item in columns[:_MOST_PAIRED] if has_values(table, item.column)]
    figures = table.figures([item.column for item in marked], table.rows[:_MOST_PAIRED])
    high, low = np.fmax.reduce(figures), np.fmin.reduce(figures)
    pairs = {
        one: full
        for at, (one, full) in enumerate(pairwise(marked))
        if low[at] < high[at] <= high[at + 1] == low[at + 1]
        and re.sub(r"\D", "", full.name) in ("", re.sub(r"\D", "", one.name))
    }
    if len(figures) < 3 or 3 * len(pairs) <= max(3, len(marked)) or not (low > 1).any():
        return columns
    paired = {x: replace(x, maximum=full.column, has_maximum=True) for x, full in pairs.items()}
    return [paired.get(item, item) for item in columns if item not in pairs.values()]


class _Choice:
    """The columns that may be items, and what is known of each."""

    def __init__(self, table: Table, columns: list[Item], stated: set[int], marks: bool) -> None:
        self.table, self.columns, self.stated, self.marks = table, columns, stated, marks
        self.kinds = {item.column: table.kinds(item.column) for item in columns}
        self.stems = Counter(stem(item.name) for item in columns)
        details = _details(table, columns) - stated
        if 2 * sum(x.has_maximum or x.column in stated for x in columns) > len(columns) > 3:
            # The facts that are given of the items are not given of these.
            bare = (x for x in columns if not (x.has_maximum or self._is_numbered(x)))
            details |= {x.column for x in bare if not table.is_scored(x.column)} - stated
        details |= {x.column for x in columns if _named_aside(x, self.kinds[x.column])} - stated
        self.possible = [item for item in columns if item.column not in details]
        self.letters = sum(self.kinds[item.column][Kind.LETTER] > 1 for item in self.possible)
        self.digits = sum(self.kinds[item.column][Kind.BINARY] > 0 for item in self.possible)

    def items(self) -> list[Item]:
        sure = [item for item in self.possible if self._is_sure(item)]
        if sure and not (self.digits or self.stated) and len(self.possible) > 2 * len(sure):
            return self.possible  # replies in words, of which a few happen to be yes and no
        sure = sure or self._last_resort()
        return self._with_those_between(sure) if sure else []

    def _last_resort(self) -> list[Item]:
        marked = [item for item in self.possible if self.kinds[item.column][Kind.NUMBER]]
        outcomes = (item for item in self.columns if says(item.name, headings.OUTCOME))
        return marked or [item for item in outcomes if _is_scored(self.kinds[item.column])]

    def _with_those_between(self, sure: list[Item]) -> list[Item]:
        span = [x for x in self.possible if sure[0].column <= x.column <= sure[-1].column] or sure
        numbered = {x.column for x in span if self._is_numbered(x)}
        totals = find_sums(self.table, [x.column for x in span], numbered) - self.stated
        filled = [item.column for item in sure if self.kinds[item.column]] or [0]
        kept = {*(item.column for item in sure), *range(filled[0], filled[-1])} - totals
        return [item for item in span if item.column in kept]

    def _is_numbered(self, item: Item) -> bool:
        own = stem(item.name)
        return own is not None and (self.stems[own] > 1 or headings.item_likeness([item.name]) > 0)

    def _is_sure(self, item: Item) -> bool:
        if item.column in self.stated or self._is_numbered(item):
            return True
        sample = self.table.sample(item.column)
        return self._holds_answers(item) and not (len(sample) > 3 and counts_up(sample))

    def _holds_answers(self, item: Item) -> bool:
        found = self.kinds[item.column]
        binary, total = found[Kind.BINARY], found.total()
        # Among columns of 0 and 1, a lone column of yes and no is about the student.
        scored = _is_scored(found) and 2 * self.digits <= len(self.possible)
        expected = self.marks or item.has_maximum or binary > 0
        marked = 2 * (binary + found[Kind.NUMBER]) > total and expected
        lettered = 2 * (found[Kind.LETTER] + found[Kind.VERDICT]) > total
        lettered = lettered and (not self.digits or self.letters > 2)
        some_binary = 5 * binary >= total or (binary > 0 and _is_scored(found))
        return scored or marked or lettered or some_binary


def _details(table: Table, columns: list[Item]) -> set[int]:
    """Among numbered items, the unnumbered columns that are about the student.

    Such a column has a telling word or a legend, or in a file stands before every item.
    """
    stems = Counter(stem(item.name) for item in columns)  # the word for an item, in any language
    own = next((word for word, count in stems.items() if 2 * count > len(columns)), None)
    numbered = [x.column for x in columns if is_numbered(x.name) or (own and stem(x.name) == own)]
    odd = [x for x in columns if _is_worded(x) and not _named_aside(x, table.kinds(x.column))]
    if len(numbered) < max(_FEWEST_NUMBERED, len(odd) + 1):
        return set()
    first = 0 if table.grid.from_frame else numbered[0]
    return {item.column for item in odd if _is_detail(item.name, item.column < first)}


def _is_detail(name: str, leads: bool) -> bool:
    if says(name, headings.EXTRA_ITEM):
        return False
    return leads or bool(_LEGEND.search(name) or find(words_of(name), headings.DETAIL_WORDS))


def _is_worded(item: Item) -> bool:
    """Whether a heading is a few words, and no question, which has figures or is long."""
    words = _LEGEND.split(item.name)[0]
    is_short = 0 < len(words.split()) <= _LONGEST_DETAIL
    return is_short and not item.has_maximum and not re.search(r"\d", words)


def _named_aside(item: Item, kinds: Counter[Kind]) -> bool:
    if says(item.name, headings.NOT_ITEM, headings.SUMMARY) or item.name == "%":
        return True
    legend = _LEGEND.search(item.name)
    if legend and says(item.name[: legend.start()], headings.DETAIL):
        return True
    if (item.name == "#" or says(item.name, headings.ROW_NUMBER)) and kinds[Kind.BINARY] <= 2:
        return True
    is_titled = re.match(r"\S*\d[a-z]?[.:)] ", item.name)  # "1: Sum" is a question
    return hints_aside(item.name) and not is_titled and _hinted_aside(item, kinds)


def _hinted_aside(item: Item, kinds: Counter[Kind]) -> bool:
    # "Q1 score" holds answers, and "Part 1 total" does not.
    if re.search(r"(?i)\b(sub)?total\b", item.name) and len(item.name.split()) <= 3:
        return True
    if item.has_maximum and not find(words_of(item.name), headings.SUMMARY):
        return "%" in item.name
    if re.fullmatch(r"(?i)score[ _.]?\d+|.*\d[a-z]?[ _.]?score", item.name):
        return False
    if not kinds:
        return bool(re.search("(?i)comment|feedback|note", item.name))
    return not _is_scored(kinds) or 2 * kinds[Kind.NUMBER] >= kinds.total()
