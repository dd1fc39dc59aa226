"""The EM engine: gather additive statistics, sum them over processes, then update."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Protocol

import torch
from torch import Tensor

from cdtorch.nn.latent import LatentModel
from cdtorch.nn.ranges import Coordinates
from cdtorch.progress import stage

# Sums several tensors over the processes.
Totals = Callable[[Sequence[Tensor]], Sequence[Tensor]]

# Past steps that the acceleration draws on, and steps over which the gain must be small.
_MEMORY = 16
_CALM_STEPS = 5
# Gains that shrink by this factor, this many times running, show geometric convergence.
_FAST_FALL, _FAST_STEPS = 2.5, 3
# Plain steps come first: they choose the maximum, and acceleration only gets there sooner.
_PLAIN_STEPS = 4
# A failed quasi-Newton step is shortened by this factor. Below the least length, L-BFGS restarts.
_RETREAT, _LEAST_REACH = 3, 0.03
# L-BFGS's curvature condition: a step with less curvature than this is not remembered.
_LEAST_CURVATURE = 1e-5
# With no likelihood to watch, the tolerance times this bounds the parameters' step.
_STEP_PER_GAIN = 10
_PERCENT = 100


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
    """One EM step from `start` to `start + move`, with the scores of `start`."""

    start: Tensor
    move: Tensor
    log_likelihood: float
    objective: float


@torch.no_grad()
def run_em(
    model: LatentModel, e_step: EStep, totals: Totals, tolerance: float, max_iterations: int
) -> Trace:
    """Fit `model` in place.

    With an exact E-step, EM is accelerated, and stops when five steps together gain less than
    `tolerance`, or when fast-falling gains are below a fifth of it. Otherwise it stops when the
    parameters' root mean square step is below ten times `tolerance`.
    """
    coordinates = Coordinates(model)

    def step(start: Tensor) -> _Step:
        coordinates.write(start)
        start = coordinates.read(near=start) if model.project() else start
        log_likelihood, *statistics = totals(e_step.gather())
        likelihood = float(log_likelihood)
        objective = likelihood + float(model.log_prior())
        model.update(*statistics)
        return _Step(start, coordinates.read(near=start) - start, likelihood, objective)

    with stage("Fitting", _PERCENT) as reached:
        if e_step.exact:
            progress = _Progress(reached, tolerance)
            point, trace = _accelerated(step, coordinates.read(), progress, max_iterations)
            coordinates.write(point)
            model.project()
            return trace
        progress = _Progress(reached, _STEP_PER_GAIN * tolerance)
        for iteration in range(1, max_iterations + 1):
            size = float(step(coordinates.read()).move.square().mean().sqrt())
            if size < progress.goal:
                return Trace([], iteration, True)
            progress.tell(size)
        return Trace([], max_iterations, False)


@dataclass
class _Progress:
    """Reports progress, taking the steps to shrink at an even rate until they reach the `goal`."""

    reached: Callable[[int], None]
    goal: float
    largest: float = 0.0
    percent: int = 0

    def tell(self, size: float) -> None:
        self.largest = max(self.largest, size)
        if self.goal < size <= self.largest < math.inf:
            share = math.log(self.largest / size) / math.log(self.largest / self.goal)
            self.percent = max(self.percent, int(_PERCENT * share))
            self.reached(self.percent)


class _Curvature:
    """L-BFGS, with EM's move in place of the gradient, in its compact matrix form."""

    def __init__(self) -> None:
        # For each remembered step, the change of position and the fall in EM's move.
        self.shifts: list[Tensor] = []
        self.falls: list[Tensor] = []
        self.scale = 1.0

    def learn(self, before: _Step, after: _Step) -> None:
        shift, fall = after.start - before.start, before.move - after.move
        curvature = float(shift.dot(fall))
        if curvature > _LEAST_CURVATURE * float(shift.dot(shift)):
            self.shifts = [*self.shifts, shift][-_MEMORY:]
            self.falls = [*self.falls, fall][-_MEMORY:]
            # Halfway, in logs, between the usual guess and EM's own step length.
            self.scale = math.sqrt(curvature / float(fall.dot(fall)))

    def quasi_newton_step(self, move: Tensor) -> Tensor:
        """[P]: the step toward the maximum, from a point where EM's own `move` is this."""
        shifts, falls = torch.stack(self.shifts), torch.stack(self.falls).T
        products, solve = shifts @ falls, torch.linalg.solve_triangular
        first = solve(products, shifts @ move[:, None], upper=True)[:, 0]
        rest = move.addmv(falls, first, beta=self.scale, alpha=-self.scale)
        second = solve(
            products, (products.diagonal() * first - rest @ falls)[None], upper=True, left=False
        )
        return rest.add_(second[0] @ shifts)


def _settled(objectives: list[float], tolerance: float) -> bool:
    recent = objectives[-1 - _CALM_STEPS :]
    if len(recent) <= _CALM_STEPS:
        return False
    gains = [after - before for before, after in pairwise(recent)][-1 - _FAST_STEPS :]
    fast = all(0 <= _FAST_FALL * after <= before for before, after in pairwise(gains))
    return max(recent) - min(recent) < tolerance or (fast and gains[-1] < tolerance / _CALM_STEPS)


def _accelerated(
    step: Callable[[Tensor], _Step], start: Tensor, progress: _Progress, max_iterations: int
) -> tuple[Tensor, Trace]:
    """Quasi-Newton EM. A quasi-Newton step counts only if it does not lower the objective."""
    last, past, reach = step(start), _Curvature(), 1.0
    trace, objectives = [last.log_likelihood], [last.objective]
    for iteration in range(2, max_iterations + 1):
        plain = not past.shifts or iteration <= _PLAIN_STEPS
        move = last.move if plain else last.move.lerp(past.quasi_newton_step(last.move), reach)
        taken = step(last.start + move)
        if not plain and not taken.objective >= last.objective:
            reach /= _RETREAT
            if reach < _LEAST_REACH:
                past, reach = _Curvature(), 1.0
            continue
        past.learn(last, taken)
        last, reach = taken, min(1.0, _RETREAT * reach)
        trace.append(last.log_likelihood)
        objectives.append(last.objective)
        progress.tell(objectives[-1] - objectives[-2])
        if _settled(objectives, progress.goal):
            return last.start, Trace(trace, iteration, True, last.objective)
    return last.start, Trace(trace, max_iterations, False, last.objective)
