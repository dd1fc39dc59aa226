"""What the EM engine asks of a model."""

import torch
from torch import Tensor, nn

# Probabilities stay this far from 0 and 1, so that their logs are finite.
FLOOR = 1e-9


class LatentModel(nn.Module):
    """A model with float64 parameters that `update` sets from expected statistics.

    Parameters are probabilities, except those whose names end in `slope` or `intercept`.
    """

    def update(self, right: Tensor, answered: Tensor, mass: Tensor) -> None:
        """The M-step, from expected counts of right answers, of answers and of students."""
        raise NotImplementedError

    def log_prior(self) -> Tensor | float:
        """What `update` maximises besides the likelihood."""
        return 0.0

    def project(self) -> bool:
        """Bring parameters that a leap has moved back within their joint constraints.

        Returns whether any had left them.
        """
        return False

    def _parts(self) -> list[tuple[Tensor, bool]]:
        named = self.named_parameters()
        return [(value, not name.endswith(("slope", "intercept"))) for name, value in named]

    @torch.no_grad()
    def unconstrained(self) -> Tensor:
        """All parameters as one vector, in which any value is valid.

        Probabilities become angles, p = sin². Unlike logits these stay finite at 0 and 1, where
        many maximum-likelihood estimates lie.
        """
        parts = self._parts()
        return torch.cat([(p.sqrt().asin() if angle else p).flatten() for p, angle in parts])

    @torch.no_grad()
    def set_unconstrained(self, vector: Tensor) -> None:
        """The inverse of `unconstrained`."""
        parts = self._parts()
        pieces = vector.split([value.numel() for value, _ in parts])
        for (value, angle), piece in zip(parts, pieces, strict=True):
            value.copy_((piece.sin().square() if angle else piece).view_as(value))


class ClassModel(LatentModel):
    """A finite mixture: each student is in one class, and answers independently given it.

    `update` takes `right` and `answered` [classes, items], and `mass` [classes].
    """

    def success(self) -> Tensor:
        """P(right), [classes, items]."""
        raise NotImplementedError

    def class_weights(self) -> Tensor:
        """The share of students in each class, [classes]."""
        raise NotImplementedError

    def class_mastery(self) -> Tensor:
        """Each class's mastery of each skill, [classes, skills]."""
        raise NotImplementedError
