"""Answers laid out for likelihood work: classes on the slow axis, students on the fast one.

Logarithms here are to base 2, because torch's `exp2` is several times faster than `exp`.
"""

import math
from collections.abc import Iterator, Sequence

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from cdtorch.data import Responses
from cdtorch.esve.rows import as_numbers
from cdtorch.nn.latent import FLOOR

# Cells of one posterior: small enough to stay in the cache.
POSTERIOR_CELLS = 2**17
# Base-3 codes of this many items are exact in float64.
_MAX_CODED_ITEMS = 33
_MIN_DENSITY = 0.1
# Up to this many cells, patterns are kept as floats instead of converted at each use.
_MAX_FLOAT_CELLS = 2**23
_BLOCK = 2**16
# Down to this logarithm, each type holds a probability and its inverse with room to spare.
_LEAST_PLAIN_LOG = {torch.float64: -800, torch.float32: -100}

Terms = tuple[Tensor, Tensor, Tensor]


class DenseBatch:
    """Answer patterns `table` (int8 [items, S]; 1, 0, -1), seen `count` [S] times each."""

    def __init__(self, table: Tensor, count: Tensor, keep_floats: bool = True) -> None:
        self.count, self.items = count, len(table)
        # With nothing unanswered, one row of ones stands for every item's "answered".
        self.complete = bool((table >= 0).all())
        ones = torch.ones_like(table[:1], dtype=torch.bool)
        design = torch.cat([table == 1, ones] if self.complete else [table == 1, table >= 0, ones])
        self.design = as_numbers(design, count.dtype) if keep_floats else design

    def _slopes(self, log_right: Tensor, log_wrong: Tensor, log_weight: Tensor) -> Tensor:
        """[C, rows of the design]: what each row adds to the log joint."""
        if self.complete:
            parts = [log_right - log_wrong, (log_wrong.sum(1) + log_weight).unsqueeze(1)]
        else:
            parts = [log_right - log_wrong, log_wrong, log_weight.unsqueeze(1)]
        return torch.cat(parts, 1)

    def log_joint(self, log_right: Tensor, log_wrong: Tensor, log_weight: Tensor) -> Tensor:
        """[C, S] from log-probabilities [C, items] and the classes' log weights [C]."""
        slopes = self._slopes(log_right, log_wrong, log_weight)
        return slopes @ as_numbers(self.design, self.count.dtype)

    def _outcomes(self, sums: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        right, students = sums[:, : self.items], sums[:, -1]
        answered = sums[:, -1:].expand_as(right) if self.complete else sums[:, self.items : -1]
        return right, answered, students

    def tally(self, students: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Right answers and answers [C, items], and students [C], from `students` [C, S]."""
        return self._outcomes((as_numbers(self.design, self.count.dtype) @ students.T).T)

    def gather(self, terms: Terms) -> tuple[Tensor, ...]:
        """The log-likelihood, and the `tally` of the posteriors, from the model's `log_terms`."""
        dtype = self.count.dtype
        slopes, design = self._slopes(*terms).to(dtype), as_numbers(self.design, dtype)
        joint = slopes.mm(design)
        if float(slopes.clamp(max=0).sum(1).min()) < _LEAST_PLAIN_LOG[dtype]:
            each = normalise_(joint, self.count)
        else:
            # Nothing can underflow, which spares three passes over the posterior.
            each = joint.exp2_().sum(0)
            if len(design) < len(joint) // 2:
                design = design * (self.count / each)
            else:
                joint.mul_(self.count / each)
            each.log_()
        few = len(joint) < len(design)
        sums = joint.mm(design.T) if few else design.mm(joint.T).T
        return each.double().dot(self.count.double()), *self._outcomes(sums.double())


class SparseBatch:
    """The same operations at a cost that follows the answers, not students × items."""

    def __init__(self, chunk: Responses) -> None:
        self.count = chunk.student_weights()
        self.outcome, self.starts = chunk.item.long() * 2 + chunk.correct, chunk.offsets[:-1]
        self.student = chunk.student[self.outcome.argsort(stable=True)]
        counts = chunk.item_counts().flatten()
        self.outcome_starts = counts.cumsum(0) - counts

    def log_joint(self, log_right: Tensor, log_wrong: Tensor, log_weight: Tensor) -> Tensor:
        """As `DenseBatch.log_joint`."""
        table = torch.stack([log_wrong.T, log_right.T], 1).flatten(0, 1)
        return (embedding_bag(self.outcome, table, self.starts, mode="sum") + log_weight).T

    def tally(self, students: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """As `DenseBatch.tally`."""
        sums = embedding_bag(self.student, students.T.contiguous(), self.outcome_starts, mode="sum")
        wrong, right = sums.view(-1, 2, len(students)).permute(1, 2, 0)
        return right, right + wrong, students.sum(1)

    def gather(self, terms: Terms) -> tuple[Tensor, ...]:
        """As `DenseBatch.gather`."""
        joint = self.log_joint(*terms)
        return normalise_(joint, self.count) @ self.count, *self.tally(joint)


Batch = DenseBatch | SparseBatch


def gathered(batches: Sequence[Batch], terms: Terms) -> tuple[Tensor, ...]:
    """The sums of what the batches `gather`."""
    if not batches:
        like = terms[0][0, 0], *terms
        return tuple(map(torch.zeros_like, like))
    sums = batches[0].gather(terms)
    for batch in batches[1:]:
        sums = tuple(map(torch.add, sums, batch.gather(terms)))
    return sums


def _is_sparse(responses: Responses) -> bool:
    return responses.n_answers < _MIN_DENSITY * responses.n_students * responses.n_items


def chunk_size(responses: Responses, classes: int) -> int:
    """How many students to take at a time."""
    if _is_sparse(responses):
        return max(256, 32 * POSTERIOR_CELLS // classes)
    return max(512, POSTERIOR_CELLS // max(classes, responses.n_items))


def batch_of(chunk: Responses) -> Batch:
    """A batch with one column for each student, in order."""
    if _is_sparse(chunk):
        return SparseBatch(chunk)
    return DenseBatch(chunk.dense().T, chunk.student_weights())


def distinct_patterns(responses: Responses, weights: Tensor | None = None) -> tuple[Tensor, Tensor]:
    """int8 [items, patterns] and their float64 counts [patterns]. Long tests are not merged.

    With `weights` [students], a count is the sum of its students' weights.
    """
    blocks = [chunk.dense() for _, chunk in responses.chunks(_BLOCK)]
    table = torch.cat(blocks)
    count = torch.ones(len(table), dtype=torch.float64, device=table.device)
    count = count if weights is None else weights
    if responses.n_items <= _MAX_CODED_ITEMS:
        powers = 3 ** torch.arange(responses.n_items, device=table.device)
        codes = torch.cat([block.double() @ powers.double() for block in blocks])
        ordered, order = codes.long().sort()
        _, pattern, counts = ordered.unique_consecutive(return_inverse=True, return_counts=True)
        table = table.index_select(0, order[counts.cumsum(0) - 1])
        count = count.new_zeros(len(table)).index_add_(0, pattern, count[order])
    return table.T, count


def merged_batches(responses: Responses, classes: int, rough: bool = False) -> Iterator[Batch]:
    """All students in batches, with equal answer patterns merged and their weights summed.

    `rough` batches may work in float32, which is twice as fast.
    """
    size = chunk_size(responses, classes)
    if _is_sparse(responses) or not responses.n_students:
        yield from (SparseBatch(chunk) for _, chunk in responses.chunks(size))
        return
    table, count = distinct_patterns(responses, responses.weights)
    for part, counts in zip(table.split(size, 1), count.split(size), strict=True):
        yield DenseBatch(
            part, counts.float() if rough else counts, table.numel() <= _MAX_FLOAT_CELLS
        )


def log_terms(success: Tensor, weights: Tensor) -> Terms:
    """The arguments of `log_joint`, from P(right) [C, items] and class `weights` [C]."""
    floor = max(FLOOR, torch.finfo(success.dtype).eps)
    success = success.clamp(floor, 1 - floor)
    return success.log2(), (1 - success).log2(), weights.clamp(min=FLOOR**3).log2()


def normalise_(log_joint: Tensor, count: Tensor | float = 1.0) -> Tensor:
    """Turn `log_joint` [..., C, S] into the posterior times `count` [S], in place.

    Returns each student's natural log-likelihood, [..., S].
    """
    peak = log_joint.amax(-2, keepdim=True)
    # Denormal numbers are very slow, and far too small to matter.
    lowest = -300.0 if log_joint.dtype == torch.float64 else -60.0
    scale = log_joint.sub_(peak).clamp_(min=lowest).exp2_().sum(-2, keepdim=True)
    log_joint.mul_(count / scale)
    return scale.log_().add_(peak, alpha=math.log(2)).squeeze(-2)
