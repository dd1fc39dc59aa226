"""Line a Q-matrix up with the items that were answered."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cdtorch.errors import InputError, some
from cdtorch.io.limits import check_skills
from cdtorch.io.names import as_ids, match_names
from cdtorch.io.tables import QTable


def match_q(
    q: QTable, items: pd.Index, items_named: bool = True, answered: np.ndarray | None = None
) -> QTable:
    """Order Q's rows as `items`, under their spelling, followed by Q's other items.

    Names match exactly, and then apart from case and spaces. Rows match by position only where
    one side has no names. The result's `notes` are those of the match alone.

    Args:
        items_named: False when `items` are only positions.
        answered: bool [items]. An item that Q lacks is left out if nobody answered it.
    """
    items = as_ids(items)
    by_name = q.items_named and items_named
    q, notes = _right_way_round(q, items, items_named)
    needed = np.ones(len(items), bool) if answered is None else np.asarray(answered, bool)
    rows = match_names(items, q.items)
    if q.items_named and items_named:
        _check_covered(q, items, rows, needed)
    elif q.items_named and np.array_equal(rows, np.arange(len(items))):
        pass  # Q numbers its items as we do, or has been matched before
    elif len(q.items) != len(items):
        side = "the answers name no items" if q.items_named else "it names no items"
        raise InputError(
            f"{q.source} has {len(q.items):,} items and the answers have {len(items):,}. They "
            f"must be matched by position, since {side}. Name the items in both, or choose the "
            "answers' columns with --items."
        )
    elif q.items_named and (rows >= 0).all():
        notes.append(f"The answers name no items, so {q.source} was matched by its item numbers.")
    else:
        rows = np.arange(len(items))
        if q.items_named or items_named or not by_name:
            notes.append(
                f"{q.source} was matched to the answers by position, since "
                f"{'the answers name' if q.items_named else 'it names'} no items."
            )
    if (rows < 0).any():
        notes.append(
            f"Left out items that nobody answered and {q.source} lacks: {some(items[rows < 0])}."
        )
    others = np.setdiff1d(np.arange(len(q.items)), rows)
    matched = QTable(
        items=items[rows >= 0].append(q.items[others]),
        skills=q.skills,
        matrix=q.matrix[np.concatenate([rows[rows >= 0], others])],
        source=q.source,
        notes=tuple(notes),
    )
    check_q(matched)
    return matched


def check_q(q: QTable) -> None:
    """Refuse a Q with too many skills, or with an item that needs none."""
    check_skills(q.source, len(q.skills))
    empty = ~q.matrix.any(axis=1)
    if empty.any():
        raise InputError(
            f"{q.source} gives no skill for the item {some(q.items[empty])}. Mark at least one "
            "skill, or take the item out of Q and leave it out of the answers with --items."
        )


def _right_way_round(q: QTable, items: pd.Index, items_named: bool) -> tuple[QTable, list[str]]:
    def fit(table: QTable) -> tuple[int, bool]:
        named = table.items_named and items_named
        found = int((match_names(items, table.items) >= 0).sum()) if named else 0
        return found, not named and len(table.items) == len(items)

    if q.turned is None or fit(q) >= fit(q.turned):
        return q, []
    note = f"{q.source} was read with its items {'and skills exchanged'}, to fit the answers."
    return replace(q.turned, source=q.source), [note]


def _check_covered(q: QTable, items: pd.Index, rows: np.ndarray, needed: np.ndarray) -> None:
    lacking = (rows < 0) & needed
    if lacking.any() or not (rows >= 0).any():
        spare = q.items.delete(rows[rows >= 0])
        hint = f" Its unmatched items are {some(spare)}." if len(spare) else ""
        raise InputError(
            f"{q.source} lacks the item {some(items[lacking if lacking.any() else rows < 0])}."
            f"{hint} Give every item a row in Q under the same name, or choose the answers' "
            "columns with --items."
        )
