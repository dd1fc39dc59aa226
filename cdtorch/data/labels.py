"""A caller's own labels, which reading turned into text."""

from collections.abc import Mapping
from typing import TypeVar

import pandas as pd

from cdtorch.io import as_ids

Table = TypeVar("Table", pd.DataFrame, pd.Series)


def relabelled(table: Table, labels: Mapping[str, pd.Index]) -> Table:
    """A copy of `table`, with `labels` in each column and level of the index that they name."""
    table = table.copy()
    for name, own in labels.items():
        if isinstance(table, pd.DataFrame) and name in table.columns:
            table[name] = _own(pd.Index(table[name]), own)
        if name in table.index.names:
            levels = [table.index.get_level_values(at) for at in range(table.index.nlevels)]
            levels = [_own(level, own) if level.name == name else level for level in levels]
            table.index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]
    return table


def _own(ids: pd.Index, own: pd.Index) -> pd.Index:
    """Ids that the caller never had, such as an item that only Q has, stay text."""
    own = own.dropna().unique()
    texts = as_ids(own)
    first = ~texts.duplicated()
    found = texts[first].get_indexer(ids)
    if (found >= 0).all():
        return own[first][found].rename(ids.name)
    mixed = [
        own[first][at] if at >= 0 else text for at, text in zip(found.tolist(), ids, strict=True)
    ]
    return pd.Index(mixed, dtype=object, name=ids.name)
