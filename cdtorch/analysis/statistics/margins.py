"""Shares right on items and on pairs of items, as observed and as a model expects them."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from cdtorch.analysis.statistics.findings import Unavailable
from cdtorch.analysis.statistics.pairs import pair_counts
from cdtorch.data import Responses
from cdtorch.distributed import all_reduce_sum
from cdtorch.nn.latent import FLOOR, ClassModel

# Every table here is items × items.
MAX_ITEMS = 1000


@dataclass(frozen=True)
class Margins:
    """The answers and the model, side by side.

    Only students who passed a step try the next, so a step is read here as "scored at least this
    much on the item", which everyone who answered the item shows.

    Attributes:
        responses: The answers, read in that way.
        success: [classes, items]: P(right), likewise.
        weights: [classes], of all groups together.
        group_shares: [groups], or [1].
        parent: int64 [items]: equal for the steps of one item, which are adjacent and in order.
        counts: [3, items, items]: `pair_counts`, by weight.
        shared: [items, items]: how many students answered both.
    """

    responses: Responses
    success: Tensor
    weights: Tensor
    group_shares: Tensor
    parent: Tensor
    counts: Tensor
    shared: Tensor

    @classmethod
    def of(cls, module: ClassModel, responses: Responses) -> "Margins":
        """For a module and the answers that it was fitted to."""
        if responses.n_items > MAX_ITEMS:
            raise Unavailable(f"The limit is {MAX_ITEMS:,} items.")
        success = module.success().clamp(FLOOR, 1 - FLOOR)
        parent = torch.arange(responses.n_items, device=responses.device)
        if responses.part_of is not None:
            parent = responses.part_of.unique_consecutive(return_inverse=True)[1]
            success = (success.log() @ builds_on(parent).T.double()).exp()
            responses = _at_least(responses, parent)
        groups: list[int | None] = [*range(len(module.groups))] or [None]
        numbers = responses.group_numbers(module.groups).clamp(min=0)
        shares = success.new_zeros(len(groups)).index_add_(0, numbers, responses.student_weights())
        shares = all_reduce_sum(shares, responses)
        shares /= shares.sum()
        weights = shares @ torch.stack([module.class_weights(group) for group in groups])
        counts = pair_counts(responses, responses.weights)
        if responses.weights is None:
            return cls(responses, success, weights, shares, parent, counts, counts[0])
        shared = pair_counts(responses, (responses.weights > 0).double())[0]
        return cls(responses, success, weights, shares, parent, counts, shared)

    def pairs(self) -> Tensor:
        """bool [items, items]: each pair of different items, once."""
        return self.parent[:, None] < self.parent


def builds_on(parent: Tensor) -> Tensor:
    """bool [items, items]: at [j, k], whether k is j itself or an earlier step of its item."""
    return (parent[:, None] == parent).tril()


def _at_least(responses: Responses, parent: Tensor) -> Responses:
    """The same answers, with each step that a student did not reach as a wrong one."""
    table = responses.dense()
    answered = table[:, torch.searchsorted(parent, parent)] >= 0
    return replace(
        responses,
        offsets=torch.nn.functional.pad(answered.sum(1).cumsum(0), (1, 0)),
        item=torch.nonzero(answered)[:, 1].int(),
        correct=table[answered] == 1,
    )
