"""A grid rearranged, so that its rows are students or answers."""

from dataclasses import replace

import numpy as np

from cdtorch.errors import InputError
from cdtorch.io.grid.cells import Coded, Grid, coded, encode
from cdtorch.io.grid.limits import check_shape
from cdtorch.io.layout import Form
from cdtorch.io.names import as_text, numbered
from cdtorch.io.vocabulary.cells import number

_MISCOUNT = 2


def reshape(grid: Grid, form: Form) -> Grid:
    """The grid to which a layout's roles refer."""
    if grid.unmerged is not None and not form.merged:
        grid = replace(grid, codes=grid.unmerged, unmerged=None)
    if form.triples is not None:
        return _unfold_triples(grid, form.triples)
    grid = turn(grid) if form.turned else grid
    return unpack(grid, form.packed) if form.packed else grid


def turn(grid: Grid) -> Grid:
    """Rows as columns."""
    codes = grid.codes.T.copy(order="F")
    grid = grid if grid.valueless is None else replace(grid, valueless=grid.valueless[:, ::-1])
    return replace(grid, codes=codes, widths=None, turned=True, labels=0, separated=False)


def unpack(grid: Grid, packed: tuple[tuple[int, int], ...]) -> Grid:
    """Give each character of the `packed` columns a column of its own.

    A cell of another length, such as a heading, stays whole in the first of them.
    """
    lengths = {at: length for at, length in packed if length and at < grid.codes.shape[1]}
    check_shape(grid.source, len(grid.codes), grid.codes.shape[1] + sum(lengths.values()))
    columns: list[Coded] = []
    for at, codes in enumerate(grid.codes.T):
        cells = grid.words[codes]
        if at not in lengths:
            columns.append(coded(cells))
            continue
        fits = np.array([len(cell) == lengths[at] for cell in cells])
        characters = np.where(fits, cells, "").astype(f"U{lengths[at]}").view("U1")
        first, *rest = characters.reshape(len(cells), -1).T
        columns.append(coded(np.where(fits, first.astype(object), cells)))
        columns += [coded(column.astype(object)) for column in rest]
    words, codes = encode(columns, (len(grid.codes), len(columns)), from_file=False)
    return replace(grid, words=words, codes=codes, widths=None, separated=False, originals=())


def _unfold_triples(grid: Grid, start: int) -> Grid:
    """A row for each answer, from three lines a student: a count or an id, items, outcomes."""
    lines = np.flatnonzero(grid.filled()[start:]) + start
    if len(lines) % 3 == 1 and number(grid.label(lines[-1])) is None:
        lines = lines[:-1]  # a footnote
    counts = np.count_nonzero(grid.codes, axis=1)[lines]
    if len(lines) % 3 or not len(lines):
        raise InputError(f"{grid.source} has three lines for each student, but the last has not.")
    uneven = np.flatnonzero(counts[1::3] != counts[2::3])
    if len(uneven):
        at = 3 * int(uneven[0])
        raise InputError(
            f"{grid.source}, {grid.row_name(lines[at + 1])} has {counts[at + 1]:,} items, and the "
            f"line below has {counts[at + 2]:,} outcomes. Give each item one."
        )
    student, place = np.nonzero(grid.codes[lines[1::3]])
    students = _students(grid, lines[::3], counts[1::3])
    columns = [(student, students)]
    for part in lines[1::3], lines[2::3]:
        used, codes = np.unique(grid.codes[part[student], place], return_inverse=True)
        columns.append((codes, list(map(_plain, grid.words[used]))))
    top = ["student", "item", "correct"]
    words, codes = encode(columns, (len(student), len(top)), False, top)
    return replace(grid, words=words, codes=codes, header=True, widths=None, in_memory=True)


def _students(grid: Grid, lines: np.ndarray, counts: np.ndarray) -> list[str]:
    """The last cell of each first line, unless it is the count of answers. Else their numbers."""
    for column in reversed(range(min(2, grid.codes.shape[1]))):
        cells = grid.words[grid.codes[lines, column]]
        gaps = np.abs(np.array([number(cell) for cell in cells], float) - counts)
        # Counts come again and ids do not, so a count that is a little off is still no id.
        counted = gaps <= (_MISCOUNT if len(set(cells)) < len(cells) else 0)
        if all(cells) and 2 * counted.sum() <= len(cells):
            return cells.tolist()
    return numbered(len(lines)).tolist()


def _plain(word: str) -> str:
    """One name for the item 7, which a spreadsheet may write as 7.0."""
    value = None if word.isascii() and word.isdecimal() else number(word)
    return as_text(value) if value is not None and value.is_integer() else word
