"""The EM engine: gather additive statistics, sum them over processes, then update."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import torch
from torch import Tensor

from cdtorch.nn.base import Total
from cdtorch.nn.latent import LatentModel

# Past steps that the acceleration draws on, and steps over which the gain must be small.
_MEMORY = 8
_CALM_STEPS = 5
# With no likelihood to watch, the tolerance times this bounds the parameters' step.
_STEP_PER_GAIN = 10


class EStep(Protocol):
    """Gathers a model's expected statistics from this process's students."""

    @property
    def exact(self) -> bool:
        """Whether the first statistic is the true log-likelihood."""

    def gather(self) -> tuple[Tensor, ...]:
        """The log-likelihood, then the arguments of the model's `update`. All are additive."""


@dataclass(frozen=True)
class Trace:
    """How a fit went: the log-likelihood of each accepted step, and the E-steps spent.

    `objective` is the last log-likelihood plus the log prior.
    """

    log_likelihoods: list[float]
    iterations: int
    converged: bool
    objective: float = math.nan


class _Step(NamedTuple):
    """One EM step from `start` to `end`, with the scores of `start`."""

    start: Tensor
    end: Tensor
    log_likelihood: float
    objective: float


@torch.no_grad()
def run_em(
    model: LatentModel, e_step: EStep, total: Total, tolerance: float, max_iterations: int
) -> Trace:
    """Fit `model` in place.

    With an exact E-step, EM is accelerated, and stops when five steps together gain less than
    `tolerance`. Otherwise it stops when the parameters' root mean square step is below ten
    times that.
    """

    def step(start: Tensor) -> _Step:
        model.set_unconstrained(start)
        start = model.unconstrained() if model.project() else start
        log_likelihood, *statistics = map(total, e_step.gather())
        objective = log_likelihood + model.log_prior()
        model.update(*statistics)
        return _Step(start, model.unconstrained(), float(log_likelihood), float(objective))

    if e_step.exact:
        point, trace = _accelerated(step, model.unconstrained(), tolerance, max_iterations)
        model.set_unconstrained(point)
        model.project()
        return trace
    for iteration in range(1, max_iterations + 1):
        taken = step(model.unconstrained())
        if (taken.end - taken.start).square().mean().sqrt() < _STEP_PER_GAIN * tolerance:
            return Trace([], iteration, True)
    return Trace([], max_iterations, False)


def _leap(steps: deque[_Step]) -> Tensor:
    """Anderson's extrapolation: from the last step's end to where the steps are heading."""
    ends = torch.stack([step.end for step in steps])
    moves = ends - torch.stack([step.start for step in steps])
    changes = moves.diff(dim=0)
    gram = changes @ changes.T
    gram.diagonal().mul_(1 + 1e-6).add_(1e-200)
    leap = -torch.linalg.solve(gram, changes @ moves[-1]) @ ends.diff(dim=0)
    # A leap against EM's own direction heads for a saddle. The way up is the other way.
    return leap if leap @ moves[-1] >= 0 else -leap


def _accelerated(
    step: Callable[[Tensor], _Step], start: Tensor, tolerance: float, max_iterations: int
) -> tuple[Tensor, Trace]:
    """Anderson-accelerated EM. A leap counts only if it does not lower the objective."""
    steps = deque([step(start)], maxlen=_MEMORY + 1)
    trace, objectives = [steps[0].log_likelihood], [steps[0].objective]
    reach = 1.0
    for iteration in range(2, max_iterations + 1):
        last = steps[-1]
        plain = len(steps) == 1 or iteration <= 4
        taken = step(last.end if plain else last.end + reach * _leap(steps))
        if not plain and not taken.objective >= last.objective:
            reach /= 3
            if reach < 0.03:
                steps, reach = deque([last], maxlen=_MEMORY + 1), 0.3
            continue
        steps.append(taken)
        trace.append(taken.log_likelihood)
        objectives.append(taken.objective)
        reach = reach if plain else min(1.0, 2 * reach)
        recent = objectives[-1 - _CALM_STEPS :]
        if len(recent) > _CALM_STEPS and max(recent) - min(recent) < tolerance:
            return taken.start, Trace(trace, iteration, True, taken.objective)
    return steps[-1].start, Trace(trace, max_iterations, False, objectives[-1])
