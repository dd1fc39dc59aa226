"""A run of the chains: how long it is, what is kept of it, and whether the chains agree."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from cdtorch import distributed
from cdtorch.inference.gibbs.graph import Segments
from cdtorch.nn.bayes import Draws
from cdtorch.progress import track
from cdtorch.training.sampling.chains import Chains, Phase

# Up to so many answers: the chains, and their sweeps. In a small class, a sweep's time is mostly
# torch's overhead for each call, so more chains cut the noise far more cheaply than more sweeps.
_SCHEDULES = {
    1_000: (64, 160),
    2_000: (32, 160),
    8_000: (8, 160),
    30_000: (4, 160),
    100_000: (4, 100),
    400_000: (4, 48),
    math.inf: (4, 32),
}
# Sweeps in which every Newton proposal is taken. More would let chains jump to poor modes.
_SETTLING_SWEEPS = 5
_WARM_UP = 40
# Chains past so many only cut noise, and cost little. Predictions do without them.
_BASIC_CHAINS = 16
# Predictions take this share of the sweeps, and no more than so many.
_PREDICTING_SHARE, _PREDICTING_SWEEPS = 0.6, 60
# Draws that are kept for the items' intervals.
KEPT_DRAWS = 128
# A run is doubled while its R̂ is above the first figure, or its standard error above the second.
GOOD_R_HAT, _GOOD_ERROR = 1.1, 0.015
# Answers × basic chains × sweeps must then stay below the first figure, or for the first doubling
# below the second. The sweeps grow to at most so many times those planned.
_MAX_WORK, _MAX_FIRST_WORK, _MAX_FACTOR = 2**23, 2**26, 4
# Added to both variances of R̂, so that a skill of which every chain is sure does not set it off.
_SLACK = 0.01


@dataclass(frozen=True)
class Schedule:
    """So many `chains` take `sweeps` each. The first of them warm up, and are not kept.

    If they are `shared`, each process runs only its own of the chains.
    """

    chains: int
    sweeps: int
    shared: bool = False

    @property
    def own(self) -> slice:
        return distributed.own_span(self.chains, self.shared)

    @property
    def warm_up(self) -> int:
        return min(max(self.sweeps // 4, _WARM_UP), self.sweeps // 2)

    def phase(self, sweep: int) -> Phase:
        """The last quarter of the warm-up is exact already."""
        if 4 * sweep >= 3 * self.warm_up:
            return Phase.EXACT
        return Phase.SETTLING if sweep < _SETTLING_SWEEPS else Phase.CLIMBING

    @classmethod
    def for_size(cls, answers: int) -> "Schedule":
        """Small classes leave much in doubt and are cheap, so they get more of both."""
        return next(cls(*plan) for most, plan in _SCHEDULES.items() if answers <= most)

    def for_prediction(self) -> "Schedule":
        """Predictions settle much sooner than the skills do."""
        sweeps = min(math.ceil(_PREDICTING_SHARE * self.sweeps), _PREDICTING_SWEEPS)
        return replace(self, chains=min(self.chains, _BASIC_CHAINS), sweeps=sweeps)


@dataclass(frozen=True)
class Run:
    """The kept `draws`, in turn from each chain; the `sweeps` taken; and `r_hat` [skills]."""

    draws: Draws
    sweeps: int
    r_hat: Tensor


def _variances(means: Tensor, skills: Segments) -> Tensor:
    """[2, skills]: the variance of mastery within the chains and between them, over each skill's
    students. Mastery is 0 or 1, so both follow from each chain's `means` [cells, chains]."""
    parts = torch.stack([(means * (1 - means)).mean(1) + _SLACK, means.var(1)], 1)
    return (skills.segment_sum(parts) / skills.counts[:, None].clamp(min=1)).T


def r_hat(means: Tensor, skills: Segments) -> Tensor:
    """[skills]: R̂, from each chain's mean mastery [cells, chains]."""
    within, between = _variances(means, skills)
    return (1 + between / within).nan_to_num(1.0).sqrt()


def _standard_error(means: Tensor, skills: Segments) -> float:
    """The Monte Carlo error of a typical student's mastery, on the skill where that is largest."""
    return float((_variances(means, skills)[1].max() / means.shape[1]).sqrt())


def advance(
    chains: Chains,
    schedule: Schedule,
    label: str,
    keep: Callable[[], object],
    halfway: Callable[[], object] = lambda: None,
) -> None:
    """Run the schedule. Call `halfway` through the warm-up, and `keep` after each later sweep."""
    for sweep in track(range(schedule.sweeps), label):
        chains.sweep(schedule.phase(sweep))
        if sweep == schedule.warm_up // 2:
            halfway()
        if sweep >= schedule.warm_up:
            keep()


def sample(chains: Chains, schedule: Schedule, draws: int = KEPT_DRAWS) -> Run:
    """Draw from the posterior, running on if the chains disagree. About `draws` are kept."""
    graph, kept = chains.graph, list[Draws]()
    skills = Segments(graph.skill, graph.q.shape[1])
    mastery, count = torch.zeros_like(chains.students.chance), 0
    stride = max(1, (schedule.sweeps - schedule.warm_up) * schedule.chains // draws)

    def every(own: Tensor) -> Tensor:
        return distributed.concatenate(own.T, schedule.shared).T.contiguous()

    def keep() -> None:
        nonlocal count
        count += 1
        mastery.add_(chains.students.chance)
        if count % stride == 0:
            kept.append(Draws(*map(every, chains.draws)))

    advance(chains, schedule, "Sampling", keep, lambda: chains.replace_strays(every, schedule.own))
    sweeps, means = schedule.sweeps, every(mastery) / count
    while _worth_doubling(means, skills, schedule, sweeps, len(graph.needed)):
        for _ in track(range(sweeps), "Sampling on, as the chains disagree"):
            chains.sweep()
            keep()
        sweeps, means = 2 * sweeps, every(mastery) / count
    return Run(Draws.join(kept), sweeps, r_hat(means, skills))


def _worth_doubling(
    means: Tensor, skills: Segments, schedule: Schedule, sweeps: int, answers: int
) -> bool:
    most = _MAX_FIRST_WORK if sweeps == schedule.sweeps else _MAX_WORK
    work = 2 * sweeps * min(schedule.chains, _BASIC_CHAINS) * answers
    if work > most or sweeps >= _MAX_FACTOR * schedule.sweeps:
        return False
    apart = bool(r_hat(means, skills).max() > GOOD_R_HAT)
    return apart or _standard_error(means, skills) > _GOOD_ERROR


def thin(draws: Draws, chains: int, count: int) -> Draws:
    """`count` of a run's draws, spread evenly over the chains and back from its end."""
    number, sweeps = torch.arange(count, device=draws.exponent.device), draws.size // chains
    sweep = sweeps - 1 - number // chains * sweeps // -(-count // chains)
    return draws.take(sweep * chains + number % chains)
