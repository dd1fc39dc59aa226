"""Several processes each reading their own students of a Parquet log."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from cdtorch.data import Responses
from cdtorch.data.responses import from_table
from cdtorch.distributed import all_gather_json, rank_and_world_size
from cdtorch.errors import InputError, warn
from cdtorch.io import AnswerTable, ReadOptions
from cdtorch.io.names import natural_order
from cdtorch.io.shard_reader import may_be_shared, share_of


class _GivenUp(Exception):
    """A process could not read its share. It says so with None, at whichever exchange is next."""


def read_share(path: Path, options: ReadOptions, q: Any, device: torch.device) -> Responses | None:
    """This process's shard. None, in all of them, where the file has to be read whole.

    That is so unless every share is read alike, since a share alone can mislead: its top score
    need not be the file's. `q` is a Q-matrix or a model.
    """
    rank, size = rank_and_world_size()
    if size == 1 or not may_be_shared(path, options):
        return None

    def exchange(value: Any) -> list[Any]:
        if None in (values := all_gather_json(value, device)):
            raise _GivenUp
        return values

    try:
        try:
            table = share_of(path, options, q and q.as_table(), rank, size, exchange)
        except (InputError, OSError, ValueError):
            # Reading the whole file gives the refusal, if the whole file deserves one.
            table = None
        shares = exchange(table and _facts(table))
    except _GivenUp:
        return None
    if table is None or not _agree(shares):
        return None
    for number, share in enumerate(shares):
        for note in share["notes"]:
            warn(f"{note} (In share {number + 1} of {size}.)")
    # Every shard needs the same fields, and only some may have had their students' rows mixed.
    own = from_table(replace(table, notes=(), row=None, **_renumbered(table, shares)))
    if own.groups is not None:
        names = sorted(
            {
                name
                for own in all_gather_json(own.groups.categories.tolist(), device)
                for name in own
            }
        )
        own = replace(own, groups=own.groups.set_categories(names))
    return replace(own, sharded=True)


def _facts(table: AnswerTable) -> dict[str, Any]:
    assert table.layout is not None
    roles = [(column.index, column.role) for column in table.layout.columns]
    maxima = [None] * len(table.items) if table.maxima is None else table.maxima.tolist()
    order = dict(table.reading).get("Attempts")
    return {
        "reading": repr((roles, table.layout.scoring, table.points is None, order)),
        "maxima": dict(zip(table.items, maxima, strict=True)),
        "answered": table.items[np.bincount(table.item, minlength=len(maxima)) > 0].tolist(),
        "has_options": table.options is not None,
        "notes": table.notes,
    }


def _agree(shares: list[dict[str, Any]]) -> bool:
    marks = {pair for share in shares for pair in share["maxima"].items()}
    answered = {item for share in shares for item in share["answered"]}
    # Each item needs one maximum, and an answer: a shard cannot tell that nobody gave one.
    plain = sorted(item for item, _ in marks) == sorted(answered)
    # Nor can it tell which options the others met.
    plain = plain and not any(share["has_options"] for share in shares)
    return plain and len({share["reading"] for share in shares}) == 1


def _renumbered(table: AnswerTable, shares: list[dict[str, Any]]) -> dict[str, Any]:
    """The table's fields under the items of all shares."""
    if all(list(share["maxima"]) == table.items.tolist() for share in shares):
        return {}
    maxima = {item: most for share in shares for item, most in share["maxima"].items()}
    items = pd.Index(list(maxima), dtype=str)
    items = items[natural_order(items)]
    item = items.get_indexer(table.items).astype(np.int32)[table.item]
    student = np.arange(len(table.students)).repeat(np.diff(table.offsets))
    order = np.argsort(student if table.ordered else student * len(items) + item, kind="stable")
    fields = {"items": items, "item": item[order], "correct": table.correct[order]}
    if table.points is not None:
        fields |= {"points": table.points[order], "maxima": np.array([maxima[n] for n in items])}
    return fields
