"""Read answers."""

import os
from typing import Any

import numpy as np
import pandas as pd

from cdtorch.io.names import as_ids, numbered
from cdtorch.io.tables import AnswerTable, ReadOptions


def _frame(source: Any) -> pd.DataFrame:
    if isinstance(source, str | os.PathLike):
        return pd.read_csv(source, dtype=str, keep_default_na=False)
    return source if isinstance(source, pd.DataFrame) else pd.DataFrame(source)


def read_answers(source: Any, options: ReadOptions | None = None) -> AnswerTable:
    """Read a clean wide or long table."""
    frame = _frame(source)
    named = not isinstance(frame.columns, pd.RangeIndex)
    if {"student", "item", "correct"} <= set(frame.columns):
        row, students = pd.factorize(as_ids(frame["student"]))
        item, items = pd.factorize(as_ids(frame["item"]))
        order = np.lexsort((item, row))
        row, item, right = row[order], item[order], frame["correct"].to_numpy(float)[order]
    else:
        if "student" in frame.columns:
            frame = frame.set_index("student")
        bare = isinstance(frame.index, pd.RangeIndex)
        students = numbered(len(frame)) if bare else as_ids(frame.index)
        items = as_ids(frame.columns) if named else numbered(frame.shape[1])
        values = frame.replace("", np.nan).to_numpy(float)
        row, item = np.nonzero(~np.isnan(values))
        right = values[row, item]
    offsets = np.searchsorted(row, np.arange(len(students) + 1))
    return AnswerTable(students, items, offsets, item.astype(np.int32), right > 0, named)


def read_pairs(source: Any) -> pd.DataFrame:
    """Read student and item pairs."""
    frame = _frame(source)
    return pd.DataFrame({name: as_ids(frame[name]) for name in ("student", "item")})
