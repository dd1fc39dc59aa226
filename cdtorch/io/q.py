"""Read Q."""

from typing import Any

import pandas as pd

from cdtorch.io.answers import _frame
from cdtorch.io.names import as_ids, numbered
from cdtorch.io.tables import QTable


def read_q_table(source: Any, sheet: str | int | None = None) -> QTable:
    """Read a clean matrix or pairs."""
    frame = _frame(source)
    if list(frame.columns) == ["item", "skill"]:
        frame = pd.crosstab(frame["item"], frame["skill"])
    elif "item" in frame.columns:
        frame = frame.set_index("item")
    named = not isinstance(frame.index, pd.RangeIndex)
    bare = isinstance(frame.columns, pd.RangeIndex)
    items = as_ids(frame.index) if named else numbered(len(frame))
    skills = numbered(frame.shape[1]) if bare else as_ids(frame.columns)
    return QTable(items, skills, frame.to_numpy(float) > 0, named)
