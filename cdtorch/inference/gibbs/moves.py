"""Metropolis moves on many independent parameters at once, and the random numbers behind them."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

# A Newton step in a logistic tail can be huge. A bounded drift is as valid a proposal.
_MAX_DRIFT = 1.0
_LEAST_PRECISION = 1e-6


class Noise:
    """A seeded stream of float32 random numbers."""

    def __init__(self, seed: int, device: torch.device) -> None:
        self.generator, self.device = torch.Generator(device).manual_seed(seed % 2**63), device

    def normal(self, *shape: int) -> Tensor:
        return self._empty(shape).normal_(generator=self.generator)

    def uniform(self, *shape: int) -> Tensor:
        return self._empty(shape).uniform_(generator=self.generator)

    def _empty(self, shape: tuple[int, ...]) -> Tensor:
        return torch.empty(shape, dtype=torch.float32, device=self.device)


class Local(NamedTuple):
    """A log density near a point, for one parameter or a pair.

    Attributes:
        log_density: [N, chains].
        gradient: [P, N, chains].
        precision: [1, N, chains] for one parameter. For a pair, [3, N, chains]: the first's, the
            mixed term, the second's.
    """

    log_density: Tensor
    gradient: Tensor
    precision: Tensor


class _Proposal:
    """The normal distribution that a `Local` implies, by the Cholesky factor of its precision."""

    def __init__(self, value: Tensor, local: Local) -> None:
        self.diagonal, self.mixed = local.precision[:1].sqrt(), None
        whitened = local.gradient[:1] / self.diagonal
        if len(value) == 2:
            self.mixed = local.precision[1:2] / self.diagonal
            second = (
                (local.precision[2:] - self.mixed.square()).clamp_(min=_LEAST_PRECISION).sqrt_()
            )
            whitened = torch.cat([whitened, (local.gradient[1:] - self.mixed * whitened) / second])
            self.diagonal = torch.cat([self.diagonal, second])
        self.mean = self.coloured(whitened).clamp_(-_MAX_DRIFT, _MAX_DRIFT).add_(value)

    def coloured(self, white: Tensor) -> Tensor:
        step = white / self.diagonal
        if self.mixed is not None:
            step[:1].sub_(self.mixed * step[1:] / self.diagonal[:1])
        return step

    def log_density(self, value: Tensor) -> Tensor:
        step = value - self.mean
        white = step * self.diagonal
        if self.mixed is not None:
            white[:1].addcmul_(self.mixed, step[1:])
        return self.diagonal.log().addcmul_(white, white, value=-0.5).sum(0)


def newton(
    value: Tensor,
    local: Callable[[Tensor], Local],
    normal: Tensor,
    uniform: Tensor | None,
    positive: bool = False,
    climb: bool = False,
) -> Tensor:
    """One Metropolis step from `value` [P, N, chains], proposed by Newton's method.

    Such a proposal needs no tuning, and is nearly an independent draw. Far from the mode it would
    always be refused, so with no `uniform` [N, chains] it is always taken, to warm up.
    `climb`, for later in the warm-up, takes every proposal that goes uphill. `positive` confines
    the last parameter.
    """
    here = local(value)
    forward = _Proposal(value, here)
    proposed = forward.coloured(normal.expand_as(value)).add_(forward.mean)
    if uniform is None:
        if positive:
            proposed[-1].abs_()
        return proposed
    there = local(proposed)
    ratio = _Proposal(proposed, there).log_density(value).sub_(forward.log_density(proposed))
    gain = there.log_density - here.log_density
    taken = ratio.add_(gain) > uniform.log()
    if climb:
        taken |= gain > 0
    return torch.where(taken & (proposed[-1] > 0) if positive else taken, proposed, value)


def walk(
    value: Tensor, log_density: Callable[[Tensor], Tensor], step: Tensor, noise: Noise
) -> Tensor:
    """One random-walk Metropolis step from `value` [N, chains]."""
    proposed = torch.addcmul(value, step, noise.normal(*value.shape))
    gain = log_density(proposed) - log_density(value)
    return torch.where(gain > noise.uniform(*value.shape).log_(), proposed, value)


def centre(
    values: Tensor, spread: Tensor | float, prior: tuple[Tensor | float, float], noise: Noise
) -> Tensor:
    """A draw [..., 1, chains] of the mean about which `values` [..., N, chains] scatter.

    `prior` is its mean and standard deviation.
    """
    precision = values.shape[-2] / spread**2 + prior[1] ** -2
    total = values.sum(-2, keepdim=True) / spread**2 + prior[0] / prior[1] ** 2
    return total / precision + noise.normal(*total.shape) * precision**-0.5
