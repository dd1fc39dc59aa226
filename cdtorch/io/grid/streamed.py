"""Some students' rows of a Parquet log, read a batch at a time. It needs pyarrow."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cdtorch.io.grid.binary_formats import as_frame, as_grid
from cdtorch.io.grid.cells import Grid, encode

_BATCH_ROWS, _HEAD_ROWS = 2**20, 2**16


class ParquetLog:
    """An open Parquet `file`."""

    def __init__(self, file: Any, source: str) -> None:
        self.file, self.source = file, source

    def _batches(self, columns: list[str] | None = None, rows: int = _BATCH_ROWS) -> Iterator[Any]:
        # Asked for every group at once, pyarrow reads ahead.
        for group in range(self.file.num_row_groups):
            yield from self.file.iter_batches(rows, [group], columns, use_threads=False)

    def _frame(self, batches: list[Any]) -> pd.DataFrame:
        return as_frame(pa.Table.from_batches(batches, self.file.schema_arrow))

    def head(self) -> Grid:
        """The first rows."""
        first = next(self._batches(rows=_HEAD_ROWS), None)
        return as_grid(self._frame([] if first is None else [first]), self.source, "Parquet")

    def has_ids(self, name: str) -> bool:
        """Whether just one column has this name, and holds text or whole numbers."""
        schema = self.file.schema_arrow
        indexed = (schema.pandas_metadata or {}).get("index_columns", [])
        if schema.names.count(name) != 1 or name in indexed:
            return False
        kind = schema.field(name).type
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        return bool(pa.types.is_integer(kind) or kind in (pa.string(), pa.large_string()))

    def _distinct(self, name: str) -> Any:
        """A column's values, in order of first appearance."""
        found = []
        for batch in self._batches([name]):
            column = batch.column(0).dictionary_encode()
            found.append(column.dictionary.take(column.indices.unique().drop_null()))
        return pa.chunked_array(found).unique()

    def share(self, student: str, item: str, rank: int, size: int) -> Grid | None:
        """The rows of the `rank`th of `size` runs of students. None if there are too few."""
        ids = {name: self._distinct(name) for name in (student, item)}
        owner = _owners(ids[student].to_pylist(), size)
        if owner is None:
            return None
        batches, rows, start = [], [np.zeros(1, np.int64)], 1
        codes: dict[str, list[np.ndarray]] = {name: [] for name in ids}
        for batch in self._batches():
            own = owner[_positions(batch.column(student), ids[student])] == rank
            batches.append(batch.filter(pa.array(own)))
            for name, distinct in ids.items():
                codes[name].append(_positions(batches[-1].column(name), distinct))
            rows.append(start + np.flatnonzero(own))
            start += len(own)
        frame = self._frame(batches)
        # With every spelling in view, all shares merge the same ones.
        for name, distinct in ids.items():
            frame[name] = pd.Categorical.from_codes(
                np.concatenate(codes[name]), distinct.to_pylist()
            )
        return replace(as_grid(frame, self.source, "Parquet"), file_rows=np.concatenate(rows))


def _positions(column: Any, distinct: Any) -> np.ndarray:
    """int32 [rows]: each cell's position in `distinct`, or -1 if it is empty."""
    column = column.dictionary_encode()
    return pc.index_in(column.dictionary, distinct).take(column.indices).fill_null(-1).to_numpy()


def _owners(ids: list[Any], size: int) -> np.ndarray | None:
    """The share of each spelling of a student, and lastly that of the rows which name nobody."""
    words = encode([(np.arange(len(ids)), ids)], (len(ids), 1), from_file=False)[1][:, 0]
    students = int(words.max(initial=0))
    if students < size:
        return None
    starts = students * np.arange(1, size) // size
    return np.append(np.searchsorted(starts, words - 1, side="right"), 0).astype(np.int16)
