"""The likelihood of a list of answers as a function of their logits, [answers, chains]."""

from dataclasses import dataclass

import torch
from torch import Tensor

from cdtorch.nn.bayes import LOG2_E, beta_shapes, log_beta_binomial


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

    def _graded(self, logit: Tensor) -> Tensor:
        graded = logit[self.plain :], self.share[self.plain :], self.trials, self.concentration
        return log_beta_binomial(*graded)

    def log_ratio(self, first: Tensor, second: Tensor) -> Tensor:
        """How much likelier each answer is at the `first` logit than at the `second`, as a log."""
        ratio = (second * LOG2_E).exp2_().add_(1).div_((first * LOG2_E).exp2_().add_(1))
        found = ratio.log_().addcmul_(first, self.share).addcmul_(second, self.share, value=-1)
        if self.plain < len(first):
            found[self.plain :] = self._graded(first).sub_(self._graded(second))
        return self._seen(found)

    def local(self, logit: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The log-likelihood up to a constant, its derivative, and the information."""
        chance, plain = logit.sigmoid(), self.plain
        slope, information = self.share - chance, torch.addcmul(chance, chance, chance, value=-1)
        log = chance.log_().sub_(logit).addcmul_(logit, self.share)
        if plain < len(logit):
            log[plain:] = self._graded(logit)
            first, second = beta_shapes(logit[plain:], self.concentration)
            earned = self.share[plain:] * self.trials
            change = _harmonic(first, earned).sub_(_harmonic(second, self.trials - earned))
            slope[plain:] = change.mul_(self.concentration).mul_(information[plain:])
            information[plain:] *= self.trials / (1 + (self.trials - 1) / (1 + self.concentration))
        return self._seen(log), self._seen(slope), self._seen(information)


def _harmonic(start: Tensor, count: Tensor) -> Tensor:
    """Nearly digamma(start + count) - digamma(start), much faster. It only steers proposals."""
    end = start + count
    return ((end + 0.5) / (start + 0.5)).log_().add_(start.reciprocal() - end.reciprocal())
