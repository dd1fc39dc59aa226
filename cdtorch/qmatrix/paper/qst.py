"""QST, the question spanning tree: Q-matrices drawn from which items imply which."""

import torch
from torch import Tensor

from cdtorch.analysis.statistics.pairs import pair_counts
from cdtorch.data import Responses
from cdtorch.data.keyed import uniform

# Fewer students than this, right on one item and answering the other, make no link.
MIN_SHARED = 5
FLIP = 0.1
RANDOM_ROW = 0.25


def parents(responses: Responses, eta: float) -> Tensor:
    """bool [items, items]: set at [w, z] where `eta` or more of those right on w get z right."""
    _, given, both = pair_counts(responses)
    return ((given >= MIN_SHARED) & (both / given >= eta)).fill_diagonal_(False)


def cell_draws(keys: Tensor, items: int, skills: int, purpose: str) -> Tensor:
    """float64 [matrices, items, skills] in [0, 1), from one key a matrix."""
    cells = torch.arange(items * skills, device=keys.device).view(items, skills)
    return uniform(keys[:, None, None], purpose, cells)


def fill_empty_rows(q: Tensor, draws: Tensor) -> Tensor:
    """Give each empty row of `q` [..., skills] the skill with the lowest of its `draws`."""
    return q | (~q.any(-1, keepdim=True) & (draws == draws.amin(-1, keepdim=True)))


def draw_population(parent: Tensor, skills: int, keys: Tensor) -> Tensor:
    """bool [matrices, items, skills], one matrix for each of `keys` (int64 [matrices]).

    Items are labelled from most parents to fewest. Only children that are labelled already
    count, which settles cycles.
    """
    order = parent.sum(0).argsort(descending=True, stable=True)
    children = parent[order][:, order].tril(-1)
    draws = cell_draws(keys, len(parent), skills, "qst")
    has_children = children.any(1, keepdim=True)
    own = torch.where(has_children, draws < FLIP, fill_empty_rows(draws < RANDOM_ROW, draws))
    # A row is the OR of its children's, and so of every descendant's own skills.
    reach = children.float().fill_diagonal_(1)
    for _ in range(len(parent).bit_length()):
        reach = (reach @ reach).clamp_(max=1)
    return (reach @ own.float()).bool()[:, order.argsort()]
