"""The values that parameters may take: one by one, and together."""

import math
from dataclasses import dataclass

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

    A bounded value is freed as an angle. Unlike a logit, that stays finite at both ends, where
    many maximum-likelihood estimates lie.
    """

    low: float = -math.inf
    high: float = math.inf

    def freed(self, value: Tensor) -> Tensor:
        """`value` on a scale where any number is valid."""
        width = self.high - self.low
        return value if math.isinf(width) else ((value - self.low) / width).sqrt().asin()

    def bound(self, freed: Tensor) -> Tensor:
        """The inverse of `freed`."""
        width = self.high - self.low
        return freed if math.isinf(width) else freed.sin().square() * width + self.low


PROBABILITY, REAL = Range(0.0, 1.0), Range()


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
