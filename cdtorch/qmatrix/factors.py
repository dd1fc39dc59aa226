"""A Q-matrix from a factor analysis of the items: a cheap start for refinement."""

import torch
from torch import Tensor


def _varimax(loadings: Tensor) -> Tensor:
    rotated = loadings
    for _ in range(50):
        target = rotated**3 - rotated * rotated.square().mean(0)
        u, _, vh = torch.linalg.svd(loadings.T @ target)
        rotated = loadings @ u @ vh
    return rotated * torch.where(rotated.sum(0) < 0, -1, 1)


def factor_starts(correlations: Tensor, skills: int) -> Tensor:
    """bool [3, items, skills], from `correlations` [items, items], at three thresholds.

    An item needs each factor on which it loads nearly as much as on its strongest.
    """
    common = correlations.nan_to_num(0.0).fill_diagonal_(0)
    common.diagonal().copy_(common.abs().amax(1))
    values, vectors = torch.linalg.eigh(common)
    loadings = _varimax(vectors[:, -skills:] * values[-skills:].clamp(min=1e-6).sqrt())
    strongest = loadings.amax(1, keepdim=True)
    shares = loadings.new_tensor([0.35, 0.5, 0.7])[:, None, None]
    return (loadings >= shares * strongest) | (loadings == strongest)
