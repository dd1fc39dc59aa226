"""Logistic curves over one general ability: of items for IRT, and of skills for large Q."""

import copy
from collections.abc import Sequence
from typing import ClassVar, cast

import torch
from torch import Tensor, nn

from cdtorch.data.prerequisites import Hierarchy
from cdtorch.nn.items import DinaItems
from cdtorch.nn.latent import FLOOR, ClassModel, ItemParameters, LatentModel
from cdtorch.nn.ranges import REAL

# For skills and for items: the grid's nodes, the slopes' prior mean, and the priors' spreads.
_SKILL_NODES, _SKILL_SLOPE, _SKILL_SPREADS = 15, 1.5, (1.5, 2.0)
_ITEM_NODES, _ITEM_SLOPE, _ITEM_SPREADS = 33, 1.0, (0.6, 1.2)
# The grid runs this many standard deviations each way.
_REACH = 4.0


class Curves(nn.Module):
    """`count` curves sigmoid(slope · θ + intercept), on a grid of `nodes` standard normal θ.

    Normal priors: slopes around `slope`, intercepts around their own mean. `spreads` gives the
    two standard deviations. With `slope=0` the curves stay flat.
    """

    ranges: ClassVar = {"slope": REAL, "intercept": REAL}
    grid: Tensor
    weights: Tensor

    def __init__(
        self,
        count: int,
        nodes: int,
        slope: float,
        spreads: tuple[float, float],
        device: torch.device,
    ) -> None:
        super().__init__()
        self.centre, self.precisions = slope, [spread**-2 for spread in spreads]
        reach = _REACH if nodes > 1 else 0.0
        grid = torch.linspace(-reach, reach, nodes, dtype=torch.float64, device=device)
        self.register_buffer("grid", grid, persistent=False)
        self.register_buffer("weights", (-(grid**2) / 2).softmax(0), persistent=False)
        self.slope = nn.Parameter(grid.new_full((count,), slope))
        self.intercept = nn.Parameter(grid.new_zeros(count))

    def forward(self) -> Tensor:
        """[nodes, count]."""
        return torch.addr(self.intercept, self.grid, self.slope).sigmoid()

    def _departures(self) -> tuple[Tensor, Tensor]:
        # One pseudo-curve at 0 keeps the mean finite when every outcome is the same.
        mean = self.intercept.sum() / (len(self.intercept) + 1)
        return self.slope - self.centre, self.intercept - mean

    def log_prior(self) -> Tensor:
        """The log density of the parameters, less its constant."""
        slope, intercept = self._departures()
        mean = self.intercept[0] - intercept[0]
        squares = slope.square().sum(), intercept.square().sum() + mean**2
        return -(self.precisions[0] * squares[0] + self.precisions[1] * squares[1]) / 2

    @torch.no_grad()
    def update(self, events: Tensor, totals: Tensor) -> None:
        """Two Newton steps on expected counts, [nodes, count] each."""
        powers = torch.stack([torch.ones_like(self.grid), self.grid, self.grid**2])
        for _ in range(2):
            p, (slope, intercept) = self(), self._departures()
            g0, g1 = powers[:2] @ (events - totals * p)
            h00, h01, h11 = powers @ (totals * p * (1 - p))
            g0, h00 = g0 - self.precisions[1] * intercept, h00 + self.precisions[1]
            g1, h11 = g1 - self.precisions[0] * slope, h11 + self.precisions[0]
            determinant = h00 * h11 - h01**2
            self.intercept.add_(((h11 * g0 - h01 * g1) / determinant).clamp(-1, 1))
            self.slope.add_(((h00 * g1 - h01 * g0) / determinant).clamp(-1, 1))


def skill_curves(skills: int, device: torch.device, flat: bool = False) -> Curves:
    """The chance of each skill by general ability, or with `flat` the same for everybody."""
    nodes, slope = (1, 0.0) if flat else (_SKILL_NODES, _SKILL_SLOPE)
    return Curves(skills, nodes, slope, _SKILL_SPREADS, device)


class TwoParameterLogistic(ClassModel):
    """The 2PL model, whose classes are the nodes of the ability grid."""

    def __init__(self, items: int, device: torch.device) -> None:
        super().__init__()
        self.curves = Curves(items, _ITEM_NODES, _ITEM_SLOPE, _ITEM_SPREADS, device)

    def success(self) -> Tensor:
        return self.curves()

    def class_weights(self, group: int | None = None) -> Tensor:
        return self.curves.weights

    def class_ability(self) -> Tensor:
        return self.curves.grid

    def item_parameters(self) -> ItemParameters:
        curves, items = self.curves, len(self.curves.slope)
        value = torch.stack([curves.slope, curves.intercept], 1).flatten()

        def slopes() -> Tensor:
            rise = curves() * (1 - curves())
            return torch.stack([rise * curves.grid[:, None], rise], 2).flatten(1)

        return ItemParameters(
            torch.arange(items, device=value.device).repeat_interleave(2),
            [("slope", None), ("intercept", None)] * items,
            value,
            value.isfinite(),
            slopes,
            value.new_tensor(curves.precisions).repeat(items),
        )

    def update(self, right: Tensor, answered: Tensor, mass: Tensor) -> None:
        self.curves.update(right, answered)

    def log_prior(self) -> Tensor:
        return self.curves.log_prior()


class HigherOrderDina(LatentModel):
    """DINA whose skills depend on one general ability, unless `weights` says otherwise.

    With prerequisites, a student has a skill when its own draw and those of all its prerequisites
    succeed. So `items.q` has the prerequisites added to each row, and the curves are of the draws.

    `update` takes `right` and `answered` [items, 2], for ξ = 1 and ξ = 0, and `mass`
    [groups, 2, nodes, skills]: the students who have the skill, and all who met it.

    Attributes:
        draws: bool [skills, skills]: the draws that each skill takes. None with no prerequisites.
    """

    draws: Tensor | None

    def __init__(
        self,
        q: Tensor,
        strength: float,
        weights: str = "free",
        *,
        hierarchy: Hierarchy | None = None,
        groups: Sequence[str] = (),
    ) -> None:
        super().__init__()
        self.weights, self.groups = weights, tuple(groups)
        self.items = DinaItems(hierarchy.close(q) if hierarchy else q, strength)
        draws = hierarchy.needs.clone().fill_diagonal_(True) if hierarchy else None
        self.register_buffer("draws", draws, persistent=False)
        self.curves = skill_curves(q.shape[1], q.device, weights in ("uniform", "independent"))
        self.group_curves = nn.ModuleList(copy.deepcopy(self.curves) for _ in groups)

    def curves_of(self, group: int | None) -> Curves:
        """The skills' curves in one group, or for everybody."""
        return self.curves if group is None else cast(Curves, self.group_curves[group])

    def update(self, right: Tensor, answered: Tensor, mass: Tensor) -> None:
        self.items.update(right, answered)
        if self.weights != "uniform":
            self.curves.update(*mass.sum(0))
            for group in range(len(self.groups)):
                self.curves_of(group).update(*mass[group])

    def pair_shares(self) -> Tensor:
        """[skills, skills]: the share of students who have both skills."""
        logs = self.curves().clamp(min=FLOOR).log()
        draws = torch.eye(logs.shape[1], device=logs.device) if self.draws is None else self.draws
        draws = draws.double()
        alone, shared = logs @ draws.T, (draws * logs[:, None]) @ draws.T
        both = (alone[:, None] + alone[:, :, None] - shared).exp()
        return (both * self.curves.weights[:, None, None]).sum(0)
