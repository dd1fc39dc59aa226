"""Skill priors: the share of students who have each of the listed vectors.

Prerequisites shorten the list. Under the priors that go skill by skill, a skill is then drawn only
where its prerequisites are held.
"""

from typing import ClassVar

import torch
from torch import Tensor, nn

from cdtorch.nn.curves import skill_curves
from cdtorch.nn.latent import FLOOR
from cdtorch.nn.ranges import PROBABILITY


class SkillPrior(nn.Module):
    """A distribution over `vectors` (bool [V, skills]).

    `ready` (bool [V, skills]) marks the skills whose prerequisites each vector holds.
    """

    vectors: Tensor
    ready: Tensor

    def __init__(self, vectors: Tensor, ready: Tensor) -> None:
        super().__init__()
        self.register_buffer("vectors", vectors, persistent=False)
        self.register_buffer("ready", ready, persistent=False)

    def weights(self) -> Tensor:
        """[V], summing to 1."""
        raise NotImplementedError

    def update(self, students: Tensor) -> None:
        """The M-step, from the expected number of students with each vector, [V]."""

    def log_prior(self) -> Tensor | float:
        """The log prior that `update` takes into account."""
        return 0.0

    def n_parameters(self) -> int:
        """How many free parameters it has."""
        return len(self.by_skill()) * self.vectors.shape[1]

    def by_skill(self) -> dict[str, Tensor]:
        """Its parameters by name, [skills] each."""
        return {}

    def slopes(self) -> Tensor:
        """[parameters, V]: the gradient of each log weight, in the order of `by_skill`."""
        return self.weights().new_zeros(0, len(self.vectors))

    def ability(self) -> Tensor:
        """[V]: the mean of a standard normal trait, among students ranked by their level."""
        level = self.vectors.sum(1)
        shares = level.bincount(self.weights()) + FLOOR
        shares /= shares.sum()
        cuts = torch.special.ndtri(shares.cumsum(0)[:-1])
        density = nn.functional.pad((-(cuts**2) / 2).exp() / (2 * torch.pi) ** 0.5, (1, 1))
        return (-density.diff() / shares)[level]


class FreePrior(SkillPrior):
    """A free weight for every vector.

    The weights start even. With `pseudo_students` they start, and are pulled toward, even over
    levels instead: skills go together, so where the answers are silent, a student who lacks most
    skills probably lacks this one too.
    """

    ranges: ClassVar = {"share": PROBABILITY}
    centre: Tensor

    def __init__(self, vectors: Tensor, ready: Tensor, pseudo_students: float = 0.0) -> None:
        super().__init__(vectors, ready)
        self.pseudo_students, level = pseudo_students, vectors.sum(1)
        centre = 1 / (level.bincount()[level].double() * (vectors.shape[1] + 1))
        self.register_buffer("centre", centre, persistent=False)
        even = torch.full_like(centre, 1 / len(vectors))
        self.share = nn.Parameter(centre.clone() if pseudo_students else even)

    def weights(self) -> Tensor:
        weights = self.share.clamp(min=FLOOR**2)
        return weights / weights.sum()

    @torch.no_grad()
    def update(self, students: Tensor) -> None:
        students = students + self.pseudo_students * self.centre
        self.share.copy_(students / students.sum())

    def log_prior(self) -> Tensor | float:
        if not self.pseudo_students:
            return 0.0
        return self.pseudo_students * self.centre @ self.weights().log()

    def n_parameters(self) -> int:
        """Counted over all vectors as R's packages do, even those that no item tells apart."""
        return len(self.vectors) - 1


class UniformPrior(SkillPrior):
    """Every vector is as likely as any other."""

    def weights(self) -> Tensor:
        return torch.ones_like(self.vectors[:, 0], dtype=torch.float64) / len(self.vectors)


class IndependentPrior(SkillPrior):
    """Each skill has its own chance, whatever the others are."""

    ranges: ClassVar = {"share": PROBABILITY}

    def __init__(self, vectors: Tensor, ready: Tensor) -> None:
        super().__init__(vectors, ready)
        self.share = nn.Parameter(torch.full_like(vectors[0], 0.5, dtype=torch.float64))

    def _chances(self) -> Tensor:
        return self.share.clamp(FLOOR, 1 - FLOOR)

    def weights(self) -> Tensor:
        return torch.where(self.vectors, self._chances(), 1 - self._chances() * self.ready).prod(1)

    @torch.no_grad()
    def update(self, students: Tensor) -> None:
        able = (students @ self.ready.double()).clamp(min=FLOOR**2)
        self.share.copy_((students @ self.vectors.double() / able).clamp(0, 1))

    def by_skill(self) -> dict[str, Tensor]:
        return {"chance": self.share}

    def slopes(self) -> Tensor:
        chances = self._chances()
        return ((self.vectors.double() - chances) * self.ready / (chances * (1 - chances))).T


class HigherOrderPrior(SkillPrior):
    """Skills are independent given one general ability (de la Torre and Douglas 2004)."""

    def __init__(self, vectors: Tensor, ready: Tensor) -> None:
        super().__init__(vectors, ready)
        self.curves = skill_curves(vectors.shape[1], vectors.device)

    def _joint(self) -> Tensor:
        """[nodes, V]."""
        chances = self.curves().clamp(FLOOR, 1 - FLOOR)
        has, lacks = self.vectors.double(), (self.ready & ~self.vectors).double()
        given = chances.log() @ has.T + (-chances).log1p() @ lacks.T
        return given.exp() * self.curves.weights[:, None]

    def _nodes(self) -> Tensor:
        """[nodes, V]: the posterior of the ability, given each vector."""
        joint = self._joint()
        return joint / joint.sum(0)

    def weights(self) -> Tensor:
        return self._joint().sum(0)

    def update(self, students: Tensor) -> None:
        counts = self._nodes() * students
        self.curves.update(counts @ self.vectors.double(), counts @ self.ready.double())

    def log_prior(self) -> Tensor:
        return self.curves.log_prior()

    def by_skill(self) -> dict[str, Tensor]:
        return {"intercept": self.curves.intercept, "slope": self.curves.slope}

    def slopes(self) -> Tensor:
        nodes, chances = self._nodes(), self.curves()
        parts = [
            (part.sum(0)[:, None] * self.vectors - part.T @ chances) * self.ready
            for part in (nodes, nodes * self.curves.grid[:, None])
        ]
        return torch.cat(parts, 1).T

    def ability(self) -> Tensor:
        return self.curves.grid @ self._nodes()


PRIORS: dict[str, type[SkillPrior]] = {
    "free": FreePrior,
    "uniform": UniformPrior,
    "independent": IndependentPrior,
    "higher-order": HigherOrderPrior,
}
