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
from cdtorch.progress import stage

if TYPE_CHECKING:
    from cdtorch.data.responses import Responses


def by_group(
    self: "Responses", names: Sequence[str]
) -> Iterator[tuple[int | None, Tensor, "Responses"]]:
    """The answers, group by group. Empty groups are left out.

    Args:
        names: The groups to look for. The students of no such group come as the group None.

    Yields:
        The group's position in `names`, its students' positions (int64 [n]), and their answers.

    >>> from cdtorch import read_responses
    >>> answers = read_responses([[1, 0], [1, 1]]).with_design(groups=["a", "b"])
    >>> [(group, at.tolist()) for group, at, _ in answers.by_group(["b"])]
    [(None, [0]), (0, [1])]
    """
    if self.groups is None or not len(names):
        yield None, torch.arange(self.n_students, device=self.device), self
        return
    numbers = self.group_numbers(names)
    for number in numbers.unique().tolist():
        index = torch.nonzero(numbers == number)[:, 0]
        yield None if number < 0 else number, index, self.take_students(index)


def keep_answers(self: "Responses", keep: Tensor) -> "Responses":
    """Some of the answers. Every student and item stays.

    Args:
        keep: bool [answers].

    Returns:
        The answers where it is set.

    >>> from cdtorch import read_responses
    >>> answers = read_responses([[1, 0], [1, 1]])
    >>> answers.keep_answers(answers.correct)
    Responses(2 students, 2 items, 3 answers)
    """
    before = torch.cat([self.offsets.new_zeros(1), keep.cumsum(0)])
    return _derive(self, None, before[self.offsets], keep)


def take_students(self: "Responses", index: Tensor) -> "Responses":
    """Some of the students.

    Args:
        index: int64 [n]: their positions.

    Returns:
        Their answers, in that order.

    >>> from cdtorch import read_responses
    >>> read_responses([[1, 0], [0, 1]]).take_students(torch.tensor([1])).dense().tolist()
    [[0, 1]]
    """
    counts = self.offsets.diff()[index]
    offsets = torch.cat([counts.new_zeros(1), counts.cumsum(0)])
    shift = torch.repeat_interleave(self.offsets[index] - offsets[:-1], counts)
    answer = shift + torch.arange(len(shift), device=self.device)
    return _derive(self, index, offsets, answer)


def with_silent_student(self: "Responses", name: str) -> "Responses":
    """Add a student who gave no answers and is in no group.

    Args:
        name: The student's id.

    Returns:
        The same answers, with that student last.

    >>> from cdtorch import read_responses
    >>> read_responses([[1, 0], [1, 1]]).with_silent_student("new")
    Responses(3 students, 2 items, 4 answers)
    """
    weights, groups = self.weights, self.groups
    return replace(
        self,
        students=self.students.append(pd.Index([name])),
        offsets=torch.cat([self.offsets, self.offsets[-1:]]),
        weights=None if weights is None else torch.cat([weights, weights.new_zeros(1)]),
        groups=None if groups is None else pd.Categorical([*groups, NO_GROUP]),
    )


def chunks(self: "Responses", size: int) -> Iterator[tuple[int, "Responses"]]:
    """Walk through the students, a few at a time.

    Args:
        size: How many at a time.

    Yields:
        The position of the chunk's first student, and a view of the chunk's answers.

    >>> from cdtorch import simulate
    >>> [(start, part.n_students) for start, part in simulate(5).responses.chunks(3)]
    [(0, 3), (3, 2)]
    """
    for start in range(0, self.n_students, size):
        offsets = self.offsets[start : start + size + 1]
        span = slice(int(offsets[0]), int(offsets[-1]))
        rows = slice(start, start + size)
        yield start, _derive(self, rows, offsets - span.start, span)


def tracked_chunks(
    responses: "Responses", size: int, label: str
) -> Iterator[tuple[int, "Responses"]]:
    """`chunks`, with their progress reported."""
    with stage(label, responses.n_students) as reached:
        for start, chunk in responses.chunks(size):
            reached(start)
            yield start, chunk


def with_items(self: "Responses", items: pd.Index) -> "Responses":
    """The same answers, numbered by another list of items.

    Args:
        items: Item ids. An answered item that is not among them is refused.

    Returns:
        Answers whose `items` are those.

    >>> from cdtorch import Responses
    >>> answers = Responses.from_frame(pd.DataFrame({"a": [1], "b": [0]}))
    >>> answers.with_items(pd.Index(["b", "c", "a"])).dense().tolist()
    [[0, -1, 1]]
    """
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
