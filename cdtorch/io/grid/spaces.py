"""Text whose cells are parted by spaces."""

import csv
import re
from collections import Counter
from itertools import islice, pairwise

import numpy as np

from cdtorch.errors import InputError
from cdtorch.io.grid.limits import check_shape
from cdtorch.io.vocabulary.cells import SCORED, Kind, kind
from cdtorch.io.vocabulary.headings import is_heading

_MOST_ALIGNED_CHARACTERS = 100_000_000


def lacks_corner(rows: list[list[str]]) -> bool:
    """Whether a first row that is one cell short has left out the heading of the row names, as
    R's `write.table` does."""
    names = [row[0] for row in rows[1:]]
    first = [kind(cell) for cell in rows[0][1:] if cell]
    is_data = bool(first) and all(sort in (*SCORED, Kind.MISSING) for sort in first)
    if not names or is_data or len(set(names)) < len(names):
        return False
    return not is_heading(rows[0][0]) or names[0] == "1"


def split_on_spaces(text: str, source: str) -> list[list[str]]:
    """Rows of cells. With spaces between them, a row that is short gives no sign of where."""
    lines = text.expandtabs().split("\n")
    rows = [
        next(csv.reader([line.strip()], delimiter=" ", skipinitialspace=True), [])
        if '"' in line
        else line.split()
        for line in lines
    ]
    data = [at for at, row in enumerate(rows) if _has_data(lines[at], row)]
    lengths = Counter(len(rows[at]) for at in data)
    if not lengths:
        return rows
    width = max(lengths, key=lambda length: (lengths[length], length))
    check_shape(source, len(rows), max(map(len, rows)))
    top = next((at for at in range(data[0] - 1, -1, -1) if rows[at]), None)
    if top is not None and lines[top].startswith("#") and len(rows[top]) != width:
        top = None
    first = data[0] if top is None or abs(len(rows[top]) - width) > 1 else top
    table = [at for at in range(first, data[-1] + 1) if rows[at] and lines[at][0] != "#"]
    cells = [rows[at] for at in table]
    even = len({len(row) for row in cells[1:]}) <= 1
    if even and len(cells) > 1 and len(cells[0]) == len(cells[1]) - 1 and lacks_corner(cells):
        cells[0] = ["", *cells[0]]
    if len(set(map(len, cells))) > 1 or (top is not None and first != top):
        found = None
        if top is not None and first != top:
            found = _realign([lines[at] for at in (top, *table)], strict=True)
            table = [top, *table] if found else table
        if found is None and len(set(map(len, cells))) > 1:
            found = _realign([lines[at] for at in table], strict=False)
            if found is None:
                odd = next(at for at in table if len(rows[at]) != width)
                raise InputError(
                    f"{source}, row {odd + 1:,} has {len(rows[odd])} cells where others have "
                    f"{width}, and spaces do not show which is which. Write NA in empty cells "
                    "and put names in quotation marks, or save it as CSV."
                )
        cells = found or cells
    placed = dict(zip(table, cells, strict=True))
    return [placed.get(at, [line]) for at, line in enumerate(lines)]


def _has_data(line: str, row: list[str]) -> bool:
    """Whether a line ends as a row of answers does, and a title or a heading does not."""
    if not row or line[0] == "#":
        return False
    sorts = [kind(cell) for cell in row[-3:]]
    return sorts[-1] is not Kind.TEXT and (
        any(sort in (*SCORED, Kind.MISSING) for sort in sorts) or Kind.TEXT not in sorts[-2:]
    )


def _realign(lines: list[str], strict: bool) -> list[list[str]] | None:
    """Cells parted by exactly one space each, or standing in straight columns."""
    single = [next(csv.reader([line], delimiter=" ")) for line in lines]
    if len(set(map(len, single))) == 1 and all(single[0][1:]):
        return single
    double = [re.split(r" {2,}", line.strip()) for line in lines]
    if len(set(map(len, double))) == 1 and len(double[0]) > 1 and not _merged(double):
        return double
    if len(lines) * max(map(len, lines)) > _MOST_ALIGNED_CHARACTERS:
        return None
    used = np.zeros(max(map(len, lines)) + 1, bool)
    for line in lines:
        used[: len(line)] |= np.frombuffer(line.encode("utf-32-le"), np.uint32) != ord(" ")
    starts = [*np.flatnonzero(used & ~np.roll(used, 1)).tolist(), len(used)]
    cells = [[line[start:end].strip() for start, end in pairwise(starts)] for line in lines]
    # Rows that only stop short look straight too, wherever their cell was lost.
    padded = any("  " in line or line[0] == " " for line in lines)
    if len(starts) < 3 or not padded or _merged(cells) or (strict and not all(cells[0][1:])):
        return None
    return cells


def _merged(cells: list[list[str]]) -> bool:
    """Whether a cell below the first row holds two answers, so that the split was wrong."""
    return any(
        " " in cell and all(kind(part) is not Kind.TEXT for part in cell.split()[-2:])
        for row in islice(cells, 1, None)
        for cell in row
    )
