"""The items' full marks: from --maxima, from Q's steps, and from an export's own scores."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from cdtorch.errors import some
from cdtorch.io.detect import sheets
from cdtorch.io.detect.by_item import ItemValues, SmallTable, from_lines, from_python, place
from cdtorch.io.detect.parts import Item
from cdtorch.io.detect.table import Table, find_table
from cdtorch.io.grid.encoding import Decoding
from cdtorch.io.item_names import match_items
from cdtorch.io.layout import Scoring
from cdtorch.io.refusal import Refusal
from cdtorch.io.tables import QTable
from cdtorch.io.vocabulary.cells import canonical, figure, mark, number
from cdtorch.io.vocabulary.headings import OUT_OF, OUTCOME, STATISTIC, says, split_out_of


def with_maxima(
    scoring: Scoring, source: Any, table: Table, items: Sequence[str], decoding: Decoding
) -> Scoring:
    """The scoring with what --maxima says: "observed", one number, or a value for each item."""
    scoring = replace(scoring, maxima=(), maximum=None, observed=False)
    if isinstance(source, str) and source.lower() == "observed":
        return replace(scoring, observed=True)
    if isinstance(source, Real) or (isinstance(source, str) and number(source) is not None):
        return replace(scoring, maximum=_positive(str(source), "--maxima"))
    name, (listed, values) = _read(source, table, decoding)
    values = values if listed or len(values) == len(items) else [*filter(None, values)]
    found = place(table, items, (listed, values), name, "maxima")
    given = {item: values[at] for item, at in zip(items, found, strict=True) if at >= 0}
    maxima = {k: _positive(v, f"The maximum of {k!r} in {name}") for k, v in given.items() if v}
    if lacking := [item for item in items if item not in maxima]:
        table.note(f"{name} gives no maximum for {some(lacking)}.")
    return replace(scoring, maxima=tuple(maxima.items()))


def _positive(text: str, what: str) -> float:
    value = number(text)
    if value is None or not 0 < value < math.inf:
        raise Refusal(f"{what} must be a number above 0, not {text!r}.", maxima=None)
    return value


def _read(source: Any, table: Table, decoding: Decoding) -> tuple[str, ItemValues]:
    name, listing = "--maxima", from_python(source, "the maxima")
    if listing is None:
        own = find_table(sheets.load(source, sheets.MAXIMA, decoding))
        table.remarks.extend(own.notes)
        name, listing = own.source, from_lines(SmallTable.of(own), OUT_OF, (*OUT_OF, *OUTCOME[1:]))
    if listing is None:
        cure = "Give --maxima a table with the columns 'item' and 'maximum'."
        raise Refusal(f"{name} does not list full marks. {cure}", maxima=None)
    return name, listing if listing[0] is None else _once_each(name, listing[0], listing[1])


def _once_each(source: str, items: list[str], values: list[str]) -> ItemValues:
    maxima: dict[str, str] = {}
    for name, value in zip(items, values, strict=True):
        item = split_out_of(name)[0]
        if item and canonical(maxima.setdefault(item, value)) != canonical(value):
            raise Refusal(f"{source} gives the item {item!r} two maxima. Keep one.", maxima=None)
    # A last row may give the whole test's marks.
    last, total = next(reversed(maxima), ""), sum(figure(v) or 0 for v in maxima.values())
    if len(maxima) > 2 and says(last, STATISTIC) and figure(maxima[last]) == total / 2:
        del maxima[last]
    return list(maxima), list(maxima.values())


def q_maxima(q: QTable, items: Sequence[str], by_position: bool) -> tuple[tuple[str, float], ...]:
    """Each item's full marks in a saved model, or else its count of steps in Q."""
    counts = q.maxima
    if counts is None and q.steps is not None:
        counts = np.bincount(q.steps.item, minlength=len(q.items))
    if counts is None:
        return ()
    rows = match_items(items, q.items)
    if by_position and len(items) == len(counts):
        rows = np.arange(len(items))
    return tuple((item, float(counts[at])) for item, at in zip(items, rows, strict=True) if at >= 0)


def infer_maxima(table: Table, items: list[Item], possible: int | None) -> list[Item]:
    """Full marks that an export leaves unsaid, where its own scores leave no doubt.

    They are what the right option earned; or each item's top score, if these add up to the
    test's full marks, or if no item has a score between 0 and its top.
    """
    scores = {item.column: _positive_scores(table, item.column) for item in items}
    unsaid = [item for item in items if _lacks_maximum(item)]
    if all(scores[item.column] <= {1} for item in unsaid):
        return items
    sure = _tops_are_full(table, scores, possible)
    full = {
        item.column: _earned_by_key(table, item) or sure * max(scores[item.column], default=0.0)
        for item in unsaid
    }
    if inferred := [item.name for item in unsaid if full[item.column]]:
        table.note(f"took the top score in {some(inferred)} as full marks. If not, give --maxima.")
    return [replace(item, out_of=full.get(item.column) or item.out_of) for item in items]


def _lacks_maximum(item: Item) -> bool:
    return item.reply is not None and not item.out_of and item.maximum is None


def _positive_scores(table: Table, column: int) -> set[float]:
    """Scores that do not say what they are out of."""
    words = [word for word in table.values(column) if not (mark(word) or (0, 1))[1]]
    return {score for word in words if (score := figure(word, table.missing) or 0) > 0}


def _tops_are_full(table: Table, scores: dict[int, set[float]], possible: int | None) -> bool:
    totals = [] if possible is None else [figure(word) or 0 for word in table.values(possible)]
    reached = sum(max(found, default=0) for found in scores.values())
    if len(totals) == 1 and all(scores.values()):
        return math.isclose(reached, totals[0])
    return all(len(found) <= 1 and all(s.is_integer() for s in found) for found in scores.values())


def _earned_by_key(table: Table, item: Item) -> float:
    if item.key is None or item.reply is None:
        return 0
    right = (table.codes(item.reply) == table.codes(item.key)) & (table.codes(item.key) != 0)
    earned = {figure(word) or 0 for word in set(table.text(item.column)[right])}
    return max(earned.pop(), 0) if len(earned) == 1 else 0
