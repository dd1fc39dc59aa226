"""A Q-matrix from a factor analysis of the items: the start for refinement."""

import torch
from torch import Tensor

from cdtorch.qmatrix.paper.qst import cell_draws

_FILLINGS = 4
_ROTATIONS = 30
# Weak skills hide in the noise, and a column too many is easier to mend than one too few.
_SPARE = 1.25
# A start gives an item at most this many skills.
_MOST_SKILLS = 4
# Randomised subspace iteration: its oversampling, and its power steps.
_EXTRA_AXES, _POWER_STEPS = 10, 3
_LEAST_EIGENVALUE, _LEAST_LOADING = 1e-4, 1e-9


def _principal_axes(
    correlations: Tensor, shared: Tensor, fewest: int, most: int, key: Tensor
) -> Tensor:
    """Loadings [items, factors], for the factors that stand above the noise.

    The diagonal, and pairs that few students share or none, are filled in from the factors.
    """
    shared = shared.clone().fill_diagonal_(0)
    weight = (shared * shared.sum() / shared.square().sum().clamp(min=1)).clamp(max=1)
    noise = 2 * (weight.square() / shared.clamp(min=1)).sum(1).mean().sqrt()
    known = weight * correlations.nan_to_num(0, 0, 0)
    filling, factors = known.sum() / weight.sum().clamp(min=1), 1
    width = min(len(shared), 2 * most + _EXTRA_AXES)
    basis = cell_draws(key[None], len(shared), width, "axes")[0].float() - 0.5
    for round_ in range(_FILLINGS):
        common = known + (1 - weight) * filling
        for _ in range(_POWER_STEPS):
            basis = torch.linalg.qr(common @ basis).Q
        values, vectors = torch.linalg.eigh(basis.T @ common @ basis)
        if round_ == 1:
            factors = min(most, max(fewest, int(_SPARE * (values > noise).sum())))
        loadings = (
            basis @ vectors[:, -factors:] * values[-factors:].clamp(min=_LEAST_EIGENVALUE).sqrt()
        )
        filling = loadings @ loadings.T
    return loadings


def _promax(loadings: Tensor) -> Tensor:
    """Varimax, then the oblique turn toward its cubes. Each factor's largest loading is 1."""
    turned = loadings
    for _ in range(_ROTATIONS):
        u, _, vh = torch.linalg.svd(loadings.T @ (turned**3 - turned * turned.square().mean(0)))
        turned = loadings @ u @ vh
    turned = turned * torch.where(turned.sum(0) < 0, -1, 1)
    turned = turned @ (torch.linalg.pinv(turned) @ turned**3)
    return turned / turned.amax(0).clamp(min=_LEAST_LOADING)


def factor_start(
    correlations: Tensor, shared: Tensor, fewest: int, most: int, key: Tensor
) -> Tensor:
    """bool [items, skills], with from `fewest` to `most` skills.

    `correlations` and the students `shared` by each pair are [items, items]. An item needs each
    factor on which it loads at least half as much as on its strongest.
    """
    loadings = _promax(_principal_axes(correlations, shared, fewest, most, key))
    top, order = loadings.topk(min(_MOST_SKILLS, loadings.shape[1]), 1)
    needed = (top > top[:, :1].abs() / 2).index_fill_(1, order.new_zeros(1), True)
    return torch.zeros_like(loadings, dtype=torch.bool).scatter_(1, order, needed)
