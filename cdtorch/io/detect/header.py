"""Which of the first rows holds the headings, if any does."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import compress

from cdtorch.io.layout import RowRole
from cdtorch.io.names import fold
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import SCORED, Kind, counts_up, kind, number
from cdtorch.io.vocabulary.headings import KEY_ROW, OUT_OF, STATISTIC, is_heading, says

_OPTIONS = re.compile(r"[A-EMX.*]{4,}|[a-eMX.*]{4,}")
_BLANK_RECORD = re.compile(r"([.*9])\1{3,}")
_OTHER = (headings.SUMMARY, headings.DETAIL)
_MOST_HEADING_ROWS, _MOST_FACTS = 8, 5


@dataclass(frozen=True)
class Clues:
    """What the user has said that bears on the headings.

    Attributes:
        missing: Codes for "not answered", in their canonical spelling.
        headings: Names that the options give to columns, folded.
        items: Q's names, folded. A log has these in its cells, so one alone shows nothing.
        roles: Those of the rows that --row names.
    """

    missing: frozenset[str] = frozenset()
    headings: frozenset[str] = frozenset()
    items: frozenset[str] = frozenset()
    roles: Mapping[int, RowRole] = field(default_factory=dict)

    def name(self, row: list[str]) -> bool:
        """Whether a row has a heading that is known."""
        words = {fold(cell) for cell in row if number(cell) is None}
        if len(self.headings) > 1 and self.headings <= words:
            return True
        if sum(kind(word) is Kind.TEXT for word in words & self.items) > 1:
            return True
        cells = [cell for cell in row[:60] if cell]
        said = (fold(cell) in self.headings and kind(cell) is Kind.TEXT for cell in cells)
        return any(map(is_heading, cells)) or any(said)


def find_header(head: list[list[str]], clues: Clues) -> tuple[int | None, int]:
    """The row of headings, if there is one, and the first row of data."""
    filled = [sum(map(bool, row)) for row in head]
    wide = [at for at, count in enumerate(filled) if 2 * count > max(filled)]
    uncommented = (at for at in wide if not head[at][0].startswith("# ") or clues.name(head[at]))
    first = next(uncommented, wide[0] if wide else 0)
    # Facts about the items may stand above the headings, with a label or without.
    marked = [at for at in range(min(len(head[0]), 60)) if _has_answers(head[first:], at, clues)]
    for at in [at for at in wide if at >= first][:_MOST_FACTS]:
        follows = all(_is_margin(row) or not row[0] for row in head[first:at])
        telling = follows or clues.name(head[at]) or _are_names(head, at, marked, clues)
        is_fact = _is_margin(head[at]) and not clues.name(head[at])
        if telling and not is_fact and _heads(head, at, clues):
            return _best_header(head, at, marked, clues)
    if _heads(head, first, clues):
        return first, first + 1
    return _short_header(head, filled, first, clues.missing)


def _has_answers(rows: list[list[str]], column: int, clues: Clues) -> bool:
    sorts = _sorts(rows[max(1, min(len(rows) // 2, _MOST_FACTS)) :], column, clues.missing)
    return 5 * sorts[Kind.TEXT] < sorts.total()


def _heads(head: list[list[str]], at: int, clues: Clues) -> bool:
    row, missing = head[at], clues.missing
    if _has_options(row, head[at + 1 : at + 4]) or any(map(_BLANK_RECORD.fullmatch, row[:10])):
        return False
    all_text = {kind(cell, missing) for cell in row if cell} == {Kind.TEXT}  # as no scores are
    return clues.name(row) or all_text or _labels(row, head[at + 1 :], missing)


def _has_options(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row has a scanner's string of options, as those below it do."""
    return bool(below) and any(
        all(_OPTIONS.fullmatch(line[at]) and len(line[at]) == len(cell) for line in (row, *below))
        for at, cell in enumerate(row[:10])
    )


def _is_margin(row: list[str]) -> bool:
    """Whether a row is labelled as a fact. Headings may start with "Total" too."""
    label, *rest = [*filter(None, row[:60])] or [""]
    return says(label, KEY_ROW, OUT_OF, STATISTIC) and headings.item_likeness(rest) <= 0.5


def _short_header(
    head: list[list[str]], filled: list[int], first: int, missing: frozenset[str]
) -> tuple[int | None, int]:
    """Scratch work beside the data can make its rows wider than the headings."""
    for at in range(first - 1, -1, -1):
        enough = filled[at] > 1 or max(filled) == 2
        if enough and _labels(head[at], head[at + 1 :], missing) and _covers(head, at, first):
            return at, at + 1
    data = (at for at in range(first) if any(kind(cell) in SCORED for cell in head[at]))
    return None, next(data, first)


def _best_header(
    head: list[list[str]], first: int, marked: list[int], clues: Clues
) -> tuple[int, int]:
    """Of several rows of headings, the one that best names the `marked` columns, and their end."""
    near = range(max(0, first - 2), min(first + _MOST_HEADING_ROWS, len(head) - 1))
    named = [at for at in near if clues.name(head[at]) and sum(map(bool, head[at])) > 1][:1]
    worded = [at for at in near if _are_names(head, at, marked, clues)]
    rivals = [at for at in sorted({*named, *worded}) if not _is_margin(head[at])]
    best = max([first, *rivals], key=lambda at: _naming(head, at, marked, clues))
    last = max([best, first, *(at for at in named if marked and at <= best + 2)])
    while last + 2 < len(head) and (_is_subheading(head[last + 1]) or last + 1 in worded):
        last += 1
    return best, last + 1


def _naming(head: list[list[str]], at: int, marked: list[int], clues: Clues) -> tuple[float, ...]:
    """Items' names differ, whereas topics, keys and full marks repeat."""
    cells = [head[at][column] for column in marked]
    names = [name for name in cells if name and name[-1] != ":" and not says(name, *_OTHER)]
    names = names or [*filter(None, cells)][:1]
    values = [value for name in names if (value := number(name)) is not None]
    if values and not (values == sorted(set(values)) and values[0] < 2):
        names *= _rising_ids(cells, [[row[c] for c in marked] for row in head[at + 1 :]])
    return 3 * len(set(names)) - 2 * len(names), clues.name(head[at]), headings.item_likeness(names)


def _are_names(head: list[list[str]], at: int, marked: list[int], clues: Clues) -> bool:
    """Whether a row has names where others have answers. A student may be "ill" all along it."""
    row, missing = head[at], clues.missing
    cells = [(row[c], _sorts(head[at + 1 :], c, missing)) for c in marked if row[c]]
    names = [name for name, _ in cells]
    if len(names) > 2 and counts_up(names) and row[0] in ("", names[0]):
        return all(_is_binary(sorts) for _, sorts in cells)
    kinds = [(_sort(name, missing), sorts) for name, sorts in cells if name != "No"]
    words = (own is Kind.TEXT or (own is Kind.LETTER and not sorts[own]) for own, sorts in kinds)
    return len(names) > 1 and all(words) and (len(set(names)) == len(names) or not row[0])


def _is_subheading(row: list[str]) -> bool:
    """Whether a row is only units, or the heading of the students."""
    cells = [cell for cell in row if cell]
    units = not row[0] and all(re.fullmatch(r"\(.+\)|\[.+\]", cell) for cell in cells)
    return bool(cells) and (units or (len(cells) == 1 and is_heading(cells[0])))


def _is_binary(sorts: Counter[Kind]) -> bool:
    return bool(sorts) and sorts[Kind.BINARY] >= 0.8 * sorts.total()


def _covers(head: list[list[str]], at: int, data: int) -> bool:
    """Whether a short row has a name over each of the data's first columns, as no title has."""
    start = next(column for column, cell in enumerate(head[data]) if cell)
    return all(head[at][start + 1 : start + 3]) and len(head[at]) > start + 1


def _numbering(row: list[str]) -> bool:
    """Whether a row counts the columns: 1, 2, 3, or 0, 1 after an empty corner."""
    numbers = [cell for cell in row if number(cell) is not None]
    enough = len(numbers) > 2 or (len(numbers) == 2 and not row[0] and all(row[1:]))
    return enough and counts_up(numbers) and numbers[0] in ("0", "1")


def _rising_ids(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row's numbers rise, and are all above the marks under them: 101, 102, 105."""
    found = {at: value for at, cell in enumerate(row[:500]) if (value := number(cell)) is not None}
    values = list(found.values())
    marks = [number(other[at]) or 0 for other in below for at in found]
    rising = len(values) > 2 and values == sorted(set(values))
    return rising and values[0] > max(marks, default=0) > 0


def _labels(row: list[str], below: list[list[str]], missing: frozenset[str]) -> bool:
    """Whether a row's cells are of another sort than the values under them."""
    differ = [_differs(x, _sorts(below, at, missing), missing) for at, x in enumerate(row[:500])]
    unlike, alike = list(compress(row, differ)), differ.count(False)
    if unlike and all(number(cell) is not None for cell in unlike):
        # Numbers name items only if no two are the same. Otherwise they are marks or codes.
        cells = [cell for cell in row if cell]
        if len(set(cells)) < len(cells) - len(cells) // 5:
            return False
    return _numbering(row) or _rising_ids(row, below) or (bool(unlike) and len(unlike) >= alike)


def _differs(cell: str, sorts: Counter[Kind], missing: frozenset[str]) -> bool | None:
    """Whether a cell is of another sort than its column, or None if nothing can be told."""
    own = _sort(cell, missing)
    if own is Kind.MISSING or not sorts or 2 * sorts[Kind.TEXT] > sorts.total():
        return None
    if own is Kind.TEXT:
        return True
    if _is_binary(sorts):
        return own is not Kind.BINARY and not cell.startswith("-")
    return (own is Kind.LETTER) != (2 * sorts[Kind.LETTER] > sorts.total())


def _sorts(rows: list[list[str]], column: int, missing: frozenset[str]) -> Counter[Kind]:
    sorts = Counter(_sort(row[column], missing) for row in rows)
    del sorts[Kind.MISSING]
    return sorts


def _sort(cell: str, missing: frozenset[str]) -> Kind:
    sort = kind(cell, missing)
    return Kind.BINARY if sort is Kind.VERDICT or cell in ("x", "X") else sort
