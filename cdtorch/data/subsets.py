"""`Responses`' methods that choose among its students, items and answers."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd
import torch
from torch import Tensor

from cdtorch.data.design import NO_GROUP
from cdtorch.errors import InputError, some, warn
from cdtorch.io import (
    loose_matches,
    match_items,
)

if TYPE_CHECKING:
    from cdtorch.data.responses import Responses


def by_group(
    self: "Responses", names: Sequence[str]
) -> Iterator[tuple[int | None, Tensor, "Responses"]]:
    """Each group's position in `names`, its students' positions, and their answers.

    The students of no such group come as the group None. Empty groups are left out.
    """
    if self.groups is None or not len(names):
        yield None, torch.arange(self.n_students, device=self.device), self
        return
    numbers = self.group_numbers(names)
    for number in numbers.unique().tolist():
        index = torch.nonzero(numbers == number)[:, 0]
        yield None if number < 0 else number, index, self.take_students(index)


def keep_answers(self: "Responses", keep: Tensor) -> "Responses":
    """The answers where `keep` (bool [answers]) is set. Every student and item stays."""
    before = torch.cat([self.offsets.new_zeros(1), keep.cumsum(0)])
    return _derive(self, None, before[self.offsets], keep)


def take_students(self: "Responses", index: Tensor) -> "Responses":
    """The students at `index` (int64 [n]), in that order."""
    counts = self.offsets.diff()[index]
    offsets = torch.cat([counts.new_zeros(1), counts.cumsum(0)])
    shift = torch.repeat_interleave(self.offsets[index] - offsets[:-1], counts)
    answer = shift + torch.arange(len(shift), device=self.device)
    return _derive(self, index, offsets, answer)


def with_silent_student(self: "Responses", name: str) -> "Responses":
    """The same answers, and a last student who gave none and is in no group."""
    weights, groups = self.weights, self.groups
    return replace(
        self,
        students=self.students.append(pd.Index([name])),
        offsets=torch.cat([self.offsets, self.offsets[-1:]]),
        weights=None if weights is None else torch.cat([weights, weights.new_zeros(1)]),
        groups=None if groups is None else pd.Categorical([*groups, NO_GROUP]),
    )


def chunks(self: "Responses", size: int) -> Iterator[tuple[int, "Responses"]]:
    """Views of `size` students at a time, each with the position of its first student."""
    for start in range(0, self.n_students, size):
        offsets = self.offsets[start : start + size + 1]
        span = slice(int(offsets[0]), int(offsets[-1]))
        rows = slice(start, start + size)
        yield start, _derive(self, rows, offsets - span.start, span)


def with_items(self: "Responses", items: pd.Index) -> "Responses":
    """The same answers, numbered by `items`. Refuses an answered item that `items` lacks."""
    if self.items.equals(items):
        return self
    found = match_items(self.items, items)
    position = torch.from_numpy(found).to(self.device)
    answered = self.item_counts().sum(1) > 0
    unknown = ((position < 0) & answered).cpu().numpy()
    if unknown.any():
        raise InputError(
            f"The answers have items that the model does not know: {some(self.items[unknown])}."
            f" Its items are {some(items)}. Rename them, leave them out with --ignore, or give "
            "--match position."
        )
    if len(position[answered].unique()) < int(answered.sum()):
        raise InputError(
            "Two items in the answers differ only in case or spaces, and match one item of "
            "the model. Rename or remove one."
        )
    if loose := loose_matches(self.items.tolist(), items.tolist(), found):
        warn(f"Matched the answers' items to the model's: {loose}.")
    known = position >= 0

    def moved(values: Tensor | None, rest: Tensor) -> Tensor | None:
        return None if values is None else rest.index_put((position[known],), values[known])

    return replace(
        self,
        items=items,
        item=position.int()[self.item],
        items_named=True,
        maxima=moved(self.maxima, position.new_ones(len(items), dtype=torch.float64)),
        part_of=moved(self.part_of, torch.arange(len(items), device=self.device)),
    )


def _derive(
    self: "Responses", rows: Tensor | slice | None, offsets: Tensor, kept: Tensor | slice
) -> "Responses":
    """The answers at `kept`, of the students at `rows`, or with None of them all."""
    students, weights, groups = self.students, self.weights, self.groups
    if rows is not None:
        at: Any = rows if isinstance(rows, slice) else rows.cpu().numpy()
        students = students[at]
        weights = None if weights is None else weights[rows]
        groups = None if groups is None else groups[at]
    derived = replace(
        self,
        students=students,
        offsets=offsets,
        item=self.item[kept],
        correct=self.correct[kept],
        points=None if self.points is None else self.points[kept],
        weights=weights,
        groups=groups,
    )
    # Hashing thousands of item names again for every chunk would outweigh the work on it.
    derived.__dict__["item_keys"] = self.item_keys
    return derived
