"""Conflict filtering and the bounds that follow, on counts of answers per distinct Q row.

Items with the same row and outcome always tie, so counting them together changes nothing.
Students lie on the last axis, where the element-wise steps run fastest.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from cdtorch.esve.rows import as_numbers, containment, count_matmul

# Degrees are scaled below 1 by this power of two, which is exact. `minimum(degree, count)` then
# clears the degree of absent answers in one pass.
_SCALE = 2.0**-30
# Reduced-precision matmul (TF32, bfloat16) rounds inputs above this.
_EXACT_INPUT = 256


class Bounds(NamedTuple):
    """What the reliable answers show.

    Attributes:
        mastered: bool [..., K, S], needed by a reliable right answer.
        lacking: bool [..., K, S], not mastered and needed by a reliable wrong answer.
        right: float [..., R, S], the count of reliable right answers to each row.
        wrong: float [..., R, S], the count of reliable wrong answers.
    """

    mastered: Tensor
    lacking: Tensor
    right: Tensor
    wrong: Tensor


def _drop_conflicts(right: Tensor, wrong: Tensor, contains: Tensor) -> None:
    """Filter `right` and `wrong` [B, R, S] in place, given the scaled `contains` [B, R, R]."""
    of_right, of_wrong = torch.empty_like(right), torch.empty_like(wrong)
    while True:
        torch.minimum(torch.bmm(contains, wrong, out=of_right), right, out=of_right)
        torch.minimum(torch.bmm(contains.mT, right, out=of_wrong), wrong, out=of_wrong)
        top = torch.maximum(of_right.amax(1, keepdim=True), of_wrong.amax(1, keepdim=True))
        # At degree 1 every conflict is dropped in this round, so the student is finished.
        active = top.clamp_(min=_SCALE).sub(_SCALE).sign_()
        right.mul_(of_right.lt_(top))
        wrong.mul_(of_wrong.lt_(top))
        remaining = int(active.sum(2).max())
        if remaining == 0:
            return
        if 2 * remaining < right.shape[2]:
            break
    # Most students are finished: go on with the rest alone.
    # Active students take the first places. Spare places repeat student 0, which is harmless.
    place = (active.cumsum(2) * active).long()
    students = torch.arange(place.shape[2], device=place.device).expand_as(place)
    order = place.new_zeros(len(place), 1, remaining + 1).scatter_(2, place, students)
    index = order[..., 1:].expand(-1, right.shape[1], -1)
    rest = right.gather(2, index), wrong.gather(2, index)
    _drop_conflicts(*rest, contains)
    right.scatter_(2, index, rest[0])
    wrong.scatter_(2, index, rest[1])


def filter_conflicts(right: Tensor, wrong: Tensor, contains: Tensor) -> tuple[Tensor, Tensor]:
    """Drop all answers of the highest conflict degree, round by round, until none conflict.

    Args:
        right: [..., R, S], each student's count of right answers to each row.
        wrong: [..., R, S], the same for wrong answers.
        contains: bool [..., R, R], from `containment`.

    Returns:
        The counts of reliable right and wrong answers, float [..., R, S] each.

    >>> right, wrong = torch.tensor([[2]]), torch.tensor([[1]])  # three items with one row
    >>> [part.item() for part in filter_conflicts(right, wrong, torch.tensor([[True]]))]
    [2.0, 0.0]
    """
    return _filtered(right.clone(), wrong.clone(), contains, None)


def _filtered(
    right: Tensor, wrong: Tensor, contains: Tensor, most: int | None
) -> tuple[Tensor, Tensor]:
    """`filter_conflicts`, perhaps in place. No count is above `most`, if that is known."""
    if right.numel() == 0:
        return right.float(), wrong.float()
    if most is None or most > _EXACT_INPUT:
        most = int(max(right.max().item(), wrong.max().item()))
    dtype = torch.float32 if most <= _EXACT_INPUT else torch.float64
    shape, size = right.shape, right.shape[-2]
    right, wrong = (x.to(dtype).reshape(-1, *shape[-2:]) for x in (right, wrong))
    scaled = (
        (as_numbers(contains, dtype) * _SCALE).expand(*shape[:-1], size).reshape(-1, size, size)
    )
    with torch.autocast(right.device.type, enabled=False):
        _drop_conflicts(right, wrong, scaled)
    return right.reshape(shape), wrong.reshape(shape)


def bounds(
    right: Tensor,
    wrong: Tensor,
    rows: Tensor,
    contains: Tensor | None = None,
    most: int | None = None,
) -> Bounds:
    """ESVE on counts `right` and `wrong` [..., R, S] for the distinct `rows` (bool [..., R, K]).

    It may change the counts. Pass `contains` to reuse `containment(rows)` across chunks of
    students, and the `most` that a count can be, to spare a search for it.
    """
    contains = containment(rows) if contains is None else contains
    return bounds_of_reliable(*_filtered(right, wrong, contains, most), rows)


def bounds_of_reliable(right: Tensor, wrong: Tensor, rows: Tensor) -> Bounds:
    """The same, from counts that are filtered already."""
    mastered = count_matmul(rows.mT, right).bool()
    return Bounds(mastered, count_matmul(rows.mT, wrong).bool() & ~mastered, right, wrong)
