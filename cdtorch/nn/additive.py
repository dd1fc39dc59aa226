"""The additive item models: an intercept and an effect for each skill, summed on some scale."""

from collections.abc import Callable
from typing import ClassVar, NamedTuple, Self

import torch
from torch import Tensor

from cdtorch.nn.ranges import Constraints
from cdtorch.nn.rules import ItemParameter, ItemRule

# P(right) stays this far from 0 and 1. Nearer, the scoring step is badly conditioned.
_MARGIN = 1e-7
# P(right) starts at these with none of an item's skills, and with all.
_START = (0.2, 0.8)


class Scale(NamedTuple):
    """A `link` from P(right), its `inverse`, and the inverse's `rise` where it gives a P(right)."""

    link: Callable[[Tensor], Tensor]
    inverse: Callable[[Tensor], Tensor]
    rise: Callable[[Tensor], Tensor]


class AdditiveItems(ItemRule):
    """link(P(right)) is the intercept plus the effects of the skills held. Effects may be negative.

    The model is linear on the link's scale, which gives its table and gradient directly.
    """

    intercept = ItemParameter(0.0)
    effect = ItemParameter(0.0, per_skill=True)
    scale: ClassVar[Scale]

    @classmethod
    def monotone(cls, q: Tensor) -> Self:
        items = cls(q)
        limits, effects = items.limits, torch.eye(items.used.shape[1], device=q.device)[1:]
        least = torch.cat([limits.least, torch.where(items.slots, 0.0, -torch.inf)], 1)
        items.limits = Constraints(torch.cat([limits.rows, effects]), least, limits.centre)
        return items

    def _design(self) -> Tensor:
        """[cells, B]."""
        return torch.nn.functional.pad(self.bits.double(), (1, 0), value=1.0)

    def _linked(self, *chances: float) -> Tensor:
        return self.scale.link(torch.tensor(chances, dtype=torch.float64, device=self.q.device))

    def _start(self) -> Tensor:
        low, high = self._linked(*_START)
        effects = (high - low) * self.slots / self.slots.sum(1, keepdim=True)
        return torch.cat([low.expand(len(effects), 1), effects], 1)

    def _limits(self) -> tuple[Tensor, Tensor]:
        low, high = self._linked(_MARGIN, 1 - _MARGIN)
        least = [torch.where(self.occurs, limit, -torch.inf) for limit in (low, -high)]
        return torch.cat([self._design(), -self._design()]), torch.cat(least, 1)

    def _table_at(self, values: Tensor) -> Tensor:
        return self.scale.inverse(values @ self._design().T)

    def _slopes(self, table: Tensor) -> Tensor:
        return (self.scale.rise(table) * self.occurs)[..., None] * self._design()


class AcdmItems(AdditiveItems):
    """The additive model (de la Torre 2011): effects add to the probability."""

    scale = Scale(torch.clone, torch.clone, torch.ones_like)


class LlmItems(AdditiveItems):
    """The linear logistic model (Maris 1999): effects add to the logit."""

    scale = Scale(torch.logit, torch.sigmoid, lambda chance: chance * (1 - chance))


class RrumItems(AdditiveItems):
    """The reduced reparameterised unified model (Hartz 2002): effects add to the logarithm."""

    scale = Scale(torch.log, torch.exp, torch.clone)
