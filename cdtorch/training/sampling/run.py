"""A run of the chains: how long it is, what is kept of it, and whether the chains agree."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from cdtorch.inference.gibbs.graph import Segments
from cdtorch.nn.bayes import Draws
from cdtorch.progress import track
from cdtorch.training.sampling.chains import Chains, Phase

# Up to so many answers: the chains, and their sweeps.
_SCHEDULES = {
    2_000: (16, 160),
    8_000: (8, 160),
    30_000: (4, 160),
    400_000: (4, 100),
    math.inf: (4, 32),
}
# Sweeps in which every Newton proposal is taken. More would let chains jump to poor modes.
_SETTLING_SWEEPS = 5
_WARM_UP, _PREDICTING_SWEEPS = 40, 60
# Draws that are kept for the items' intervals.
KEPT_DRAWS = 128
# Chains agree when R̂ is below this. A run that they do not is doubled, at most so many times.
GOOD_R_HAT, _DOUBLINGS = 1.1, 1
# Added to both variances of R̂, so that a skill of which every chain is sure does not set it off.
_SLACK = 0.01


@dataclass(frozen=True)
class Schedule:
    """So many `chains` take `sweeps` each. The first of them warm up, and are not kept."""

    chains: int
    sweeps: int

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
        return Schedule(self.chains, min(self.sweeps, _PREDICTING_SWEEPS))


@dataclass(frozen=True)
class Run:
    """The kept `draws`, in turn from each chain; the `sweeps` taken; and the chains' `r_hat`."""

    draws: Draws
    sweeps: int
    r_hat: float


def r_hat(means: Tensor, skills: Segments) -> float:
    """The largest R̂ of any skill, from each chain's mean mastery [cells, chains].

    Mastery is 0 or 1, so its variance within a chain follows from its mean. Both variances are
    averaged over the skill's students.
    """
    if means.shape[1] < 2:
        return float("nan")
    parts = torch.stack([(means * (1 - means)).mean(1) + _SLACK, means.var(1)], 1)
    within, between = skills.segment_sum(parts).T
    return float((1 + between / within).nan_to_num(1.0).sqrt().max())


def advance(chains: Chains, schedule: Schedule, label: str, keep: Callable[[], object]) -> None:
    """Run the schedule, calling `keep` after every sweep past the warm-up."""
    for sweep in track(range(schedule.sweeps), label):
        chains.sweep(schedule.phase(sweep))
        if sweep >= schedule.warm_up:
            keep()


def sample(chains: Chains, schedule: Schedule, draws: int = KEPT_DRAWS) -> Run:
    """Draw from the posterior, running on if the chains disagree. At least `draws` are kept."""
    graph, kept = chains.graph, list[Draws]()
    skills = Segments(graph.skill, graph.q.shape[1])
    mastery, count = torch.zeros_like(chains.students.chance), 0
    stride = max(1, (schedule.sweeps - schedule.warm_up) * schedule.chains // draws)

    def keep() -> None:
        nonlocal count
        count += 1
        mastery.add_(chains.students.chance)
        if count % stride == 0:
            kept.append(chains.draws)

    advance(chains, schedule, "Sampling", keep)
    sweeps = schedule.sweeps
    for _ in range(_DOUBLINGS):
        if not r_hat(mastery / count, skills) > GOOD_R_HAT:
            break
        # What came before becomes warm-up.
        mastery.zero_()
        kept.clear()
        count = 0
        for _ in track(range(sweeps), "Sampling on, as the chains disagree"):
            chains.sweep()
            keep()
        sweeps *= 2
    return Run(Draws.join(kept), sweeps, r_hat(mastery / count, skills))


def thin(draws: Draws, chains: int, count: int) -> Draws:
    """`count` of a run's draws, spread evenly over the chains and back from its end."""
    number, sweeps = torch.arange(count, device=draws.exponent.device), draws.size // chains
    sweep = sweeps - 1 - number // chains * sweeps // -(-count // chains)
    return draws.take(sweep * chains + number % chains)
