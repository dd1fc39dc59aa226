"""How much an answer would tell of a student's skills, beyond the answers already planned."""

import torch
from torch import Tensor

from cdtorch.analysis.item_selection import MAX_BRANCHES, Beliefs, entropy

NONE = -1
# Gains are tied when they agree in this share of their digits.
_TIED_DIGITS = 0.75


class Plan:
    """Items planned for some students. An item's gain is I(its answer; skills | planned answers).

    That is the entropy of its predicted answer, less the entropy that would remain if the skills
    were known. Once an item is planned, another that probes the same doubt gains less.

    Attributes:
        open: bool [students, items]: the items that may still be planned.
    """

    def __init__(self, beliefs: Beliefs, open: Tensor) -> None:
        self.beliefs, self.open = beliefs, open.clone()
        # [students, branches, states]: the joint chance of a way of answering and a state.
        self._joint = beliefs.weights[:, None]

    def gains(self) -> Tensor:
        """[students, items], in nats. Items that are not open have -1."""
        mass, noise = self.beliefs.predict(self._joint)
        surprise = entropy(mass.flatten(1, 2), 1) - entropy(self._joint.sum(2))[:, None]
        return (surprise - noise).clamp_(min=0).masked_fill_(~self.open, NONE)

    def add(self, item: Tensor) -> Tensor:
        """Plan each student's `item` [students], where it is open.

        Returns:
            [students, skills]: what its answer tells of each skill alone, in nats.
        """
        rows = torch.arange(len(item), device=item.device)
        chances = self.beliefs.outcomes(item)
        # A student who is not asked gives the first outcome in every state.
        silent = torch.zeros_like(chances[0, 0]).index_fill_(0, rows[:1], 1)
        chances = torch.where(self.open[rows, item, None, None], chances, silent)
        self.open[rows, item] = False
        joint = self._joint[:, :, None] * chances.mT[:, None]
        self._joint = _thinned(joint.flatten(1, 2))
        return _by_skill(joint, self.beliefs.skills.to(joint.dtype))


def _by_skill(joint: Tensor, skills: Tensor) -> Tensor:
    """[S, skills]: I(outcome; skill | branch), from `joint` [S, branches, outcomes, states]."""
    mass = joint.sum(3, keepdim=True)
    has = torch.einsum("sbop,spk->sbok", joint, skills)
    cells = torch.stack([has, (mass - has).clamp_(min=0)], -1)

    def doubt(cells: Tensor) -> Tensor:
        return entropy(cells) - entropy(cells.sum(-1, keepdim=True))

    return (doubt(cells.sum(2)) - doubt(cells).sum(2)).sum(1)


def _thinned(joint: Tensor) -> Tensor:
    """At most `MAX_BRANCHES` of the branches, by systematic resampling."""
    if joint.shape[1] <= MAX_BRANCHES:
        return joint
    mass = joint.sum(2)
    steps = (torch.arange(MAX_BRANCHES, dtype=mass.dtype, device=mass.device) + 0.5) / MAX_BRANCHES
    total = mass.cumsum(1)
    kept = torch.searchsorted(total, steps * total[:, -1:])
    joint = joint.take_along_dim(kept[..., None], 1)
    return joint / (MAX_BRANCHES * joint.sum(2, keepdim=True))


def best(gains: Tensor) -> Tensor:
    """The position of the greatest along the last axis. Rounding settles no tie: the first wins."""
    slack = torch.finfo(gains.dtype).eps ** _TIED_DIGITS
    return (gains >= gains.amax(-1, keepdim=True) - slack).to(torch.uint8).argmax(-1)


def probed(told: Tensor, needs: Tensor) -> Tensor:
    """Of the skills that an item `needs` (bool [..., skills]), the one that it `told` most of."""
    return best(told.masked_fill(~needs, NONE))
