"""The values that parameters may take: one by one, and together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter

import numpy as np
import torch
from torch import Tensor, nn

# A constraint counts as met to within this rounding error.
_SLACK = 1e-11
# A least-squares solution is optimal when its gradient is within this of what it should be.
_OPTIMAL = 1e-11
_STEPS_A_LIMIT = 30


@dataclass(frozen=True)
class Range:
    """An interval. A module's `ranges` gives one for each of its parameters, by name.

    A bounded value gets an arcsine transform. Unlike a logit, that stays finite at both ends, where
    many maximum-likelihood estimates lie.
    """

    low: float = -math.inf
    high: float = math.inf

    def freed(self, value: Tensor, near: Tensor | None = None) -> Tensor:
        """`value` on a scale where any number is valid.

        Many angles give one value. Taking the one nearest to `near` keeps a path smooth where it
        passes through an end of the range.
        """
        width = self.high - self.low
        if math.isinf(width):
            return value
        angle = (value if self == PROBABILITY else (value - self.low) / width).sqrt().asin_()
        if near is None:
            return angle
        offset = (near + math.pi / 2).remainder_(math.pi).sub_(math.pi / 2)
        return angle.copysign_(offset).add_(near - offset)

    def bound(self, freed: Tensor) -> Tensor:
        """The inverse of `freed`."""
        width = self.high - self.low
        if math.isinf(width):
            return freed
        share = freed.sin().square_()
        return share if self == PROBABILITY else share * width + self.low


PROBABILITY, REAL = Range(0.0, 1.0), Range()


class Coordinates:
    """A module's parameters as one vector, in which any value is within each one's range."""

    def __init__(self, model: nn.Module) -> None:
        parts: list[tuple[Range, Tensor]] = []
        for module in model.modules():
            ranges: dict[str, Range] = getattr(type(module), "ranges", {})
            for name, value in module.named_parameters(recurse=False):
                if name not in ranges:
                    raise TypeError(f"{type(module).__name__}.ranges must declare {name!r}.")
                parts.append((ranges[name], value.detach()))
        # Neighbours of one range are converted together: on small tests, calls are the cost.
        self._groups = [
            (limits, [value for _, value in run]) for limits, run in groupby(parts, itemgetter(0))
        ]
        self._sizes = [[value.numel() for value in group] for _, group in self._groups]

    def _split(self, vector: Tensor) -> Sequence[Tensor]:
        return vector.split_with_sizes(list(map(sum, self._sizes))) if self._sizes[1:] else [vector]

    def read(self, near: Tensor | None = None) -> Tensor:
        """The vector [P]. Of those that give these parameters, the nearest to `near` [P]."""
        pieces = [None] * len(self._groups) if near is None else self._split(near)
        freed = [
            limits.freed(torch.cat([value.flatten() for value in group]), piece)
            for (limits, group), piece in zip(self._groups, pieces, strict=True)
        ]
        return torch.cat(freed) if freed[1:] else freed[0]

    def write(self, vector: Tensor) -> None:
        """Set the parameters from a vector [P]."""
        parts = zip(self._groups, self._sizes, self._split(vector), strict=True)
        for (limits, group), sizes, piece in parts:
            for value, own in zip(group, limits.bound(piece).split_with_sizes(sizes), strict=True):
                value.copy_(own if value.dim() == 1 else own.view_as(value))


class Constraints(nn.Module):
    """Linear limits on each item's parameters x [items, B]: `x @ rows.T >= least`.

    Args:
        rows: [M, B].
        least: [items, M], with -inf where a row does not apply to an item.
        centre: [items, B], strictly within the limits.
    """

    rows: Tensor
    least: Tensor
    centre: Tensor

    def __init__(self, rows: Tensor, least: Tensor, centre: Tensor) -> None:
        super().__init__()
        for name, value in (("rows", rows), ("least", least), ("centre", centre)):
            self.register_buffer(name, value.detach().double().clone(), persistent=False)

    def slack(self, values: Tensor) -> Tensor:
        """[items, M]: by how much each limit is met."""
        return values @ self.rows.T - self.least

    def pull_inside_(self, values: Tensor) -> bool:
        """Move items that break a limit toward their centres, in place. True if any did."""
        slack = self.slack(values)
        broken = slack < -_SLACK
        if not broken.any():
            return False
        room = self.slack(self.centre)
        reach = torch.where(broken, room / (room - slack), 1.0).amin(1, keepdim=True)
        values.copy_(torch.lerp(self.centre, values, reach))
        return True

    def nearest(self, target: Tensor, metric: Tensor) -> Tensor:
        """[items, B]: the allowed values nearest to `target`, in `metric` [items, B, B]."""
        slack = self.slack(target)
        broken = torch.nonzero((slack < -_SLACK).any(1))[:, 0]
        if not len(broken):
            return target
        rows = self.rows.cpu().numpy()
        parts = zip(slack[broken].cpu().numpy(), metric[broken].cpu().numpy(), strict=True)
        moves = np.stack([_least_move(rows, *part) for part in parts])
        found = target.index_add(0, broken, torch.from_numpy(moves).to(target.device))
        self.pull_inside_(found)
        return found


def _least_move(rows: np.ndarray, slack: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """The shortest move that leaves no slack negative: Lawson and Hanson's least distance."""
    from scipy.optimize import lsq_linear, nnls  # slow to import

    applies = np.isfinite(slack)
    unwhiten = np.linalg.inv(np.linalg.cholesky(metric))
    directions = unwhiten @ rows[applies].T
    lengths = np.linalg.norm(directions, axis=0)
    gaps = -slack[applies] / lengths
    # In units of the largest gap, the last residual stays well away from 0.
    system = np.vstack([directions / lengths, gaps / gaps.max()])
    goal = np.append(np.zeros(len(metric)), 1.0)
    forces = nnls(system, goal, maxiter=_STEPS_A_LIMIT * sum(system.shape))[0]
    pull = (system @ forces - goal) @ system
    # Where many limits meet, nnls can return a wrong answer. The slower solver does not.
    if pull.min() < -_OPTIMAL or abs(pull @ forces) > _OPTIMAL:
        forces = lsq_linear(system, goal, (0, np.inf), method="bvls", tol=_OPTIMAL).x
    residual = system @ forces - goal
    return unwhiten.T @ residual[:-1] * gaps.max() / max(-residual[-1], np.finfo(float).eps)
