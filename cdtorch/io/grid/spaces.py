"""Text whose cells are parted by spaces."""

import csv
import re
from collections import Counter
from itertools import islice

import numpy as np

from cdtorch.errors import InputError
from cdtorch.io.grid.limits import check_shape
from cdtorch.io.vocabulary.cells import SCORED, Kind, kind
from cdtorch.io.vocabulary.headings import is_heading

MOST_ALIGNED_CHARACTERS = 100_000_000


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
    rows = list(map(_cells, lines))
    data = [at for at, row in enumerate(rows) if _has_data(lines[at], row)]
    lengths = Counter(len(rows[at]) for at in data)
    if not lengths:
        return rows
    width = max(lengths, key=lambda length: (lengths[length], length))
    check_shape(source, len(rows), max(map(len, rows)))
    top = _line_above(lines, rows, data[0], width)
    fits = top is not None and abs(len(rows[top]) - width) <= 1
    first = top if top is not None and fits else data[0]
    table = [at for at in range(first, data[-1] + 1) if lines[at].strip()[:1] not in ("", "#")]
    placed = _place(lines, rows, table, None if fits else top)
    if placed is None:
        odd = next(at for at in table if len(rows[at]) != width)
        raise InputError(
            f"{source}, row {odd + 1:,} has {len(rows[odd])} cells where others have {width}, and "
            "spaces do not show which is which. Write NA in empty cells and put names in "
            "quotation marks, or save it as CSV."
        )
    return [placed.get(at, [line]) for at, line in enumerate(lines)]


def _cells(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return next(csv.reader([line.strip()], delimiter=" ", skipinitialspace=True), [])


def _line_above(lines: list[str], rows: list[list[str]], data: int, width: int) -> int | None:
    top = next((at for at in range(data - 1, -1, -1) if rows[at]), None)
    is_comment = top is not None and lines[top].startswith("#") and len(rows[top]) != width
    return None if is_comment else top


def _place(
    lines: list[str], rows: list[list[str]], table: list[int], above: int | None
) -> dict[int, list[str]] | None:
    """The cells of the table's lines, and of the line `above` if it stands straight over them."""
    if above is not None and (found := _realign([lines[at] for at in (above, *table)], True)):
        return dict(zip((above, *table), found, strict=True))
    cells = [rows[at] for at in table]
    below = set(map(len, cells[1:]))
    if below == {len(cells[0]) + 1} and lacks_corner(cells):
        cells[0] = ["", *cells[0]]
    found = cells if below <= {len(cells[0])} else _realign([lines[at] for at in table], False)
    return dict(zip(table, found, strict=True)) if found else None


def straight_fields(lines: list[str]) -> list[tuple[int, int]]:
    """Where each run of positions starts and ends at which some line has a character."""
    used = np.zeros(max(map(len, lines)) + 1, bool)
    for line in lines:
        used[: len(line)] |= np.frombuffer(line.encode("utf-32-le"), np.uint32) != ord(" ")
    edges = np.flatnonzero(used != np.roll(used, 1)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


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
    return _straight(lines, strict)


def _straight(lines: list[str], strict: bool) -> list[list[str]] | None:
    if len(lines) * max(map(len, lines)) > MOST_ALIGNED_CHARACTERS:
        return None
    fields = straight_fields(lines)
    cells = [[line[start:end].strip() for start, end in fields] for line in lines]
    # Rows that only stop short look straight too, wherever their cell was lost.
    padded = any("  " in line or line[0] == " " for line in lines)
    if len(fields) < 2 or not padded or _merged(cells) or (strict and not all(cells[0][1:])):
        return None
    return cells


def _merged(cells: list[list[str]]) -> bool:
    """Whether a cell below the first row holds two answers, so that the split was wrong."""
    spaced = (cell.split()[-2:] for row in islice(cells, 1, None) for cell in row if " " in cell)
    return any(Kind.TEXT not in map(kind, parts) for parts in spaced)
