"""One process's share of a Parquet log, read with no memory for the rest."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from cdtorch.io.answers import sniff
from cdtorch.io.grid.binary_formats import is_parquet, open_parquet
from cdtorch.io.layout import ColumnRole, RowRole
from cdtorch.io.tables import AnswerTable, QTable, ReadOptions
from cdtorch.io.write.output import expanded
from cdtorch.progress import stage

_SIGNATURE_BYTES = 8


def may_be_shared(path: Path, options: ReadOptions) -> bool:
    """Whether it is Parquet or a folder, and no option refers to positions of rows or items."""
    if options.layout is not None or options.match == "position":
        return False
    if options.occasion_column is not None:
        return False
    if not expanded(path).is_file():
        return expanded(path).is_dir()
    try:
        with expanded(path).open("rb") as file:
            return is_parquet(file.read(_SIGNATURE_BYTES))
    except OSError:
        return False


def share_of(
    path: Path,
    options: ReadOptions,
    q: QTable | None,
    rank: int,
    size: int,
    exchange: Callable[[Any], list[Any]],
) -> AnswerTable | None:
    """The answers of the `rank`th of `size` runs of students, read as if they were the file.

    None unless the file is a plain log: a row for each answer, and a column each for the ids.
    `exchange` takes this process's value, and gives that of each.
    """
    table = open_parquet(expanded(path), str(path))
    table.check_size(size)
    from cdtorch.io.grid.streamed import ParquetLog  # needs the extra, which `open_parquet` names

    with stage("Reading", 3) as reached:
        log = ParquetLog(table)
        head = sniff(log.head(), replace(options, may_be_empty=True), q)
        roles = [head.layout.indices(role) for role in (ColumnRole.STUDENT, ColumnRole.ITEM)]
        names = [head.grid.row(0)[columns[0]] for columns in roles if len(columns) == 1]
        if head.layout.shape != "long" or len(names) < 2 or not all(map(log.has_ids, names)):
            return None
        if (grid := log.share(names[0], names[1], rank, size, exchange)) is None:
            return None
        reached(1)
        reading = sniff(grid, options, q)
        layout = reading.layout
        same = roles == [layout.indices(role) for role in (ColumnRole.STUDENT, ColumnRole.ITEM)]
        # A row's role may rest on its place, and a share's last row is not the file's.
        if not same or any(row.index or row.role is not RowRole.HEADINGS for row in layout.rows):
            return None
        reached(2)
        return reading.table(options.may_be_empty)
