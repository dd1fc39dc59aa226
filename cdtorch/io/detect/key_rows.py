"""A row labelled Key, which may be the key or a student of that name."""

from cdtorch.io.detect.key import Key
from cdtorch.io.detect.table import Table
from cdtorch.io.refusal import Refusal
from cdtorch.io.vocabulary.cells import Kind, canonical

_LIKE_THE_KEY = 0.8  # the share of options that a key in the table has in common with --key
_COMPARED = 40  # columns


def true_keys(
    table: Table, rows: list[int], inside: list[int], columns: list[int], key: Key | None
) -> list[int]:
    """Those of the rows labelled as keys that are no student's. Some are `inside` the class."""
    doubtful = [row for row in rows if not {"Key", "key"}.isdisjoint(table.grid.row(row))]
    if key is not None and key.options:
        students = [row for row in doubtful if row in inside or not _agrees(table, row, key)]
    else:
        alone = len(rows) == 1
        students = [
            row for row in doubtful if _is_student(table, row, columns, row in inside, alone)
        ]
    for row in students:
        table.note(f"read {table.grid.row_name(row)} as a student called Key, and not as the key.")
    return [row for row in rows if row not in students]


def _is_student(table: Table, row: int, columns: list[int], inside: bool, alone: bool) -> bool:
    """With no other key to go by. Refuses a row that could be either."""
    sorts = table.row_kinds(row, columns)
    if sorts & {Kind.LETTER, Kind.VERDICT}:
        doubtful, is_student = inside and alone, inside
    else:
        cells, shown = table.grid.row(row), columns[:_COMPARED]
        scores = {cells[at] for at in shown if table.kinds(at).keys() == {Kind.BINARY}}
        is_student = inside or (Kind.NUMBER not in sorts and "" in scores and len(scores) > 1)
        # As a key, a 0 would turn every other student's right answer into a wrong one.
        doubtful = not is_student and Kind.NUMBER not in sorts and "0" in scores
    if doubtful:
        raise Refusal(
            f"{table.source}, {table.grid.row_name(row)}: 'Key' may be the key, or a student's "
            "name. If it is the key, label it 'Answer key'. If not, add the student's other name, "
            "or give the key with --key.",
            (row, columns[0]),
            key=None,
        )
    return is_student


def _agrees(table: Table, row: int, key: Key) -> bool:
    cells = table.grid.row(row)
    right = key.lookup(table.names) if table.top is not None else []
    if not any(right):
        right = [""] * (len(cells) - len(key.options)) + key.options
    pairs = zip(right, cells, strict=False)
    same = [canonical(option) == canonical(cell) for option, cell in pairs if option]
    return sum(same) >= _LIKE_THE_KEY * len(same)
