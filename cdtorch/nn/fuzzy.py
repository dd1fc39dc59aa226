"""FuzzyCDF (Wu et al. 2015), with each student's parameters integrated out."""

import torch
from torch import Tensor, nn

from cdtorch.nn.latent import FLOOR, ClassModel

DRAWS = 2048
# Slip and guess are Beta(1, 2) on [0, MAX_RATE].
MAX_RATE = 0.6


def draw_proficiency(skills: int, seed: int) -> Tensor:
    """float64 [DRAWS, skills]: sigmoid(1.7 a (θ − b)) at quasi-random draws from the priors.

    θ and b are standard normal, and a is standard log-normal.
    """
    with torch.device("cpu"):
        engine = torch.quasirandom.SobolEngine(1 + 2 * skills, scramble=True, seed=seed % 2**63)
        normal = torch.special.ndtri(
            engine.draw(DRAWS, dtype=torch.float64).clamp(FLOOR, 1 - FLOOR)
        )
    ability, difficulty, log_slope = normal.split([1, skills, skills], 1)
    return (1.7 * log_slope.exp() * (ability - difficulty)).sigmoid()


class FuzzyMixture(ClassModel):
    """Classes are draws from the prior. An item's mastery is that of its weakest skill."""

    proficiency: Tensor
    q: Tensor

    def __init__(self, q: Tensor, seed: int) -> None:
        super().__init__()
        self.register_buffer("q", q, persistent=False)
        # Saved with the model, so that it never depends on a library's generator.
        self.register_buffer("proficiency", draw_proficiency(q.shape[1], seed).to(q.device))
        self.slip = nn.Parameter(self.proficiency.new_full((len(q),), 0.2))
        self.guess = nn.Parameter(self.proficiency.new_full((len(q),), 0.2))

    def _item_mastery(self) -> Tensor:
        return torch.where(self.q, self.proficiency[:, None], 1.0).amin(2)

    def _mix(self, mastery: Tensor) -> Tensor:
        return (1 - self.slip) * mastery + self.guess * (1 - mastery)

    def success(self) -> Tensor:
        return self._mix(self._item_mastery())

    def class_weights(self) -> Tensor:
        return self.proficiency.new_full((len(self.proficiency),), 1 / len(self.proficiency))

    def class_mastery(self) -> Tensor:
        return self.proficiency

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
