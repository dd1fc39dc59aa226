"""Counts and correlations for pairs of items, over the students who answered both."""

import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.distributed import all_reduce_sum
from cdtorch.esve.rows import count_matmul

_CHUNK = 2**13
# Sums of weights that differ by less than this factor differ by rounding.
_NEARLY_ALL = 1 - 1e-12


def pair_counts(responses: Responses, weights: Tensor | None = None) -> Tensor:
    """float64 [3, items, items]: at [w, z], the students who answered both, those of them who
    were right on w, and those who were right on both. With `weights` [students], their sums."""
    shape = (3, responses.n_items, responses.n_items)
    counts = torch.zeros(shape, dtype=torch.float64, device=responses.device)
    for start, chunk in responses.chunks(_CHUNK):
        table = chunk.dense()
        right, answered = (table == 1).float(), (table >= 0).float()
        for total, a, b in zip(
            counts, (answered, right, right), (answered, answered, right), strict=True
        ):
            if weights is None:
                total += count_matmul(a.T, b)
            else:
                total += a.T * weights[start : start + _CHUNK] @ b.double()
    return all_reduce_sum(counts, responses)


def correlations(counts: Tensor) -> Tensor:
    """[items, items] from `pair_counts`: Pearson's r, or NaN where shared answers never vary."""
    shared, first, both = counts
    varies = (first > 0) & (first < shared * _NEARLY_ALL)
    variance = torch.where(varies, first * (shared - first), torch.nan)
    return (shared * both - first * first.T) / (variance * variance.T).sqrt()


def item_correlations(responses: Responses) -> Tensor:
    """`correlations` of the answers, with each student counted once."""
    return correlations(pair_counts(responses))
