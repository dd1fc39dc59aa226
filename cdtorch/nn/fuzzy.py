"""FuzzyCDF (Wu et al. 2015), with each student's parameters integrated out."""

from typing import ClassVar

import torch
from torch import Tensor, nn

from cdtorch.nn.latent import FLOOR, ClassModel, ItemParameters, interior
from cdtorch.nn.ranges import PROBABILITY

DRAWS = 2048
# Slip and guess are Beta(1, 2) on [0, MAX_RATE].
MAX_RATE = 0.6
_START_RATE = 0.2
# Brings the logistic curve close to the normal one.
_NORMAL_SCALE = 1.7


def draw_traits(skills: int, seed: int) -> Tensor:
    """float64 [DRAWS, 1 + 2 skills]: θ, each b and each a, drawn quasi-randomly from the priors.

    θ and b are standard normal, and a is standard log-normal.
    """
    with torch.device("cpu"):
        engine = torch.quasirandom.SobolEngine(1 + 2 * skills, scramble=True, seed=seed % 2**63)
        normal = torch.special.ndtri(
            engine.draw(DRAWS, dtype=torch.float64).clamp(FLOOR, 1 - FLOOR)
        )
    normal[:, 1 + skills :].exp_()
    return normal


def proficiency_of(traits: Tensor) -> Tensor:
    """[N, skills]: sigmoid(1.7 a (θ − b)), from `traits` [N, 1 + 2 skills]."""
    skills = traits.shape[1] // 2
    ability, difficulty, slope = traits.split([1, skills, skills], 1)
    return (_NORMAL_SCALE * slope * (ability - difficulty)).sigmoid()


class FuzzyMixture(ClassModel):
    """Classes are draws from the prior. An item's mastery is that of its weakest skill."""

    ranges: ClassVar = {"slip": PROBABILITY, "guess": PROBABILITY}
    traits: Tensor
    proficiency: Tensor
    q: Tensor

    def __init__(self, q: Tensor, seed: int) -> None:
        super().__init__()
        self.register_buffer("q", q, persistent=False)
        # Saved with the model, so that it never depends on a library's generator.
        self.register_buffer("traits", draw_traits(q.shape[1], seed).to(q.device))
        self.register_buffer("proficiency", proficiency_of(self.traits))
        self.slip = nn.Parameter(self.proficiency.new_full((len(q),), _START_RATE))
        self.guess = nn.Parameter(self.proficiency.new_full((len(q),), _START_RATE))

    def _item_mastery(self) -> Tensor:
        return torch.where(self.q, self.proficiency[:, None], 1.0).amin(2)

    def _mix(self, mastery: Tensor) -> Tensor:
        return (1 - self.slip) * mastery + self.guess * (1 - mastery)

    def success(self) -> Tensor:
        return self._mix(self._item_mastery())

    def class_weights(self, group: int | None = None) -> Tensor:
        return self.proficiency.new_full((len(self.proficiency),), 1 / len(self.proficiency))

    def class_mastery(self, group: int | None = None) -> Tensor:
        return self.proficiency

    def class_ability(self) -> Tensor:
        return self.traits[:, 0]

    def chance(self, proficiency: Tensor, item: Tensor) -> Tensor:
        """P(right) [N], for students with `proficiency` [N, skills] on the items [N]."""
        mastery = torch.where(self.q[item], proficiency, 1.0).amin(1)
        return torch.lerp(self.guess[item], 1 - self.slip[item], mastery)

    def item_parameters(self) -> ItemParameters:
        value = torch.stack([self.slip, self.guess], 1).flatten()

        def slopes() -> Tensor:
            mastery = self._item_mastery()
            return torch.stack([-mastery, 1 - mastery], 2).flatten(1)

        return ItemParameters(
            torch.arange(len(self.q), device=value.device).repeat_interleave(2),
            [("slip", None), ("guess", None)] * len(self.q),
            value,
            interior(value),
            slopes,
            value**-2 + 2 * (MAX_RATE - value) ** -2,
        )

    @torch.no_grad()
    def update(self, right: Tensor, answered: Tensor, mass: Tensor) -> None:
        # Read fuzzy mastery as the chance of a hidden ξ = 1, which gives closed-form updates.
        mastery = self._item_mastery()
        p = self._mix(mastery).clamp(FLOOR, 1 - FLOOR)
        per_right, per_wrong = right / p, (answered - right).clamp(min=0) / (1 - p)
        for rate, weight, event, other in (
            (self.slip, mastery, per_wrong, per_right),
            (self.guess, 1 - mastery, per_right, per_wrong),
        ):
            events = rate * (weight * event).sum(0)
            rate.copy_(_posterior_mode(events, (1 - rate) * (weight * other).sum(0)))

    def log_prior(self) -> Tensor:
        rates = torch.cat([self.slip, self.guess])
        return (rates.clamp(min=FLOOR).log() + 2 * (MAX_RATE - rates).clamp(min=FLOOR).log()).sum()


def _posterior_mode(events: Tensor, others: Tensor) -> Tensor:
    """Maximise (events + 1) log r + others log(1 − r) + 2 log(MAX_RATE − r).

    This is the mode on the logit scale of r / MAX_RATE, which with no answers is the prior mean.
    """
    a = events + others + 3
    b = (events + 1) * (1 + MAX_RATE) + others * MAX_RATE + 2
    return (b - (b**2 - 4 * a * (events + 1) * MAX_RATE).clamp(min=0).sqrt()) / (2 * a)
