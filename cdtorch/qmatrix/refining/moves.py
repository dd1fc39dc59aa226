"""Random changes to whole columns of a Q-matrix, which row-by-row EM cannot make."""

import torch
from torch import Tensor

from cdtorch.data.keyed import uniform
from cdtorch.qmatrix.paper.qst import cell_draws, fill_empty_rows

# What becomes of column a. The variants take these in turn.
_KINDS = range(6)
_RANDOM, _NEAR, _MERGE_AND_SPLIT, _SPLIT, _MERGE_AND_NEAR, _APART = _KINDS
# The share of the items that a refilled column gets: at random, nearest to one item, or of c's.
_RANDOM_SHARE, _NEAR_SHARE, _SPLIT_SHARE = 0.3, 0.25, 0.5


def perturb(q: Tensor, keys: Tensor, correlations: Tensor) -> Tensor:
    """bool [len(keys), items, skills]: variants of `q` [items, skills], one for each key.

    Each picks columns a, b and c. It frees a (forgotten, or merged into b) and refills it (at
    random, around one item, or by splitting c), or it takes a from the items that need b.
    """
    (items, skills), device = q.shape, q.device
    draws = cell_draws(keys, items, skills, "move")
    ranks = cell_draws(keys, 1, skills, "columns").argsort(2)
    # An empty column, as when a skill is added, is always the one to fill.
    ranks = (ranks - skills * ~q.any(0)).argsort(2).argsort(2)
    a, b, c = (ranks == min(n, skills - 1) for n in range(3))
    in_a, in_b, in_c = ((q & column).any(2, keepdim=True) for column in (a, b, c))
    kind = (torch.arange(len(keys), device=device) % len(_KINDS))[:, None, None]
    coin = draws[..., :1]
    centre = (uniform(keys, "centre") * items).long()
    closeness = correlations.nan_to_num(0.0)[centre].argsort(1).argsort(1)[..., None] / items
    near = closeness >= 1 - _NEAR_SHARE

    splits = (kind == _MERGE_AND_SPLIT) | (kind == _SPLIT)
    moved = in_c & torch.where(kind == _SPLIT, closeness > 1 - _SPLIT_SHARE, coin < _SPLIT_SHARE)
    new_a = torch.where(splits, moved, torch.where(kind == _RANDOM, coin < _RANDOM_SHARE, near))
    new_a = torch.where(kind == _APART, in_a & ~in_b, new_a)
    merges = (kind == _MERGE_AND_SPLIT) | (kind == _MERGE_AND_NEAR)
    changed = (q | (b & in_a & merges)) & ~(c & moved & splits)
    return fill_empty_rows(torch.where(a, new_a, changed), draws)


def without_each_column(q: Tensor) -> Tensor:
    """bool [skills, items, skills − 1]: `q` less each column in turn."""
    skills = q.shape[1]
    others = ~torch.eye(skills, dtype=torch.bool, device=q.device)
    smaller = q.T.expand(skills, -1, -1)[others].view(skills, skills - 1, -1).mT
    keys = torch.arange(skills, device=q.device)
    return fill_empty_rows(smaller, cell_draws(keys, len(q), skills - 1, "shrink"))
