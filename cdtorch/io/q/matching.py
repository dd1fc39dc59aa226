"""Line a Q-matrix up with the items that were answered."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from cdtorch.errors import InputError, some
from cdtorch.io.grid.limits import check_skills
from cdtorch.io.names import as_ids, match_names
from cdtorch.io.tables import QTable


def match_q(
    q: QTable, items: pd.Index, items_named: bool = True, answered: np.ndarray | None = None
) -> QTable:
    """Order Q's rows as `items`, under their spelling, followed by Q's other items.

    Names match exactly, and then apart from case and spaces. Rows match by position only where
    one side has no names, and then take the names of the side that has them. The result's
    `notes` are those of the match alone.

    Args:
        items_named: False when `items` are only positions.
        answered: bool [items]. An item that Q lacks is left out if nobody answered it.
    """
    items = given = as_ids(items)
    announced = q.matched_to is not None and q.matched_to.equals(given)
    needed = np.ones(len(items), bool) if answered is None else np.asarray(answered, bool)
    notes = []
    if q.turned is not None and _fits_better(q.turned, q, items, items_named, needed):
        notes.append(f"{q.source} was read the other way round, which fits the answers' items.")
        q = q.turned
    rows = match_names(items, q.items)
    if q.items_named and items_named:
        _check_covered(q, items, rows, needed)
        if (rows < 0).any() and not announced:
            lacking = some(items[rows < 0])
            notes.append(f"Left out {lacking}, which nobody answered and {q.source} lacks.")
    else:
        reason = "the answers name no items" if q.items_named else "it names no items"
        if len(q.items) != len(items):
            raise InputError(
                f"{q.source} has {len(q.items):,} items and the answers have {len(items):,}. They "
                f"can only be matched by position, since {reason}. Name the items in both, or "
                "choose the answers' columns with --items."
            )
        # Items that are named 1, 2, 3 in any order say their own positions.
        rows = rows if (rows >= 0).all() else np.arange(len(items))
        items = q.items[rows] if q.items_named and not items_named else items
        if not announced:
            order = f", in the order {some(items[np.argsort(rows)], 3)}"
            notes.append(
                f"{q.source} was matched to the answers by position, since {reason}"
                f"{order if items_named or q.items_named else ''}."
            )
    others = np.setdiff1d(np.arange(len(q.items)), rows)
    matched = QTable(
        items=items[rows >= 0].append(q.items[others]),
        skills=q.skills,
        matrix=q.matrix[np.concatenate([rows[rows >= 0], others])],
        source=q.source,
        notes=tuple(notes),
        matched_to=given,
    )
    check_q(matched)
    return matched


def check_q(q: QTable) -> None:
    """Refuse a Q with too many skills, or with an item that needs none."""
    check_skills(q.source, *q.matrix.shape)
    empty = np.flatnonzero(q.matrix.sum(axis=1) == 0)
    if len(empty):
        raise InputError(
            f"{q.source} gives no skill for the item {some(q.items[empty])}. Mark at least one "
            "skill, or take the item out of Q and leave it out of the answers with --items."
        )


def are_counted(names: Iterable[str]) -> bool:
    """Whether these are names that a program gives to any columns: 1, 2, or V1, V2."""
    return all(re.fullmatch(r"[VX]?\d+", name) for name in names)


def _fits_better(
    turned: QTable, q: QTable, items: pd.Index, items_named: bool, needed: np.ndarray
) -> bool:
    def fit(table: QTable) -> float:
        """All names found is best, then the right count, then some of the names."""
        if table.items_named and items_named:
            found = match_names(items, table.items)[needed] >= 0
            return float(found.mean()) if len(found) else 0.0
        return 0.99 if len(table.items) == len(items) else 0.0

    # Skills that are only counted may share those names with the items by chance.
    if are_counted(turned.items) and (
        len(turned.items) != len(items) or len(q.items) == len(items)
    ):
        return False
    # Names that do not match are an error, and no reason to fall back on position.
    if q.items_named and items_named and not turned.items_named:
        return fit(q) == 0 < fit(turned) and len(q.items) != len(items)
    return fit(turned) > fit(q)


def _check_covered(q: QTable, items: pd.Index, rows: np.ndarray, needed: np.ndarray) -> None:
    lacking = (rows < 0) & (needed | (rows < 0).all())
    if lacking.any():
        spare = q.items.delete(rows[rows >= 0])
        hint = f" Its unmatched items are {some(spare)}." if len(spare) else ""
        raise InputError(
            f"{q.source} lacks the item {some(items[lacking])}.{hint} Give every item a row in Q "
            "under the same name, or choose the answers' columns with --items."
        )
