"""Counting slips and guesses, and turning counts into rates. Leading dimensions are a batch."""

from typing import NamedTuple

import torch
from torch import Tensor

SLIP, GUESS = 0, 1
# Where a whole class gives no answer to count.
DEFAULT_RATE = 0.2


class Counts(NamedTuple):
    """Events and the answers among which they could occur, [..., items, 2, width] each.

    The middle axis is slip, guess. The last is the level for slips and the deficiency for guesses.
    """

    events: Tensor
    totals: Tensor

    @staticmethod
    def from_outcomes(wrong: Tensor, right: Tensor) -> "Counts":
        """From wrong and right answers by table cell, [..., items, 2 * width] each."""
        wrong, right = wrong.unflatten(-1, (2, -1)), right.unflatten(-1, (2, -1))
        return Counts(torch.stack([wrong[..., SLIP, :], right[..., GUESS, :]], -2), wrong + right)


def table_cell(level: Tensor, deficiency: Tensor, width: int) -> Tensor:
    """Position in an item's slip table followed by its guess table, each `width` long."""
    return (1 - deficiency.clamp(max=1)).mul_(level - width).add_(deficiency).add_(width)


def _tally(index: Tensor, size: int) -> Tensor:
    ones = index.new_ones(1).expand_as(index)
    return index.new_zeros(*index.shape[:-1], size).scatter_add_(-1, index, ones)


def conditional_counts(
    item: Tensor, cell: Tensor, correct: Tensor, items: int, width: int
) -> Counts:
    """Wrong answers among those with ξ = 1, and right answers among those with ξ = 0.

    `item` and `correct` are [N], and `cell` is [..., N], from `table_cell`.
    """
    index = cell.to(torch.int64, copy=True).add_((item.long() * 2 + correct) * 2 * width)
    tally = _tally(index, items * 4 * width)
    return Counts.from_outcomes(*tally.unflatten(-1, (items, 2, -1)).unbind(-2))


def filtered_counts(
    item: Tensor,
    columns: tuple[Tensor, Tensor],
    dropped: tuple[Tensor, Tensor],
    items: int,
    width: int,
) -> Counts:
    """Answers that ESVE dropped, among all of a cell's answers.

    `columns` are the level and the deficiency, and `dropped` the slips and the guesses, [N] each.
    """
    sides = [
        _tally((item.long() * width + column) * 2 + event, items * width * 2).view(items, width, 2)
        for column, event in zip(columns, dropped, strict=True)
    ]
    tally = torch.stack(sides, 1)
    return Counts(tally[..., 1], tally.sum(-1))


def _shrink(events: Tensor, totals: Tensor, prior: Tensor | float, strength: float) -> Tensor:
    weight = totals.double() + strength
    return torch.where(weight > 0, (events.double() + strength * prior) / weight, prior)


def item_rates(counts: Counts, strength: float = 0.0) -> Tensor:
    """float64 [..., items, 2], with `strength` pseudo-answers at the overall rate.

    An item with no answers takes the overall rate.
    """
    events, totals = counts.events.sum(-1), counts.totals.sum(-1)
    pooled = events.sum(-2, keepdim=True), totals.sum(-2, keepdim=True)
    return _shrink(events, totals, _shrink(*pooled, DEFAULT_RATE, strength), strength)


def cell_rates(counts: Counts, strength: float = 0.0, item_strength: float = 0.0) -> Tensor:
    """float64 [..., items, 2, width], with `strength` pseudo-answers at the item's rate.

    A cell with no answers takes the item's rate.
    """
    return _shrink(*counts, item_rates(counts, item_strength)[..., None], strength)
