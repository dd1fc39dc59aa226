"""SPSS, Stata and Parquet files to a grid. Their readers are in extras."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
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


def is_parquet(start: bytes) -> bool:
    """Whether a file that starts with these bytes is Parquet."""
    return bool(re.match(_FORMATS["Parquet"], start))


def read_statistics(data: bytes, source: str, decoding: Decoding) -> Grid | None:
    """The grid of a file in one of these formats, or None for any other."""
    form = next((name for name, start in _FORMATS.items() if re.match(start, data)), None)
    if form is None:
        return None
    with _refusing_damage(source, form):
        if form == "Parquet":
            frame = open_parquet(data, source).read()
        else:
            frame = _read_labelled(data, source, form, decoding.name if decoding.firm else None)
    return as_grid(frame, source, form)


def read_folder(path: Path, source: str) -> Grid:
    """The grid of a folder of Parquet files."""
    with _refusing_damage(source, "Parquet"):
        frame = open_parquet(path, source).read()
    return as_grid(frame, source, "Parquet")


@contextmanager
def _refusing_damage(source: str, form: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own
        raise InputError(f"{source} is a damaged {form} file ({error}). Save it again.") from None


def as_grid(frame: pd.DataFrame, source: str, form: str) -> Grid:
    """The cells that a library read from a file of this `form`."""
    grid = from_frame(frame, source)
    return replace(grid, from_frame=False, originals=(), reading=(("File", form),))


def _library(name: str, extra: str, source: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise missing_extra(f"Reading {source}", extra) from None


def _read_labelled(data: bytes, source: str, form: str, encoding: str | None) -> pd.DataFrame:
    """The values, with those that the file declares missing left empty."""
    library = _library("pyreadstat", form.lower(), source)
    read = library.read_sav if form == "SPSS" else library.read_dta
    about = read(io.BytesIO(data), metadataonly=True, encoding=encoding)[1]
    columns, width = len(about.column_names), sum(about.variable_storage_width.values())
    rows = max(about.number_rows or 0, 0)
    limits.check_packed(source, rows, columns, rows * width, limits.MAX_SHEET_CELLS)
    # A file need not say how many rows it has, so reading stops one past the limit.
    most = min(limits.MAX_SHEET_CELLS // columns, limits.MAX_UNPACKED_BYTES // max(width, 1)) + 1
    frame = read(io.BytesIO(data), encoding=encoding, row_limit=0 if rows else most)[0]
    limits.check_packed(source, len(frame), columns, len(frame) * width, limits.MAX_SHEET_CELLS)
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


def open_parquet(source: Path | bytes, name: str) -> Any:
    """The `ParquetTable` of a folder, a file, or a file's bytes."""
    _library("pyarrow.parquet", "parquet", name)
    from cdtorch.io.grid.parquet import ParquetTable  # needs the extra

    return ParquetTable(source, name)
