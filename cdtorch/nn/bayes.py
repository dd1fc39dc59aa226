"""The `sd-bayes` model: its parameters, their priors, and the chance of each score.

    θ ~ N(0, 1)                                            general ability
    α[k] ~ Bernoulli(σ(slope[k] θ + skill_intercept[k]))   skills rise with ability
    logit P(right) = easiness + skill_effect · (share^exponent − ½ + ability_weight · θ)

Over several tests, α[k] follows that curve at the first test of the skill. Into each later one:

    P(gains k) = σ(learning[k, test] + 0.7 θ)              P(loses k) = σ(forgetting[k])

`share` is the fraction of the item's skills that the student holds. Draws, or chains, are the
last axis of every tensor here.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import torch
from torch import Tensor, nn


class Normal(NamedTuple):
    """A normal prior."""

    mean: float
    spread: float


# Items and skills scatter about centres, which have priors of their own. Tests differ little in how
# well masters do, with a logit of 1.6 ± 0.5, and much in how easy guessing is: -1.2 ± 1. That is
# what these two centres and their correlation say.
EASINESS_CENTRE, EFFECT_CENTRE, CENTRE_CORRELATION = Normal(0.2, 0.56), Normal(2.8, 1.12), -0.6
# The variance of easiness is scaled inverse χ², with this scale and these degrees of freedom.
EASINESS_SPREAD, EASINESS_FREEDOM = 0.7, 4
EFFECT_SPREAD = 0.7
SLOPE_CENTRE, SLOPE_SPREAD = Normal(1.8, 0.7), 0.5
INTERCEPT_CENTRE, INTERCEPT_SPREAD = Normal(0.3, 2.0), 1.0
LEARNING_CENTRE, LEARNING_SPREAD, LEARNING_SLOPE = Normal(-1.5, 1.5), 1.0, 0.7
FORGETTING_CENTRE, FORGETTING_SPREAD = Normal(-3.5, 1.0), 0.5
LOG_EXPONENT = Normal(1.0, 1.2)
LOG_CONCENTRATION = Normal(1.2, 0.8)
# A freer ability would explain the answers itself, and mastery would say less about them.
MAX_ABILITY_WEIGHT = 0.12
# Where an item's options are known, a student with none of its skills seldom does much worse than
# a blind guess. Past this mean, the prior on the shortfall in logits falls as a normal does.
SHORT_OF_BLIND = Normal(0.4, 0.7)

# Abilities at which sums over θ are taken.
NODES, _REACH = 13, 3.3
# torch's `exp2` is several times faster than its `exp`.
LOG2_E = math.log2(math.e)
_TINY = 1e-6
# The fields of `Draws` under the names that they have in saved models.
_KEYS = ("easiness", "gap", "trials", "concentration", "slope", "level", "rule", "lift")
_TIMED_KEYS = ("learning", "forgetting")


def given(prior: Normal, other: Normal, value: Tensor) -> tuple[Tensor, float]:
    """The mean and spread of one of the items' centres, when the `other` has this `value`."""
    shift = CENTRE_CORRELATION * prior.spread / other.spread
    spread = prior.spread * (1 - CENTRE_CORRELATION**2) ** 0.5
    return prior.mean + shift * (value - other.mean), spread


class Draws(NamedTuple):
    """Values of the parameters, a column for each draw.

    Attributes:
        easiness, skill_effect: [items, draws].
        trials: [items, draws]: the item's full marks in its smallest unit; 1 if right or wrong.
        concentration: [items, draws]: of the beta-binomial. No effect where `trials` is 1.
        slope, skill_intercept: [groups × skills, draws], a group after a group.
        exponent, ability_weight: [1, draws].
        learning, forgetting: [groups × occasions × skills, draws] and [skills, draws]. With one
            test, neither has any rows.
    """

    easiness: Tensor
    skill_effect: Tensor
    trials: Tensor
    concentration: Tensor
    slope: Tensor
    skill_intercept: Tensor
    exponent: Tensor
    ability_weight: Tensor
    learning: Tensor
    forgetting: Tensor

    @property
    def size(self) -> int:
        """How many draws there are."""
        return self.exponent.shape[1]

    def map(self, change: Callable[[Tensor], Tensor]) -> "Draws":
        """The same draws with `change` applied to each parameter."""
        return Draws(*map(change, self))

    def take(self, columns: Tensor | slice) -> "Draws":
        """The draws at `columns`."""
        return self.map(lambda values: values[:, columns].contiguous())

    def with_pooled_group(self, shares: Tensor) -> "Draws":
        """With the curves of one more group: the mean of the groups, by their `shares` [groups]."""
        pooled = {}
        for name in "slope", "skill_intercept", "learning":
            values = getattr(self, name)
            by_group = values.view(len(shares), values.numel() // len(shares))
            mean = (shares.to(values.dtype) @ by_group).view(len(values) // len(shares), self.size)
            pooled[name] = torch.cat([values, mean])
        return self._replace(**pooled)

    def curves(self) -> tuple[Tensor, Tensor]:
        """The slopes and intercepts of having each skill at first, and then of gaining it."""
        if not len(self.learning):
            return self.slope, self.skill_intercept
        slope = torch.full_like(self.learning, LEARNING_SLOPE)
        return torch.cat([self.slope, slope]), torch.cat([self.skill_intercept, self.learning])

    @staticmethod
    def join(parts: "list[Draws]") -> "Draws":
        """All the parts' draws, side by side."""
        return Draws(*(torch.cat(values, 1) for values in zip(*parts, strict=True)))

    def logit(self, item: Tensor, held: Tensor, needed: Tensor, ability: Tensor) -> Tensor:
        """logit P(right), [*item.shape, draws], for `held` of the `needed` skills.

        The last three broadcast to that shape.
        """
        shape = power(held, needed, self.exponent[0]) - 0.5 + self.ability_weight[0] * ability
        return torch.addcmul(self.easiness[item], self.skill_effect[item], shape)


def power(held: Tensor, needed: Tensor, exponent: Tensor) -> Tensor:
    """(held / needed)^exponent for counts, and 0 at 0, whose logarithm would be slow."""
    return (held.clamp(min=1).div_(needed).log2_() * exponent).exp2_().mul_(held.clamp(max=1))


def ability_nodes(like: Tensor) -> tuple[Tensor, Tensor]:
    """The grid of abilities and its weights, [NODES] each, of `like`'s type and device."""
    grid = torch.linspace(-_REACH, _REACH, NODES, dtype=like.dtype, device=like.device)
    return grid, (-grid.square() / 2).softmax(0)


def count_chances(has: Tensor) -> Tensor:
    """[n + 1, ...]: the chance of holding 0 to n skills, from independent chances [n, ...]."""
    chances = has.new_zeros(len(has) + 1, *has.shape[1:])
    chances[0] = 1
    for done, chance in enumerate(has, 1):
        moved = chances[:done] * chance
        chances[:done] -= moved
        chances[1 : done + 1] += moved
    return chances


def by_size(q: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
    """The rows of `q` [N, skills] that need n skills, and those skills [n, rows], for each n."""
    needed = q.sum(1)
    for size in needed.unique().tolist():
        rows = (needed == size).nonzero()[:, 0]
        yield rows, q[rows].nonzero()[:, 1].view(len(rows), size).T


def beta_shapes(logit: Tensor, concentration: Tensor) -> tuple[Tensor, Tensor]:
    """The two shapes of the beta distribution whose mean is σ(logit)."""
    first = logit.sigmoid().clamp_(_TINY, 1 - _TINY).mul_(concentration)
    return first, concentration - first


def log_beta_binomial(
    logit: Tensor, share: Tensor, trials: Tensor, concentration: Tensor
) -> Tensor:
    """log P(score), less the terms that are free of `logit`: see `log_normaliser`."""
    first, second = beta_shapes(logit, concentration)
    earned = share * trials
    return (
        (first + earned).lgamma_()
        + (second + (trials - earned)).lgamma_()
        - first.lgamma_()
        - second.lgamma_()
    )


def log_normaliser(trials: Tensor, concentration: Tensor) -> Tensor:
    """What `log_beta_binomial` leaves out, but for the binomial coefficient."""
    return concentration.lgamma() - (concentration + trials).lgamma()


class PosteriorDraws(nn.Module):
    """What a fitted `sd-bayes` holds: draws of the parameters, and each item's rates.

    Attributes:
        rates: [items, 2, 4]: slip and guess, each as its mean, its spread and a 90% interval.
        group_shares: [groups]: the share of the students in each.
        asked: bool [occasions, items]: which items each test asked. No rows for one test.
    """

    rates: Tensor
    group_shares: Tensor
    asked: Tensor

    def __init__(self, q: Tensor, draws: int, groups: int = 1, occasions: int = 0) -> None:
        super().__init__()
        items, skills = q.shape
        for name, rows in zip(_KEYS, (*[items] * 4, *[groups * skills] * 2, 1, 1), strict=True):
            self.register_buffer(name, q.new_ones(rows, draws, dtype=torch.float32))
        timed = occasions > 0
        for name, rows in zip(_TIMED_KEYS, (groups * occasions, int(timed)), strict=True):
            self.register_buffer(
                name, q.new_zeros(rows * skills, draws, dtype=torch.float32), timed
            )
        self.register_buffer("asked", q.new_zeros(occasions, items), timed)
        self.register_buffer("rates", q.new_zeros(items, 2, 4, dtype=torch.float64))
        self.register_buffer("group_shares", q.new_ones(groups, dtype=torch.float64) / groups)

    @property
    def draws(self) -> Draws:
        """The parameters."""
        return Draws(*map(self.get_buffer, _KEYS + _TIMED_KEYS))
