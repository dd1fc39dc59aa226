"""Rows of a table that are not students or items: statistics, full marks, a key, footnotes."""

from dataclasses import dataclass

import numpy as np

from cdtorch.errors import InputError
from cdtorch.io.detect.table import Table
from cdtorch.io.vocabulary.cells import SCORED, Kind, kind, mark, number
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

_LABELS = (KEY_ROW, OUT_OF, STATISTIC, MAYBE_STATISTIC, SKILL)
_EDGE = 40  # rows searched at each end of a table too long to search whole
_SEARCHED_WHOLE = 5000


@dataclass(frozen=True)
class Margins:
    """The rows, of the grid's width, that say how to score the rest."""

    key: list[str] | None = None
    out_of: list[str] | None = None


def take_margins(table: Table, columns: list[int]) -> Margins:
    """Set aside the labelled rows that are not data, looking only at `columns`."""
    grid, rows = table.grid, table.rows
    if len(rows) > _SEARCHED_WHOLE:
        rows = np.concatenate([rows[:_EDGE], rows[-_EDGE:]])
    found: dict[str, list[int]] = {"key": [], "out_of": [], "statistics": [], "least": []}
    ids = find(table.names, STUDENT)
    for row in rows.tolist():
        cells = grid.words[grid.codes[row, columns[:_EDGE]]]
        filled = [at for at, cell in enumerate(cells) if cell]
        for at in filled[:1] + [at for at in filled[1:] if columns[at] in ids]:
            label = cells[at].partition("(")[0].partition("=")[0].strip() or cells[at]
            if number(label) is not None or not (label == "%" or says(label, *_LABELS)):
                continue
            # Key, Max and Mean are students when they stand beside a surname or an id.
            beside = {grid.words[grid.codes[row, other]] for other in ids} - {"", cells[at]}
            if beside and " " not in label and slug(label) not in ("total", "average"):
                continue
            if role := _role(table, row, label, columns[at], columns[at + 1 :]):
                found[role].append(row)
                break
    if found["statistics"] or found["out_of"]:  # alone, Min is a student who got nothing right
        found["statistics"] += found["least"]
    if len(found["key"]) > 1:
        first, second = map(grid.row_name, found["key"][:2])
        raise InputError(
            f"{table.source} has a key in {first} and another in {second}. Keep one, with a file "
            "for each version of the test."
        )
    table.drop_rows(found["key"], "as the key")
    table.drop_rows(found["out_of"], "as the full marks")
    table.drop_rows(found["statistics"], "as about the items, not a student")
    return Margins(
        *(grid.row(found[role][0]) if found[role] else None for role in ("key", "out_of"))
    )


def _role(table: Table, row: int, label: str, column: int, columns: list[int]) -> str | None:
    cells = table.grid.row(row)
    sorts = {kind(cells[at], table.missing) for at in columns} - {Kind.MISSING}
    if kind(label) is not Kind.TEXT:
        # "correct" or "N" is a label only in a column of names, and not in one of answers.
        kinds = table.kinds(column)
        if 2 * (kinds[Kind.VERDICT] + kinds[Kind.LETTER]) > kinds.total():
            return None
    if says(label, KEY_ROW) and not (says(label, STATISTIC) and sorts <= {*SCORED, Kind.NUMBER}):
        return "key" if sorts else "statistics"
    if says(label, SKILL):
        return None if sorts <= {*SCORED} else "statistics"
    if not says(label, MAYBE_STATISTIC):
        return "out_of" if says(label, OUT_OF) else "statistics"
    if Kind.TEXT in sorts or Kind.LETTER in sorts or not sorts:
        return None
    # Max and Min are names too, so the figures must bear the label out.
    others = table.rows[table.rows != row][:_SEARCHED_WHOLE]
    high = low = beyond = 0
    compared = [(at, value) for at in columns[:200] if (value := number(cells[at])) is not None]
    for at, value in compared:
        words = table.grid.words[table.grid.codes[others, at]]
        values = [v for word in words if (v := number(word)) is not None]
        usual = [v for v in values if v.is_integer() and values.count(v) > 1][:50] or values or [0]
        high += value >= max(usual)
        low += value <= min(usual)
        beyond += value not in values and value not in (0, 1)
    whole = len(compared) > 1 and len(compared) >= sum(bool(table.names[at]) for at in columns) - 2
    inside = table.rows[0] != row and not _only_margins_below(table, row, column)
    if slug(label) == "max":
        return "out_of" if whole and high == len(compared) and not inside else None
    if slug(label) == "min":
        return "least" if whole and low == len(compared) and not inside else None
    return "statistics" if 2 * beyond > len(compared) else None


def _only_margins_below(table: Table, row: int, column: int) -> bool:
    below = table.grid.words[table.grid.codes[table.rows[table.rows > row][:_EDGE], column]]
    return all(not word or says(word, STATISTIC, MAYBE_STATISTIC, OUT_OF) for word in below)


def drop_footer(table: Table, labels: list[int], values: list[int]) -> None:
    """Set aside footnotes and unlabelled statistics after the last row of data."""
    grid, rows = table.grid, table.rows
    if grid.in_memory:
        return
    gaps = np.flatnonzero(np.diff(rows) > 1)
    # Only a table with no empty rows of its own is ended by one.
    apart = rows[gaps[0] + 1] if len(gaps) and len(rows) - gaps[0] <= 8 and gaps[0] else np.inf
    footer = []
    for row in rows[:0:-1][:_EDGE].tolist():
        cells = grid.row(row)
        labelled = any(cells[at] for at in labels)
        sorts = {kind(cells[at], table.missing) for at in values} - {Kind.MISSING}
        filled = [cell for cell in cells if cell] or [""]
        if len(filled) <= 2 and sorts <= {Kind.TEXT} and (labelled or sorts):
            is_pair = labelled and bool(sorts)
            prose = _is_prose(filled[0]) and not (is_pair and len(values) == 1)
            is_footer = prose or (row >= apart and not is_pair)
        else:
            unlabelled = bool(labels) and not labelled
            is_footer = Kind.NUMBER in sorts and _summarises(table, row, values, unlabelled)
        if not is_footer:
            break
        footer.append(row)
    table.drop_rows(footer, "below the table")


def _is_prose(text: str) -> bool:
    words = text.split()
    sentence = len(words) > 6 or (len(words) > 3 and any(map(str.isdigit, text)))
    return sentence or text.startswith(("# ", "* ")) or ": " in text + " "


def _summarises(table: Table, row: int, columns: list[int], unlabelled: bool) -> bool:
    """Whether a row holds its columns' sums or means, or has no label and figures of its own."""
    grid = table.grid
    above = table.rows[table.rows < row]
    figures = agree = new = 0
    for at in columns[:_EDGE]:
        scored = mark(grid.words[grid.codes[row, at]])
        if scored is None:
            continue
        codes, counts = np.unique(grid.codes[above, at], return_counts=True)
        words = grid.words[codes[:_EDGE]]
        values = [None if kind(w, table.missing) is Kind.MISSING else number(w) for w in words]
        known = [(v, n) for v, n in zip(values, counts, strict=False) if v is not None]
        total = sum(value * count for value, count in known)
        means = [total / max(1, sum(count for _, count in known)), total / len(above)]
        figure = scored[0]
        figures += 1
        agree += figure == total or any(
            abs(figure - mean) < 0.0051 or (mean <= 1 and abs(figure - 100 * mean) < 0.51)
            for mean in means
        )
        new += figure not in (0, 1, *values)
    if unlabelled and 2 * new >= figures:
        return True
    # One stray figure in a student's row must stay an error, however well the rest agrees.
    return agree == figures and len(above) > 2 and new > 1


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
