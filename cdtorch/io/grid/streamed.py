"""Some students' rows of a Parquet log, read a batch at a time. It needs pyarrow."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cdtorch.io.grid.binary_formats import as_grid
from cdtorch.io.grid.cells import Grid, encode
from cdtorch.io.grid.parquet import ParquetTable, RowGroup

_BATCH_ROWS, _HEAD_ROWS = 2**20, 2**16
# From this process's value, which must survive JSON, to that of each process.
Exchange = Callable[[Any], list[Any]]


class ParquetLog:
    """An open `table`."""

    def __init__(self, table: ParquetTable) -> None:
        self._table = table

    def head(self) -> Grid:
        """The first rows."""
        table, batches = self._table, list[Any]()
        for batch in (own for group in table.groups for own in table.batches(group, _HEAD_ROWS)):
            batches.append(batch)
            if sum(map(len, batches)) >= _HEAD_ROWS:
                break
        return as_grid(table.frame(batches), table.name, "Parquet")

    def has_ids(self, name: str) -> bool:
        """Whether just one column has this name, and holds text or whole numbers."""
        schema = self._table.schema
        indexed = (schema.pandas_metadata or {}).get("index_columns", [])
        if schema.names.count(name) != 1 or name in indexed:
            return False
        kind = schema.field(name).type
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        return bool(pa.types.is_integer(kind) or kind in (pa.string(), pa.large_string()))

    def _distinct(self, name: str, groups: list[RowGroup], exchange: Exchange) -> Any:
        """A column's values in order of first appearance. Each process scans its own `groups`."""
        kind, found = self._table.schema.field(name).type, []
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        for group in groups:
            for batch in self._table.batches(group, _BATCH_ROWS, [name]):
                column = _coded(batch.column(0))
                found.append(column.dictionary.take(column.indices.unique().drop_null()))
        own = pa.chunked_array(found, kind).unique().to_pylist()
        return pa.chunked_array(exchange(own), kind).unique()

    def share(
        self, student: str, item: str, rank: int, size: int, exchange: Exchange
    ) -> Grid | None:
        """The rows of the `rank`th of `size` runs of students. None if there are too few.

        The processes share a scan of the ids, and each then reads only the row groups that hold
        any of its students.
        """
        table, count = self._table, len(self._table.groups)
        scanned = table.groups[count * rank // size : count * (rank + 1) // size]
        ids = {name: self._distinct(name, scanned, exchange) for name in (student, item)}
        if (owner := _owners(ids[student].to_pylist(), size)) is None:
            return None

        def owners_of(batch: Any) -> np.ndarray:
            return owner[_positions(batch.column(student), ids[student])]

        def readers_of(group: RowGroup) -> list[int]:
            batches = table.batches(group, _BATCH_ROWS, [student])
            return list({at for own in batches for at in pd.unique(owners_of(own)).tolist()})

        readers = [own for share in exchange(list(map(readers_of, scanned))) for own in share]
        batches, rows = [], [np.zeros(1, np.int64)]
        codes: dict[str, list[np.ndarray]] = {name: [] for name in ids}
        for group in (
            group for group, own in zip(table.groups, readers, strict=True) if rank in own
        ):
            start = 1 + group.start
            for batch in table.batches(group, _BATCH_ROWS):
                own = owners_of(batch) == rank
                batches.append(batch.filter(pa.array(own)))
                for name, distinct in ids.items():
                    codes[name].append(_positions(batches[-1].column(name), distinct))
                rows.append(start + np.flatnonzero(own))
                start += len(own)
        frame = table.frame(batches)
        # With every spelling in view, all shares merge the same ones.
        for name, distinct in ids.items():
            frame[name] = pd.Categorical.from_codes(
                np.concatenate(codes[name]), distinct.to_pylist()
            )
        return replace(as_grid(frame, table.name, "Parquet"), file_rows=np.concatenate(rows))


def _coded(column: Any) -> Any:
    return column.combine_chunks().dictionary_encode()


def _positions(column: Any, distinct: Any) -> np.ndarray:
    """int32 [rows]: each cell's position in `distinct`, or -1 if it is empty."""
    column = _coded(column)
    return pc.index_in(column.dictionary, distinct).take(column.indices).fill_null(-1).to_numpy()


def _owners(ids: list[Any], size: int) -> np.ndarray | None:
    """The share of each spelling of a student, and lastly that of the rows which name nobody."""
    words = encode([(np.arange(len(ids)), ids)], (len(ids), 1), from_file=False)[1][:, 0]
    students = int(words.max(initial=0))
    if students < size:
        return None
    starts = students * np.arange(1, size) // size
    return np.append(np.searchsorted(starts, words - 1, side="right"), 0).astype(np.int16)
