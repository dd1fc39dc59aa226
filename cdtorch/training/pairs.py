"""Counts and correlations for pairs of items, over the students who answered both."""

import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.esve.rows import count_matmul
from cdtorch.training.sharding import total_over


def pair_counts(responses: Responses) -> Tensor:
    """float64 [3, items, items]: at [w, z], the students who answered both, those of them who
    were right on w, and those who were right on both."""
    shape = (3, responses.n_items, responses.n_items)
    counts = torch.zeros(shape, dtype=torch.float64, device=responses.device)
    for _, chunk in responses.chunks(2**13):
        table = chunk.dense()
        right, answered = (table == 1).float(), (table >= 0).float()
        for total, a, b in zip(
            counts, (answered, right, right), (answered, answered, right), strict=True
        ):
            total += count_matmul(a.T, b)
    return total_over(responses)(counts)


def item_correlations(responses: Responses) -> Tensor:
    """[items, items]: Pearson's r, or NaN where a pair's shared answers never vary."""
    shared, first, both = pair_counts(responses)
    variance = first * (shared - first)
    return (shared * both - first * first.T) / (variance * variance.T).sqrt()
