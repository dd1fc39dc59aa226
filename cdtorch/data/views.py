"""`Responses`' methods that give the answers as counts, tensors and tables."""

from typing import TYPE_CHECKING

import pandas as pd
import torch
from torch import Tensor

from cdtorch.data.keyed import combine

if TYPE_CHECKING:
    from cdtorch.data.responses import Responses

NOT_ANSWERED = -1
# Fingerprints tell apart shares of the marks that differ by one part in this many.
_FINEST = 2**20


def fingerprints(self: "Responses") -> Tensor:
    """A hash of each student's answers, equal for equal answers.

    Returns:
        int64 [students].

    >>> from cdtorch import read_responses
    >>> len(read_responses([[1, 0], [1, 0], [0, 0]]).fingerprints().unique())
    2
    """
    outcomes = torch.arange(2, device=self.device)
    keys = combine(self.item_keys[:, None], outcomes).flatten()
    total = self.offsets.new_zeros(self.n_students)
    own = keys[self.item.long() * 2 + self.correct]
    if self.points is not None:
        # Nothing and full marks hash as wrong and right do.
        share = self.shares().mul_(_FINEST).round_().long() % _FINEST
        own = torch.where(share > 0, combine(own, share), own)
    return total.index_add_(0, self.student, own)


def shares(self: "Responses") -> Tensor:
    """The share of the item's marks that each answer earned.

    Returns:
        float32 [answers]: 1 for right and 0 for wrong.

    >>> from cdtorch import read_responses
    >>> read_responses([[4, 1], [2, 0]], maxima=4).shares().tolist()
    [1.0, 0.25, 0.5, 0.0]
    """
    if self.points is None or self.maxima is None:
        return self.correct.float()
    return self.points / self.maxima.float()[self.item]


def scores(self: "Responses") -> tuple[Tensor, Tensor]:
    """The distinct scores that occur, in order.

    Returns:
        Their items (int64 [N]), and their shares of the marks (float64 [N]).

    >>> from cdtorch import read_responses
    >>> [part.tolist() for part in read_responses([[4, 1], [2, 1]], maxima=4).scores()]
    [[0, 0, 1], [0.5, 1.0, 0.25]]
    """
    keys = self.shares().double().add_(self.item, alpha=2).unique()
    item = (keys / 2).long()
    return item, keys - 2 * item


def item_marks(self: "Responses") -> Tensor:
    """The shares of the marks lost and earned on each item, summed over students.

    Returns:
        [items, 2]. With no points, the `item_counts`.

    >>> from cdtorch import read_responses
    >>> read_responses([[4, 1], [2, 1]], maxima=4).item_marks().tolist()
    [[0.5, 1.5], [1.5, 0.5]]
    """
    if self.points is None:
        return self.item_counts()
    earned = self.item.bincount(self.shares().double(), self.n_items)
    return torch.stack([self.item_counts().sum(1) - earned, earned], 1)


def item_counts(self: "Responses") -> Tensor:
    """How many answers to each item were wrong, and how many right.

    Returns:
        int64 [items, 2].

    >>> from cdtorch import read_responses
    >>> read_responses([[1, 0], [1, 1]]).item_counts().tolist()
    [[0, 2], [1, 1]]
    """
    cell = self.item * 2 + self.correct
    return torch.bincount(cell, minlength=2 * self.n_items).view(-1, 2)


def dense(self: "Responses") -> Tensor:
    """The answers as `cdtorch.esve.esve` takes them.

    Returns:
        int8 [students, items]: 1 right, 0 wrong, -1 not answered.

    >>> from cdtorch import read_responses
    >>> read_responses([[1, None], [0, 1]]).dense().tolist()
    [[1, -1], [0, 1]]
    """
    shape = (self.n_students, self.n_items)
    table = torch.full(shape, NOT_ANSWERED, dtype=torch.int8, device=self.device)
    cell = self.student.mul_(self.n_items).add_(self.item)
    table.view(-1).scatter_(0, cell, self.correct.to(torch.int8))
    return table


def to_frame(self: "Responses") -> pd.DataFrame:
    """The answers as a long table.

    Returns:
        A row an answer: `student`, `item`, `correct`, and any `points` and `maximum`.

    >>> from cdtorch import read_responses
    >>> read_responses([[1, None], [0, 1]]).to_frame()
      student item  correct
    0       1    1        1
    1       2    1        0
    2       2    2        1
    """
    marks = {}
    if self.points is not None and self.maxima is not None:
        marks = {"points": self.points, "maximum": self.maxima[self.item]}
    return pd.DataFrame(
        {
            "student": self.students[self.student.cpu().numpy()],
            "item": self.items[self.item.cpu().numpy()],
            "correct": self.correct.cpu().numpy().astype("int8"),
            **{name: values.cpu().numpy() for name, values in marks.items()},
        }
    )


def to_wide(self: "Responses") -> pd.DataFrame:
    """The answers as a wide table.

    Returns:
        Students × items, as float32: the points, or else 1 and 0; NaN for not answered.

    >>> from cdtorch import read_responses
    >>> read_responses([[1, None], [0, 1]]).to_wide().to_numpy().tolist()
    [[1.0, nan], [0.0, 1.0]]
    """
    shape = (self.n_students, self.n_items)
    table = torch.full(shape, torch.nan, dtype=torch.float32, device=self.device)
    values = self.correct.float() if self.points is None else self.points
    table.view(-1).scatter_(0, self.student.mul_(self.n_items).add_(self.item), values)
    return pd.DataFrame(
        table.cpu().numpy(), self.students.rename("student"), self.items, copy=False
    )
