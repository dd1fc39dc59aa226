"""Which fact about the items is their topics: a row of a mark book, or a blueprint's column."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

from cdtorch.io.detect.table import Table
from cdtorch.io.layout import RowRole
from cdtorch.io.names import fold
from cdtorch.io.vocabulary.cells import Kind, kind
from cdtorch.io.vocabulary.headings import NOT_TOPIC, SKILL, find, says

_NEAR = 6  # rows from the headings, or from the last student


def topic_lines(lines: Mapping[int, tuple[str, Sequence[str]]], asked: str | None) -> list[int]:
    """Of rows or columns, each a label and a cell for each item, those that may give the topics.

    It is the one `asked` for, or else the one best labelled, or else any whose words repeat.
    """
    places, labels = list(lines), [label for label, _ in lines.values()]
    if asked is not None:
        return [at for at, (label, _) in lines.items() if fold(label) == fold(asked)][:1]
    if labelled := [places[at] for at in find(labels, SKILL) if any(lines[places[at]][1])]:
        return labelled[:1]
    worded = (at for at, (_, cells) in lines.items() if all(map(_is_word, cells[:1000])))
    repeating = (at for at in worded if 1 < len(set(lines[at][1])) < len(lines[at][1]))
    return [at for at in repeating if not says(lines[at][0], NOT_TOPIC)]


def _is_word(cell: str) -> bool:
    return kind(cell) is Kind.TEXT and cell[-1] != ":"


def run_on(cells: Sequence[str], surely: bool = False) -> list[str]:
    """A row whose words each stand over several items, as merged cells do in a CSV, filled in."""
    given = [cell for cell in cells if cell]
    few_gaps = len(set(given)) < len(given) and 3 * len(given) >= 2 * len(cells)
    spelt_out = any(cell and cell == after for cell, after in pairwise(cells))
    last, keep = "", (few_gaps or spelt_out) and not surely
    return list(cells) if keep else [last := cell or last for cell in cells]


def take_topics(table: Table, items: list[int], asked: str | None) -> None:
    """Give the role to the row that names the topics of these columns, if one does."""
    if table.rows_of(RowRole.TOPIC) or not items:
        return
    lines, ends = {}, (table.rows[0] if table.top is None else table.top, table.rows[-1])
    for row in set(table.rows_of(RowRole.ASIDE)) - table.stated:
        cells = table.grid.row(row)
        own = [cells[at] for at in items]
        label = next(filter(None, cells[: min(items)][::-1]), "")
        is_title = re.search(r"[\d:]", label) and not all(own)
        if min(abs(row - end) for end in ends) <= _NEAR and not is_title:
            lines[row] = (label, run_on(own))
    found = topic_lines(dict(sorted(lines.items())), asked)
    if len(found) == 1:
        spread = lines[found[0]][1] != [table.grid.row(found[0])[at] for at in items]
        why = "as the items' topics" + ", each reaching to the next" * spread
        table.drop_rows(found, why, RowRole.TOPIC)
    elif found:
        rows = " and ".join(map(table.grid.row_name, found))
        cure = table.grid.row_option(found[0], RowRole.TOPIC)
        table.note(f"{rows} may each give the topics. To use one as Q, say which: --row {cure}.")
