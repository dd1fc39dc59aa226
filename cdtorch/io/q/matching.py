"""Line a Q-matrix up with the items that were answered."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cdtorch.errors import some
from cdtorch.io.grid.limits import check_skills
from cdtorch.io.item_names import are_counted, loose_matches, match_items
from cdtorch.io.names import as_ids, match_names
from cdtorch.io.q.steps import reordered
from cdtorch.io.refusal import Refusal
from cdtorch.io.tables import AnswerTable, QTable

_COMPLETE = "To have such rows worked out from the answers, add --complete-q."


def match_q(
    q: QTable, items: pd.Index, items_named: bool = True, answered: np.ndarray | None = None
) -> QTable:
    """Order Q's rows as `items`, under their spelling, followed by Q's other items.

    Names match exactly, then apart from case and spaces, and then by number or text. Rows match by
    position only where one side has no names, and then take the names of the side that has them.
    The result's `notes` are those of the match alone.

    Args:
        items_named: False when `items` are only positions.
        answered: bool [items]. An item that Q lacks is left out if nobody answered it.
    """
    items = given = as_ids(items)
    announced = q.matched_to is not None and q.matched_to.equals(given)
    needed = np.ones(len(items), bool) if answered is None else np.asarray(answered, bool)
    q, notes = _best_reading(q, items, items_named, needed)
    if q.items_named and items_named:
        rows = _by_name(q, items, needed, notes)
    else:
        rows = _by_place(q, items, items_named, notes)
        items = q.items[rows] if q.items_named else items
    kept = (rows >= 0) | (needed & q.partial)
    others = np.setdiff1d(np.arange(len(q.items)), rows)
    order = np.concatenate([rows[kept], others])
    matched = QTable(
        items=items[kept].append(q.items[others]),
        skills=q.skills,
        matrix=q.matrix[order] & (order >= 0)[:, None],
        source=q.source,
        notes=() if announced else tuple(notes),
        matched_to=given,
        steps=reordered(q.steps, order),
        partial=q.partial,
        maxima=None if q.maxima is None else np.where(order >= 0, q.maxima[order], 1.0),
    )
    check_q(matched)
    return matched


def check_q(q: QTable) -> None:
    """Refuse a Q with too many skills, or with an item that needs none."""
    check_skills(q.source, *q.matrix.shape)
    empty = np.flatnonzero(q.matrix.sum(axis=1) == 0)
    if len(empty) and not (q.partial and q.matrix.any()):
        raise Refusal(
            f"{q.source} gives no skill for the item {some(q.items[empty])}. Mark at least one "
            "skill, or take the item out of Q and leave it out of the answers with --ignore. "
            f"{_COMPLETE}",
            complete_q=True,
        )


def by_position(answers: AnswerTable, q: QTable | None) -> AnswerTable:
    """The answers under the names of Q's rows, in order. With no Q yet, as having no names."""
    if q is None:
        return replace(answers, items_named=False)
    readings = [one for one in (q, q.turned) if one and len(one.items) == len(answers.items)]
    if not readings:
        raise Refusal(
            f"{q.source} has {len(q.items):,} items and {answers.source} has "
            f"{len(answers.items):,}, so --match position cannot pair them. Choose the answers' "
            "columns with --items or --ignore.",
            items=None,
            ignore=None,
        )
    names = readings[0].items
    if not readings[0].items_named and not are_counted(answers.items):
        return answers
    pairs = loose_matches(answers.items.tolist(), names.tolist(), np.arange(len(names)))
    note = f"{answers.source}: matched its items to {q.source} by position: {pairs}."
    notes = (*answers.notes, note) if pairs else answers.notes
    return replace(answers, items=names, items_named=True, notes=notes)


def _best_reading(
    q: QTable, items: pd.Index, items_named: bool, needed: np.ndarray
) -> tuple[QTable, list[str]]:
    """Q in the encoding, and the way round, that fits the answers' items."""
    notes = []
    if q.reread is not None and (match_names(items, q.items) < 0).any():
        again = q.reread(items.tolist())
        if not (again.items.equals(q.items) and again.skills.equals(q.skills)):
            q, notes = again, [note for note in again.notes if note not in q.notes]
    if q.turned is not None and _fits_better(q.turned, q, items, items_named, needed):
        notes.append(f"{q.source} was read the other way round, which fits the answers' items.")
        q = replace(q.turned, partial=q.partial)
    return q, notes


def _fits_better(
    turned: QTable, q: QTable, items: pd.Index, items_named: bool, needed: np.ndarray
) -> bool:
    def fit(table: QTable) -> float:
        """All names found is best, then the right count, then some of the names."""
        if table.items_named and items_named:
            exact = match_names(items, table.items)[needed] >= 0
            loose = match_items(items, table.items)[needed] >= 0
            return float(0.995 * loose.mean() + 0.005 * exact.mean()) if len(exact) else 0.0
        return 0.99 if len(table.items) == len(items) else 0.0

    # Skills that are only numbered may share those numbers with the items by chance.
    by_chance = are_counted(turned.items) or not (match_names(items, turned.items) >= 0).any()
    if by_chance and (len(turned.items) != len(items) or len(q.items) == len(items)):
        return False
    # Names that do not match are an error, and no reason to fall back on position.
    if q.items_named and items_named and not turned.items_named:
        return fit(q) == 0 < fit(turned) and len(q.items) != len(items)
    return fit(turned) > fit(q)


def _by_name(q: QTable, items: pd.Index, needed: np.ndarray, notes: list[str]) -> np.ndarray:
    rows = match_items(items, q.items)
    lacking = (rows < 0) & ((needed & (not q.partial)) | (rows < 0).all())
    if lacking.any():
        raise _lacks(q, items[lacking], q.items.delete(rows[rows >= 0]), len(items))
    if loose := loose_matches(items.tolist(), q.items.tolist(), rows):
        notes.append(f"Matched the answers' items to those of {q.source}: {loose}.")
    if (left := (rows < 0) & ~needed).any():
        notes.append(f"Left out {some(items[left])}, which nobody answered and {q.source} lacks.")
    return rows


def _lacks(q: QTable, lacking: pd.Index, spare: pd.Index, count: int) -> Refusal:
    text = f"{q.source} lacks the item {some(lacking)}."
    text += f" Its unmatched items are {some(spare)}." if len(spare) else ""
    text += " Give every item a row in Q under the same name, or leave it out with --ignore."
    if count == len(q.items):
        text += " If both list the same items in the same order, give --match position."
        return Refusal(text, match="position", ignore=lacking.tolist())
    return Refusal(f"{text} {_COMPLETE}", ignore=lacking.tolist(), complete_q=True)


def _by_place(q: QTable, items: pd.Index, items_named: bool, notes: list[str]) -> np.ndarray:
    reason = "the answers name no items" if q.items_named else "it names no items"
    if len(q.items) != len(items):
        raise Refusal(
            f"{q.source} has {len(q.items):,} items and the answers have {len(items):,}. They can "
            f"only be matched by position, since {reason}. Name the items in both, or choose the "
            "answers' columns with --items.",
            items=None,
        )
    # Items that are named 1, 2, 3 in any order say their own positions.
    rows = match_names(items, q.items)
    rows = rows if (rows >= 0).all() and are_counted(items) else np.arange(len(items))
    names = q.items[rows] if q.items_named else items
    order = f", in the order {some(names[np.argsort(rows)], 3)}"
    notes.append(
        f"{q.source} was matched to the answers by position, since {reason}"
        f"{order if items_named or q.items_named else ''}."
    )
    return rows
