"""A DataFrame, an array or a list of rows to a grid."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cdtorch.errors import InputError
from cdtorch.io.grid import limits
from cdtorch.io.grid.cells import Grid, coded, encode, encode_rows
from cdtorch.io.names import as_text
from cdtorch.io.vocabulary.headings import ITEM, SKILL, STUDENT, find


def from_frame(frame: pd.DataFrame, source: str, indexed: bool | None = None) -> Grid:
    """A frame's cells, after its index if that holds labels.

    Args:
        indexed: Whether the index holds labels and the columns have names. None leaves it to them.
    """
    limits.check_shape(source, *frame.shape)
    names = [_heading(name) for name in frame.columns]
    named = indexed is not None or frame.columns.name is not None
    named = named or list(frame.columns) != list(range(len(names)))
    levels = _levels(frame.index, names, indexed)
    top = [*(as_text(level.name) for level in levels), *names] if named else []
    columns = [*(level.to_series() for level in levels), *(values for _, values in frame.items())]
    words, codes = encode(map(coded, columns), (len(frame), len(columns)), False, top)
    grid = Grid(source, words, codes, named, in_memory=True, labels=len(levels), from_frame=True)
    return replace(grid, originals=(*columns, frame.columns), reading=(("Source", "a DataFrame"),))


def _levels(index: pd.Index, names: list[str], indexed: bool | None) -> list[pd.Index]:
    levels = [index.get_level_values(at) for at in range(index.nlevels)]
    if indexed is not None:
        return levels if indexed else []
    if index.names == [None] and pd.api.types.is_integer_dtype(index.dtype):
        # Whole numbers left by a filter or a sort are ids only where nothing else is.
        plain = index.equals(pd.RangeIndex(len(index))) or not index.is_unique
        if plain or find(names, (*STUDENT, *ITEM, *SKILL)):
            return []
    # `set_index(..., drop=False)` leaves the same ids in both places.
    return [level for level in levels if level.name is None or as_text(level.name) not in names]


def _heading(name: Any) -> str:
    """A column's name. `read_csv` calls an empty one "Unnamed: 0"."""
    text = as_text(name[-1] if isinstance(name, tuple) and name else name)
    return "" if re.fullmatch(r"Unnamed: \d+", text) else text


def from_array(source: Any, name: str) -> Grid:
    """The cells of an array, a tensor or a list of rows."""
    try:
        if isinstance(source, list | tuple):
            array = np.array(source, dtype=object)
        else:
            array = np.asanyarray(source)
    except (ValueError, TypeError, RuntimeError):
        array = np.empty(0)
    if array.ndim != 2 or array.dtype.kind in "Vc":
        cure = "Give a path, a DataFrame, or an array with two dimensions and rows of equal length."
        raise InputError(f"Cannot read {name} from this {type(source).__name__}. {cure}")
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
