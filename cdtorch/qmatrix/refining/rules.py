"""How an item's skills combine, and how well a combination explains its answers.

An item's *readiness* runs from 0 with none of its skills to 1 with all, and P(right) is linear
in it. Each rule is a product over the skills of `a + b · mastered`, rescaled to that range. So
its mean under independent beliefs is the same product of their probabilities.
"""

from typing import NamedTuple

import torch
from torch import Tensor

RULES = ("all", "add", "any")
# Each rule's a and b. Factors near 1 multiply very nearly as their departures from 1 add.
_TERMS = ((0.0, 1.0), (1.0, 0.2), (1.0, -1.0))
# A ridge prior on the slope of answers on readiness, worth about a dozen answers.
_GAP_WEIGHT = 3.0
# Pseudo-answers with a usual residual variance, so that a few answers never fit perfectly.
_NOISE_ANSWERS, _NOISE = 4.0, 0.2
_FLOOR = 0.01


class Rule(NamedTuple):
    """The factor `a + b · mastered` of each of N rows: [N, 1] each."""

    a: Tensor
    b: Tensor

    @staticmethod
    def of(number: Tensor) -> "Rule":
        """From positions in `RULES`, int64 [N]."""
        chosen = torch.tensor(_TERMS, dtype=torch.float32, device=number.device)[number]
        return Rule(chosen[:, :1], chosen[:, 1:])

    def at(self, index: Tensor) -> "Rule":
        """The rows at `index`."""
        return Rule(self.a[index], self.b[index])

    def ends(self, size: Tensor) -> tuple[Tensor, Tensor]:
        """The product with none of `size` skills, and how much it changes with all of them."""
        size = size.clamp(min=1)
        none = self.a**size
        return none, (self.a + self.b) ** size - none


class Moments(NamedTuple):
    """Sums over an item's answers y and their readiness x. The last three are about the means."""

    n: Tensor
    x: Tensor
    y: Tensor
    xx: Tensor
    xy: Tensor
    yy: Tensor

    def rates(self, usual: float) -> tuple[Tensor, Tensor]:
        """P(right) at readiness 0, and how much it rises to readiness 1.

        The rise is the slope of y on x, shrunken toward the `usual` one, and never negative.
        """
        gap = ((self.xy + _GAP_WEIGHT * usual) / (self.xx + _GAP_WEIGHT)).clamp(_FLOOR, 1)
        low = (self.y + 1 - gap * (self.x + 1)) / (self.n + 2)
        high = (low + gap).clamp(2 * _FLOOR, 1 - _FLOOR)
        low = low.clamp(min=_FLOOR).minimum(high - _FLOOR)
        return low, high - low

    def score(self, usual: float) -> Tensor:
        """About the log-likelihood of that line, less a constant of the item's.

        Squared errors are weighed by the mean of the residual and the total variance. The residual
        alone would overstate gains, since rows differ on the students who are least predictable.
        """
        low, gap = self.rates(usual)
        bias = (self.y - gap * self.x - low * self.n).square() / self.n.clamp(min=1)
        left = self.yy - gap * (2 * self.xy - gap * self.xx) + bias
        left = left + _GAP_WEIGHT * (gap - usual).square() + 2 * _NOISE_ANSWERS * _NOISE
        return -(self.n + _NOISE_ANSWERS) * ((left + self.yy) / (2 * self.yy + 1)).log()
