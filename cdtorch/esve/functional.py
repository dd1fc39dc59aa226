"""ESVE and its dual as pure functions of answers and Q."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from cdtorch.esve.conflicts import drop_listed_conflicts
from cdtorch.esve.filtering import Bounds, bounds, bounds_of_reliable
from cdtorch.esve.rows import alike_in_size, count_matmul, distinct_rows

# Cells in one working tensor. A few such tensors fit a processor's cache together.
CHUNK_CELLS = 2**18
# From this many matrices, it pays to look for students with equal answers.
_MANY_MATRICES = 8


class Estimate(NamedTuple):
    """ESVE's result, all bool.

    Attributes:
        lower: [..., students, skills], surely mastered.
        upper: [..., students, skills], not shown to be lacking.
        slips: Wrong answers that were dropped, in the shape of the answers.
        guesses: Right answers that were dropped.

    >>> found = esve(torch.tensor([[1, 1, 0]]), torch.tensor([[1, 0], [1, 0], [1, 0]]))
    >>> found.slips.tolist(), found.undetermined.tolist()
    ([[False, False, True]], [[False, True]])
    """

    lower: Tensor
    upper: Tensor
    slips: Tensor
    guesses: Tensor

    @property
    def undetermined(self) -> Tensor:
        """[..., students, skills]: no reliable answer decides the skill."""
        return self.upper & ~self.lower

    def filled(self, coin: Tensor) -> Tensor:
        """The vectors, with no skill left undetermined.

        Args:
            coin: bool [..., students, skills]: what an undetermined skill becomes.

        Returns:
            bool [..., students, skills].

        >>> found = esve(torch.tensor([[0]]), torch.tensor([[1, 0]]))
        >>> found.filled(torch.tensor([[True, True]])).tolist()
        [[False, True]]
        """
        return self.lower | (self.upper & coin)


def dense_bounds(right: Tensor, wrong: Tensor, q: Tensor) -> tuple[Bounds, Tensor]:
    """ESVE on 0/1 tensors `right` and `wrong` [..., J, S] under `q` (bool [..., J, K]).

    Also returns each item's distinct row, int64 [..., J].
    """
    rows, index = distinct_rows(q)
    members = torch.zeros(*rows.shape[:-1], q.shape[-2], dtype=torch.float32, device=q.device)
    members.scatter_(-2, index[..., None, :], 1.0)
    counts = count_matmul(members, right), count_matmul(members, wrong)
    return bounds(*counts, rows, most=q.shape[-2]), index


def esve(answers: Tensor, q: Tensor, chunk_size: int | None = None) -> Estimate:
    """Estimate each student's skills from that student's answers alone.

    Args:
        answers: [..., students, items]. 1 is right and 0 wrong; -1 or NaN is not answered.
        q: [..., items, skills], 0 or 1. Leading dimensions broadcast with those of `answers`.
        chunk_size: Students to work on at a time. It changes memory and speed, not the result.

    Returns:
        The bounds on the skills, [..., students, skills], and the answers that were dropped.

    Raises:
        ValueError: If the shapes do not match, or a value is not one of those above.

    >>> q = torch.tensor([[1, 1, 1], [0, 0, 1]])
    >>> esve(torch.tensor([[0, 1]]), q).lower.int().tolist()
    [[0, 0, 1]]
    """
    _check(answers, q)
    # torch's own `broadcast_shapes` imports sympy, which takes half a second.
    batch = torch.Size(np.broadcast_shapes(answers.shape[:-2], q.shape[:-2]))
    (students, items), skills = answers.shape[-2:], q.shape[-1]
    q = q.bool().expand(*batch, items, skills).reshape(batch.numel(), items, skills)
    pattern = None
    if answers.ndim == 2 and len(q) >= _MANY_MATRICES and students:
        # Equal answers get equal results, under every matrix.
        distinct, pattern = distinct_rows(torch.cat([answers == 1, answers == 0], 1))
        right, wrong = (part.T.contiguous()[None] for part in distinct.chunk(2, 1))
    else:
        right, wrong = ((answers.mT == x).contiguous().expand(*batch, -1, -1) for x in (1, 0))
        right, wrong = (part.reshape(len(q), items, students) for part in (right, wrong))
    found, place = _estimate(right, wrong, q, chunk_size or max(1, CHUNK_CELLS // items))
    pattern = torch.arange(students, device=q.device) if pattern is None else pattern
    # Copying whole rows is several times faster than gathering cells.
    found = found.flatten(0, 1).index_select(
        0, (place[:, None] * found.shape[1] + pattern).flatten()
    )
    parts = found.view(torch.bool).split([skills, skills, items, items], 1)
    return Estimate(*(part.reshape(*batch, students, part.shape[1]) for part in parts))


def _estimate(right: Tensor, wrong: Tensor, q: Tensor, size: int) -> tuple[Tensor, Tensor]:
    """uint8 [B, S, 2K + 2J]: the parts of an `Estimate` side by side, `size` students at a time.

    `right` and `wrong` are bool [B, J, S], or [1, J, S] for every matrix of `q` [B, J, K]. Also
    returns each matrix's place in the result, int64 [B].
    """
    (matrices, items, skills), students = q.shape, right.shape[2]
    result = q.new_empty(matrices, students, 2 * (skills + items), dtype=torch.uint8)
    groups = alike_in_size(q, max(1, CHUNK_CELLS // (items * max(1, min(size, students)))))
    for at, rows in zip(groups, result.split(list(map(len, groups))), strict=True):
        for start in range(0, students if matrices else 0, size):
            span = slice(start, start + size)
            own = [x[0, :, span] if len(x) == 1 else x[at, :, span] for x in (wrong, right)]
            found, index = dense_bounds(own[1], own[0], q[at])
            row = torch.arange(len(at), device=q.device)[:, None] * found.right.shape[1] + index
            gone = ((~kept.bool()).flatten(0, 1) for kept in (found.wrong, found.right))
            dropped = (
                cells.index_select(0, row.flatten()).unflatten(0, row.shape).bitwise_and_(given)
                for cells, given in zip(gone, own, strict=True)
            )
            parts = torch.cat([found.mastered, ~found.lacking, *dropped], 1)
            rows[:, span] = parts.view(torch.uint8).mT
    return result, torch.cat(groups).argsort()


def _check(answers: Tensor, q: Tensor) -> None:
    if answers.ndim < 2 or q.ndim < 2 or answers.shape[-1] != q.shape[-2] or not q.shape[-2]:
        raise ValueError(
            "Expected answers [..., students, items] and q [..., items, skills], "
            f"got {tuple(answers.shape)} and {tuple(q.shape)}."
        )
    if not ((answers == 1) | (answers == 0) | (answers == -1) | answers.isnan()).all():
        raise ValueError("Answers must be 1, 0, or -1 or NaN for not answered.")
    if not ((q == 0) | (q == 1)).all():
        raise ValueError("q must hold only 0 and 1.")


def sparse_esve(
    student: Tensor,
    row: Tensor,
    correct: Tensor,
    students: int,
    rows: Tensor,
    contains: Tensor | None = None,
    pairs: Tensor | None = None,
) -> Estimate:
    """ESVE on a list of answers, with nothing of size students × items.

    Args:
        student: int64 [answers], below `students`.
        row: int64 [answers], the position of the item's row in `rows`.
        correct: bool [answers].
        students: How many students there are.
        rows: bool [R, K], the distinct rows of Q.
        contains: `containment(rows)`, if it is at hand.
        pairs: The `possible_conflicts`, where they are to be listed.

    Returns:
        An `Estimate` whose `slips` and `guesses` are [answers].
    """
    cell = (correct * len(rows) + row) * students + student
    counts = torch.bincount(cell, minlength=2 * len(rows) * students).view(2, len(rows), students)
    if pairs is None:
        found = bounds(counts[1], counts[0], rows, contains)
        counts = torch.stack([found.wrong, found.right])
    else:
        drop_listed_conflicts(counts, pairs)
        found = bounds_of_reliable(counts[1], counts[0], rows)
    dropped = counts.flatten()[cell] == 0
    return Estimate(found.mastered.T, ~found.lacking.T, dropped & ~correct, dropped & correct)


def dual(answers: Tensor, vectors: Tensor) -> tuple[Tensor, Tensor]:
    """DA: bound each item's Q row from student vectors. It is ESVE, transposed and complemented.

    Args:
        answers: [..., students, items], as for `esve`.
        vectors: bool [..., students, skills].

    Returns:
        The skills that each item surely needs, and those that it may need:
        bool [..., items, skills] each.

    Raises:
        ValueError: If the two have different numbers of students.

    >>> needs, may_need = dual(torch.tensor([[1], [0]]), torch.tensor([[1, 1], [0, 1]]))
    >>> needs.tolist(), may_need.tolist()
    ([[True, False]], [[True, True]])
    """
    if min(answers.ndim, vectors.ndim) < 2 or answers.shape[-2] != vectors.shape[-2]:
        raise ValueError("Expected answers and vectors with a row for each of the same students.")
    found, _ = dense_bounds(answers == 1, answers == 0, ~vectors.bool())
    return found.lacking.mT, ~found.mastered.mT
