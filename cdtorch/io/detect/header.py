"""Which of the first rows holds the headings, if any does."""

import re
from collections import Counter

from cdtorch.io.names import fold
from cdtorch.io.vocabulary.cells import SCORED, Kind, counts_up, kind, number
from cdtorch.io.vocabulary.headings import KEY_ROW, OUT_OF, STATISTIC, is_heading, says


def find_header(
    head: list[list[str]], missing: frozenset[str], known: set[str]
) -> tuple[int | None, int]:
    """The row of headings, if there is one, and the first row of data."""

    def named(row: list[str]) -> bool:
        if len(known) > 1 and known <= {fold(cell) for cell in row if number(cell) is None}:
            return True
        return any(
            is_heading(cell) or (fold(cell) in known and kind(cell) is Kind.TEXT)
            for cell in row[:60]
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
        if len(cells) == 1 and is_heading(cells[0]) and not any(head[best][:1]):
            last = at
            continue
        better = named(head[at]) and not named(head[best]) and filled[at] > 1
        if not (better or _more_headings(head[at], head[at + 1 :], missing)):
            if any(kind(cell) in SCORED for cell in cells) or named(head[best]):
                break
            continue
        under = [above for above, cell in zip(head[best], head[at], strict=True) if cell]
        if better or len(set(cells)) > len(set(under) - {""}):
            best = at
        elif at > last + 1:
            break
        last = at
    return best, last + 1


def _more_headings(row: list[str], below: list[list[str]], missing: frozenset[str]) -> bool:
    """Whether a row under headings is more of them: a different name over each column of scores."""
    cells = [cell for cell in row if cell]
    if cells and not row[0] and all(re.fullmatch(r"\(.+\)|\[.+\]", cell) for cell in cells):
        return True  # units
    names = []
    for at, cell in enumerate(row[:500]):
        sorts = _sorts(below, at, missing)
        if cell and sorts and sorts[Kind.BINARY] >= 0.8 * sorts.total():
            names.append(cell)
    if names and all(kind(name, missing) is Kind.TEXT for name in names):
        # A student may be "ill" all along the row, but has a name.
        unnamed = {cell for cell in row if cell} == set(names) and not row[0] and len(names) > 1
        return unnamed or len(set(names)) == len(names) > 1 or (len(set(names)) > 1 and not row[0])
    return len(names) > 2 and counts_up(names) and (not row[0] or row[0] == names[0])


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


def _rising_ids(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row's numbers rise, and are all above the marks under them: 101, 102, 105."""
    found = {at: value for at, cell in enumerate(row[:500]) if (value := number(cell)) is not None}
    values = list(found.values())
    marks = [number(other[at]) or 0 for other in below for at in found]
    return (
        len(values) > 2 and values == sorted(set(values)) and values[0] > max(marks, default=0) > 0
    )


def _labels(row: list[str], below: list[list[str]], missing: frozenset[str]) -> bool:
    """Whether a row's cells are of another sort than the values under them."""
    unlike: list[str] = []
    alike = 0
    for at, cell in enumerate(row[:500]):
        own = _sort(cell, missing)
        sorts = _sorts(below, at, missing)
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
    return _numbering(row) or _rising_ids(row, below) or (bool(unlike) and len(unlike) >= alike)


def _sorts(rows: list[list[str]], column: int, missing: frozenset[str]) -> Counter[Kind]:
    sorts = Counter(_sort(row[column], missing) for row in rows)
    del sorts[Kind.MISSING]
    return sorts


def _sort(cell: str, missing: frozenset[str]) -> Kind:
    sort = kind(cell, missing)
    return Kind.BINARY if sort is Kind.VERDICT or cell in ("x", "X") else sort
