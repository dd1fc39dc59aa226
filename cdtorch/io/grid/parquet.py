"""A Parquet file, or a folder of them as Spark and DuckDB write it. It needs pyarrow."""

import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from cdtorch.errors import InputError, some
from cdtorch.io.grid import limits
from cdtorch.io.names import natural_order

_NO_KEY = "__HIVE_DEFAULT_PARTITION__"
# Where a folder has one of these, its Parquet files are not the table.
_MISLEADING = {
    "_temporary": "is still being written, or its job failed. Write it again",
    "_delta_log": "is a Delta table, whose files hold deleted rows too. Export it as Parquet",
    ".hoodie": "is a Hudi table, whose files hold deleted rows too. Export it as Parquet",
}
_TEXT = pa.dictionary(pa.int32(), pa.string())


class RowGroup(NamedTuple):
    """The `number`th of a `file`, whose folders give it the cells `keys`.

    Attributes:
        about: The file's metadata.
        start: How many rows of the table come before it.
    """

    file: Any
    about: Any
    keys: dict[str, str | None]
    number: int
    start: int


class ParquetTable:
    """One table, in row `groups`. Its `schema` has the files' columns, and then the folders'."""

    def __init__(self, source: Path | bytes, name: str) -> None:
        self.name, self.groups = name, list[RowGroup]()
        schemas, rows = {}, 0
        files: Any = (
            [(io.BytesIO(source), {})] if isinstance(source, bytes) else _files(source, name)
        )
        for file, keys in files:
            try:
                about = pq.read_metadata(file)
            except pa.ArrowException as error:
                if not isinstance(source, Path) or file == source:
                    raise
                raise InputError(
                    f"{name} holds {file.relative_to(source)}, which is damaged or is no Parquet "
                    f"file ({error}). A folder is read as one table, so move that file out."
                ) from None
            schema = _opened(file, about).schema_arrow
            for key in (key for key in keys if key not in schema.names):
                schema = schema.append(pa.field(key, _TEXT))
            schemas[file] = schema
            for number in range(about.num_row_groups):
                self.groups.append(RowGroup(file, about, keys, number, rows))
                rows += about.row_group(number).num_rows
        self.schema = _common(schemas, name)

    def check_size(self, shares: int = 1) -> None:
        """Refuse a table of which one of so many `shares` is past the limits."""
        rows = size = values = fixed = 0
        for _, about, _, number, _ in self.groups:
            group = about.row_group(number)
            rows, size = rows + group.num_rows, size + group.total_byte_size
            # A cell may hold a list, of any length.
            values += sum(group.column(at).num_values for at in range(about.num_columns))
            widths = (c.length or 0 for c in about.schema if c.physical_type.startswith("FIXED"))
            fixed += group.num_rows * sum(widths)
        most = limits.MAX_PARQUET_CELLS
        limits.check_packed(self.name, rows // shares, len(self.schema), size // shares, most)
        limits.check_packed(self.name, values // shares, 1, fixed // shares, most)

    def batches(self, group: RowGroup, rows: int, names: list[str] | None = None) -> Iterator[Any]:
        """A row group as tables of so many `rows`, with the columns of these `names` or all."""
        file = _opened(group.file, group.about)
        stored = file.schema_arrow.names
        wanted = names and [name for name in names if name in stored]
        schema = pa.schema(map(self.schema.field, names)) if names else self.schema
        for batch in file.iter_batches(rows, [group.number], wanted, use_threads=False):
            table, first = pa.table(batch), np.zeros(len(batch), np.int32)
            for key, value in group.keys.items():
                if key not in stored:
                    codes = pa.array(first, mask=first == 0 if value is None else None)
                    cells = pa.DictionaryArray.from_arrays(codes, [value or ""])
                    table = table.append_column(key, cells)
            if not table.schema.equals(schema):
                table = table.select(schema.names).cast(schema)
            yield table

    def frame(self, batches: list[Any]) -> pd.DataFrame:
        """The cells of some `batches`, with whole numbers kept whole."""
        table = pa.concat_tables(batches or [self.schema.empty_table()])
        table = table.replace_schema_metadata(self.schema.metadata)
        return table.to_pandas(use_threads=False, integer_object_nulls=True)

    def read(self) -> pd.DataFrame:
        """The whole table."""
        self.check_size()
        rows = limits.MAX_PARQUET_CELLS
        return self.frame([batch for group in self.groups for batch in self.batches(group, rows)])


def _opened(file: Any, about: Any) -> Any:
    # As a dictionary, one long text in many rows is held once.
    texts = [column.path for column in about.schema if column.physical_type == "BYTE_ARRAY"]
    return pq.ParquetFile(file, metadata=about, read_dictionary=texts)


def _is_marker(file: Path) -> bool:
    """Spark's rule: a name that starts with _ holds no rows, unless it is a partition's."""
    return any(part.startswith("_") and "=" not in part for part in file.parts)


def _files(path: Path, name: str) -> list[tuple[Any, dict[str, str | None]]]:
    """A table's files in order, each with the cells that the folders KEY=VALUE above it give."""
    if not path.is_dir():
        return [(path, {})]
    import pyarrow.dataset  # slow to import

    for marker, trouble in _MISLEADING.items():
        if (path / marker).exists():
            raise InputError(f"{name} {trouble}.")
    # With a schema given, no file is opened.
    found = pyarrow.dataset.dataset(
        os.path.abspath(path), pa.schema([]), "parquet", ignore_prefixes=["."]
    )
    names = (os.path.relpath(file, path) for file in found.files)
    inner = pd.Index([own for own in names if not _is_marker(Path(own))], dtype=str)
    if inner.empty:
        raise InputError(f"{name} is a folder with no Parquet file in it. Give a file.")
    files = []
    for file in map(Path, inner[natural_order(inner)]):
        # The cells stay text, so that an id such as 007 keeps its zeros.
        pairs = (map(unquote, folder.split("=", 1)) for folder in file.parts[:-1] if "=" in folder)
        files.append((path / file, {key: None if v == _NO_KEY else v for key, v in pairs}))
    return files


def _common(schemas: dict[Any, Any], name: str) -> Any:
    """The schema that holds those of all the files. Refuses files that are not one table."""
    (first, schema), *rest = schemas.items()
    for file, other in rest:
        if differing := sorted(set(schema.names) ^ set(other.names)):
            raise InputError(
                f"{name} is not one table: only one of {first} and {file} has the column "
                f"{some(differing)}. Give one file, or a folder whose files have the same columns."
            )
    if all(other.equals(schema) for _, other in rest):
        return schema
    try:
        return pa.unify_schemas(list(schemas.values()), promote_options="permissive")
    except pa.ArrowException as error:
        raise InputError(
            f"{name} is not one table: its files give a column different types ({error}). "
            "Write them alike."
        ) from None
