"""A path, a DataFrame or an array to a grid."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cdtorch.errors import InputError
from cdtorch.io.grid import limits
from cdtorch.io.grid.cells import Grid, coded, encode, encode_rows
from cdtorch.io.grid.text import read_text
from cdtorch.io.grid.workbook import Role, read_workbook
from cdtorch.io.names import as_text
from cdtorch.io.vocabulary.headings import ITEM, SKILL, STUDENT, find

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FOREIGN = {
    (b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ", b"7z\xbc\xaf", b"RDX2\n", b"RDX3\n"): (
        "compressed, or an R data file"
    ),
    (b"%PDF-",): "a PDF",
    (b"$FL2", b"$FL3"): "an SPSS file",
    (b"<stata_dta>",): "a Stata file",
    (b"PAR1\x15",): "a Parquet file",
}


def load(source: Any, role: Role, sheet: str | int | None = None) -> Grid:
    """The cells of a file, a DataFrame, an array or a list of rows."""
    if isinstance(source, str | os.PathLike):
        return _from_file(os.fspath(source), role, sheet)
    if sheet is not None:
        raise InputError(f"A sheet was asked for, but {role.name} did not come from a workbook.")
    if isinstance(source, pd.Series):
        source = source.to_frame()
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, role.name)
    if isinstance(source, list | tuple) and source and isinstance(source[0], Mapping):
        return _from_frame(pd.DataFrame(list(source)), role.name)
    return _from_array(source, role.name)


def _from_file(name: str, role: Role, sheet: str | int | None) -> Grid:
    cure = "Split it, or keep only the columns that you need."
    try:
        path = Path(name).expanduser()
        limits.check_size(name, path.stat().st_size, limits.MAX_BYTES, "bytes", cure)
        with path.open("rb") as file:
            # A pipe has no size to check beforehand.
            data = file.read() if path.is_file() else file.read(limits.MAX_BYTES + 1)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {name}: {reason}. Check the path of {role.name}.") from None
    limits.check_size(name, len(data), limits.MAX_BYTES, "bytes or more", cure)
    if data.startswith(_WORKBOOKS):
        return read_workbook(data, name, sheet, role)
    for starts, what in _FOREIGN.items():
        if data.startswith(starts):
            raise InputError(f"{name} is {what}. Save the table as plain CSV or xlsx.")
    if sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet {sheet!r}. Leave it out.")
    return read_text(data, name)


def _from_frame(frame: pd.DataFrame, source: str) -> Grid:
    limits.check_shape(source, *frame.shape)
    names = [_heading(name) for name in frame.columns]
    named = frame.columns.name is not None or list(frame.columns) != list(range(len(names)))
    columns: list[Any] = [values for _, values in frame.items()]
    index = frame.index
    if index.names == [None] and pd.api.types.is_integer_dtype(index.dtype):
        # Whole numbers left by a filter or a sort are ids only where nothing else is.
        plain = index.equals(pd.RangeIndex(len(index))) or not index.is_unique
        labelled = not plain and not find(names, (*STUDENT, *ITEM, *SKILL))
    else:
        labelled = True
    levels = [index.get_level_values(at) for at in range(index.nlevels)] if labelled else []
    # `set_index(..., drop=False)` leaves the same ids in both places.
    levels = [level for level in levels if level.name is None or as_text(level.name) not in names]
    top = [*(as_text(level.name) for level in levels), *names] if named else []
    columns = [*(level.to_series() for level in levels), *columns]
    words, codes = encode(map(coded, columns), (len(frame), len(columns)), False, top)
    reading = (("Source", "a DataFrame"),)
    return Grid(
        source,
        words,
        codes,
        named,
        in_memory=True,
        labels=len(levels),
        from_frame=True,
        reading=reading,
    )


def _heading(name: Any) -> str:
    """A column's name. `read_csv` calls an empty one "Unnamed: 0"."""
    text = as_text(name[-1] if isinstance(name, tuple) and name else name)
    return "" if re.fullmatch(r"Unnamed: \d+", text) else text


def _from_array(source: Any, name: str) -> Grid:
    try:
        if isinstance(source, list | tuple):
            array = np.array(source, dtype=object)
        else:
            array = np.asanyarray(source)
    except (ValueError, TypeError, RuntimeError):
        array = np.empty(0)
    if array.ndim != 2 or array.dtype.kind in "Vc":
        raise InputError(
            f"Cannot read {name} from this {type(source).__name__}. Give a path, a DataFrame, or "
            "an array with two dimensions and rows of equal length."
        )
    limits.check_shape(name, *array.shape)
    if array.dtype.kind in "biuf":
        absent = np.broadcast_to(np.ma.getmask(array), array.shape)
        values = np.asarray(array, dtype=array.dtype.newbyteorder("="))
        columns = (
            (np.where(absent[:, at], -1, codes), distinct)
            for at, (codes, distinct) in enumerate(map(coded, values.T))
        )
        words, codes = encode(columns, array.shape, from_file=False)
        has_text = False
    else:
        rows = array.tolist()
        words, codes = encode_rows(rows, from_file=False)
        has_text = any(isinstance(cell, str) for row in rows[:2] for cell in row)
    reading = (("Source", "an array"),)
    return Grid(name, words, codes, None if has_text else False, in_memory=True, reading=reading)
