"""Lines around and within a table that hold no data: footnotes, sums and rules."""

import numpy as np

from cdtorch.io.detect.table import Table
from cdtorch.io.vocabulary.cells import Kind, figure, kind, mark

_EDGE = 40  # rows searched at the end of a table, and columns by which one is judged
_LONGEST_FOOTER = 8
# More words than this make a sentence; or than the second, with a figure among them.
_SENTENCE, _SENTENCE_WITH_FIGURE = 6, 3
# How far rounding can move a mean at two decimals, and a whole percentage.
_ROUNDED, _ROUNDED_PERCENT = 0.0051, 0.51


def drop_footer(table: Table, labels: list[int], values: list[int]) -> None:
    """Set aside footnotes and unlabelled statistics after the last row of data."""
    rows = table.rows
    if table.grid.in_memory:
        return
    gaps = np.flatnonzero(np.diff(rows) > 1)
    # Only a table with no empty rows of its own is ended by one.
    ended = len(gaps) and len(rows) - gaps[0] <= _LONGEST_FOOTER and gaps[0]
    apart = rows[gaps[0] + 1] if ended else np.inf
    footer = []
    for row in rows[:0:-1][:_EDGE].tolist():
        if not _is_footer(table, row, labels, values, row >= apart):
            break
        footer.append(row)
    table.drop_rows(footer, "below the table")


def _is_footer(table: Table, row: int, labels: list[int], values: list[int], apart: bool) -> bool:
    cells = table.grid.row(row)
    labelled = any(cells[at] for at in labels)
    sorts = {kind(cells[at], table.missing) for at in values} - {Kind.MISSING}
    if sum(map(bool, cells)) <= 2 and sorts <= {Kind.TEXT} and (labelled or sorts):
        is_pair = labelled and bool(sorts)
        prose = _is_prose(table.grid.label(row)) and not (is_pair and len(values) == 1)
        return prose or (apart and not is_pair)
    return Kind.NUMBER in sorts and _summarises(table, row, values, bool(labels) and not labelled)


def _is_prose(text: str) -> bool:
    words = text.split()
    sentence = len(words) > _SENTENCE or (
        len(words) > _SENTENCE_WITH_FIGURE and any(map(str.isdigit, text))
    )
    return sentence or text.startswith(("# ", "* ")) or ": " in text + " "


def _summarises(table: Table, row: int, columns: list[int], unlabelled: bool) -> bool:
    """Whether a row holds its columns' sums or means, or has no label and figures of its own."""
    grid = table.grid
    above = table.rows[table.rows < row]
    figures = agree = new = 0
    for at in columns[:_EDGE]:
        if (scored := mark(grid.words[grid.codes[row, at]])) is None:
            continue
        codes, counts = np.unique(grid.codes[above, at], return_counts=True)
        values = np.array([figure(w, table.missing) for w in grid.words[codes[:_EDGE]]], float)
        figures += 1
        agree += _is_sum_or_mean(scored[0], values, counts[:_EDGE], len(above))
        new += scored[0] not in (0, 1, *values)
    if unlabelled and 2 * new >= figures:
        return True
    # One stray figure in a student's row must stay an error, however well the rest agrees.
    return agree == figures and len(above) > 2 and new > 1


def _is_sum_or_mean(value: float, values: np.ndarray, counts: np.ndarray, rows: int) -> bool:
    total = float(np.nansum(values * counts))
    means = [total / max(1, counts[~np.isnan(values)].sum()), total / rows]
    return value == total or any(
        abs(value - mean) < _ROUNDED or (mean <= 1 and abs(value - 100 * mean) < _ROUNDED_PERCENT)
        for mean in means
    )


def drop_lines(table: Table) -> None:
    """Set aside lines with no separator, such as "Class B", where every other line is whole."""
    widths = table.grid.widths
    if widths is not None and table.top is not None and widths[table.top] > 2:
        lone = widths[table.rows] == 1
        if (lone | (widths[table.rows] >= widths[table.top])).all() and not lone.all():
            table.drop_rows(table.rows[lone].tolist(), "as lines of text")


def drop_unnamed(table: Table, labels: list[int], values: list[int]) -> None:
    """Set aside rows with no name and nothing but gaps, such as a row of dashes."""
    grid = table.grid
    if labels:
        rows = table.rows[~grid.filled(labels)[table.rows]]
        for at in values:
            codes = grid.codes[rows, at]
            gaps = [
                c for c in np.unique(codes) if kind(grid.words[c], table.missing) is Kind.MISSING
            ]
            rows = rows[np.isin(codes, gaps)]
            if not len(rows):
                return
        table.drop_rows(rows.tolist(), "with no name and no values")
