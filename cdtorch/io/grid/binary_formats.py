"""SPSS, Stata and Parquet files to a grid. Their readers are in extras."""

import io
import re
from dataclasses import replace
from importlib import import_module
from typing import Any

import pandas as pd

from cdtorch.errors import InputError, missing_extra
from cdtorch.io.grid import limits
from cdtorch.io.grid.cells import Grid
from cdtorch.io.grid.encoding import Decoding
from cdtorch.io.grid.memory import from_frame
from cdtorch.io.names import as_text
from cdtorch.io.vocabulary.cells import Kind, kind
from cdtorch.io.vocabulary.labels import FALSE, TRUE

# Before release 13, a Stata file starts with its version and byte order.
_FORMATS = {
    "SPSS": rb"\$FL[23]",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00",
    "Parquet": rb"PAR1[\x15\x19]",
}
_CURE = "Keep only the rows and columns that you need, or save it as CSV."


def is_parquet(start: bytes) -> bool:
    """Whether a file that starts with these bytes is Parquet."""
    return bool(re.match(_FORMATS["Parquet"], start))


def read_statistics(data: bytes, source: str, decoding: Decoding) -> Grid | None:
    """The grid of a file in one of these formats, or None for any other."""
    form = next((name for name, start in _FORMATS.items() if re.match(start, data)), None)
    if form is None:
        return None
    try:
        if form == "Parquet":
            frame = _read_parquet(data, source)
        else:
            frame = _read_labelled(data, source, form, decoding.name if decoding.firm else None)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own
        raise InputError(f"{source} is a damaged {form} file ({error}). Save it again.") from None
    return as_grid(frame, source, form)


def as_grid(frame: pd.DataFrame, source: str, form: str) -> Grid:
    """The cells that a library read from a file of this `form`."""
    grid = from_frame(frame, source)
    return replace(grid, from_frame=False, originals=(), reading=(("File", form),))


def _library(name: str, extra: str, source: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise missing_extra(f"Reading {source}", extra) from None


def _check(source: str, rows: int, columns: int, size: int, most: int) -> None:
    limits.check_shape(source, rows, columns)
    limits.check_size(source, rows * columns, most, "cells", _CURE)
    limits.check_size(source, size, limits.MAX_UNPACKED_BYTES, "bytes when unpacked", _CURE)


def _read_labelled(data: bytes, source: str, form: str, encoding: str | None) -> pd.DataFrame:
    """The values, with those that the file declares missing left empty."""
    library = _library("pyreadstat", form.lower(), source)
    read = library.read_sav if form == "SPSS" else library.read_dta
    about = read(io.BytesIO(data), metadataonly=True, encoding=encoding)[1]
    columns, width = len(about.column_names), sum(about.variable_storage_width.values())
    rows = max(about.number_rows or 0, 0)
    _check(source, rows, columns, rows * width, limits.MAX_SHEET_CELLS)
    # A file need not say how many rows it has, so reading stops one past the limit.
    most = min(limits.MAX_SHEET_CELLS // columns, limits.MAX_UNPACKED_BYTES // max(width, 1)) + 1
    frame = read(io.BytesIO(data), encoding=encoding, row_limit=0 if rows else most)[0]
    _check(source, len(frame), columns, len(frame) * width, limits.MAX_SHEET_CELLS)
    for name, labels in about.variable_value_labels.items():
        frame[name] = _as_labelled(frame[name], labels)
    return frame


def _as_labelled(values: pd.Series, labels: dict[Any, str]) -> pd.Series:
    """The labels in place of the codes, if they say right and wrong: 2 may well mean wrong."""
    found = values.dropna().unique()[:100]
    sorts = {kind(as_text(labels.get(value, "unlabelled"))) for value in found}
    verdicts = {as_text(labels.get(value, "")).lower() for value in found}
    # Yes and no, or true and false, may be options, which a key gives by their codes.
    is_verdict = sorts - {Kind.MISSING} == {Kind.VERDICT} and verdicts.isdisjoint(TRUE | FALSE)
    return values.map(labels) if is_verdict else values


def open_parquet(data: Any, source: str, shares: int = 1) -> Any:
    """pyarrow's reader of a path or a stream, unless one of so many `shares` is past the limits."""
    parquet = _library("pyarrow.parquet", "parquet", source)
    file = parquet.ParquetFile(data)
    about, most = file.metadata, limits.MAX_PARQUET_CELLS
    groups = [about.row_group(at) for at in range(about.num_row_groups)]
    size = sum(group.total_byte_size for group in groups) // shares
    _check(source, about.num_rows // shares, about.num_columns, size, most)
    # A cell may hold a list, of any length.
    values = sum(g.column(at).num_values for g in groups for at in range(about.num_columns))
    _check(source, values // shares, 1, size, most)
    # As a dictionary, one long text in many rows is held once.
    texts = [column.path for column in file.schema if column.physical_type == "BYTE_ARRAY"]
    fixed = sum(column.length or 0 for column in file.schema if column.physical_type[:5] == "FIXED")
    _check(source, 1, 1, fixed * about.num_rows // shares, most)
    return parquet.ParquetFile(data, read_dictionary=texts)


def as_frame(table: Any) -> pd.DataFrame:
    """A pyarrow table's cells, with whole numbers kept whole."""
    return table.to_pandas(use_threads=False, integer_object_nulls=True)


def _read_parquet(data: bytes, source: str) -> pd.DataFrame:
    file = open_parquet(io.BytesIO(data), source)
    return as_frame(file.read(use_threads=False, use_pandas_metadata=True))
