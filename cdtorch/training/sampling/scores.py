"""The likelihood of a list of answers as a function of their logits, [answers, chains]."""

from dataclasses import dataclass

import torch
from torch import Tensor

from cdtorch.nn.bayes import beta_shapes, log_bernoulli, log_beta_binomial


@dataclass(frozen=True)
class Scores:
    """Answers of which the first `plain` are right or wrong, and the rest beta-binomial.

    Attributes:
        share: [answers, chains]: of the item's marks.
        trials, concentration: [answers - plain, chains].
        visible: [answers, chains]: 0 where a chain must not see the answer. None for all.
    """

    share: Tensor
    plain: int
    trials: Tensor
    concentration: Tensor
    visible: Tensor | None = None

    def _seen(self, values: Tensor) -> Tensor:
        return values if self.visible is None else values.mul_(self.visible)

    def log_likelihood(self, logit: Tensor) -> Tensor:
        """Of each answer, up to a constant."""
        plain = self.plain
        found = log_bernoulli(logit[:plain], self.share[:plain])
        if plain < len(logit):
            graded = logit[plain:], self.share[plain:], self.trials, self.concentration
            found = torch.cat([found, log_beta_binomial(*graded)])
        return self._seen(found)

    def local(self, logit: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The log-likelihood, its derivative, and the information."""
        chance, plain = logit.sigmoid(), self.plain
        slope, information = self.share - chance, torch.addcmul(chance, chance, chance, value=-1)
        if plain < len(logit):
            first, second = beta_shapes(logit[plain:], self.concentration)
            earned = self.share[plain:] * self.trials
            change = _harmonic(first, earned).sub_(_harmonic(second, self.trials - earned))
            slope[plain:] = change.mul_(self.concentration).mul_(information[plain:])
            information[plain:] *= self.trials / (1 + (self.trials - 1) / (1 + self.concentration))
        return self.log_likelihood(logit), self._seen(slope), self._seen(information)


def _harmonic(start: Tensor, count: Tensor) -> Tensor:
    """Nearly digamma(start + count) - digamma(start), much faster. It only steers proposals."""
    end = start + count
    return ((end + 0.5) / (start + 0.5)).log_().add_(start.reciprocal() - end.reciprocal())
