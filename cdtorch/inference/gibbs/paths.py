"""Backward filtering and forward sampling of many two-state Markov chains at once.

Cells are laid out as in a packed sequence: `widths[d]` of them are at depth d, and follow the first
so many at the depth before. `transitions` [2, cells past depth 0, chains] are the log odds of
holding, after a cell that is lacked and after one that is held.
"""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn.functional import softplus


def filter_backward(evidence: Tensor, transitions: Tensor, widths: Sequence[int]) -> None:
    """Add to each cell's `evidence` [cells, chains] what the rest of its path says of it."""
    own, priors = evidence.split(widths), transitions.split(widths[1:], 1)
    norms = softplus(transitions).split(widths[1:], 1)
    for depth in range(len(widths) - 1, 0, -1):
        lacked, held = softplus(priors[depth - 1] + own[depth]).sub_(norms[depth - 1])
        own[depth - 1][: widths[depth]].add_(held.sub_(lacked))


def sample_forward(
    first: Tensor, evidence: Tensor, transitions: Tensor, uniform: Tensor, widths: Sequence[int]
) -> Tensor:
    """[2, cells, chains]: each cell's chance, and the cell as drawn by `uniform` [cells, chains].

    `first` are the chances at depth 0, and `evidence` is what `filter_backward` left.
    """
    chances = (transitions + evidence[widths[0] :]).sigmoid_()
    steps = torch.stack([chances, (chances > uniform[widths[0] :]).float()], 1)
    found = [torch.stack([first, (first > uniform[: widths[0]]).float()])]
    for lacked, held in steps.split(widths[1:], 2):
        found.append(torch.lerp(lacked, held, found[-1][:, : lacked.shape[1]]))
    return torch.cat(found, 1)
