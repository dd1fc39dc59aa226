"""The paper's two layers: one slip and guess rate an item (SI), or tables of them (SD)."""

from typing import ClassVar

import torch
from torch import Tensor, nn

from cdtorch.nn.base import SlipGuessLayer, Total
from cdtorch.nn.evidence import Evidence
from cdtorch.nn.ranges import PROBABILITY
from cdtorch.nn.rates import (
    DEFAULT_RATE,
    Counts,
    cell_rates,
    conditional_counts,
    item_rates,
    table_cell,
)

# Tuned rates stay this far from 0 and 1.
_MARGIN = 1e-4


def count_evidence(evidence: Evidence, correct: Tensor, items: int, skills: int) -> Counts:
    """Conditional counts, [items, 2, skills + 1], of the outcomes `correct` (bool [N])."""
    cell = table_cell(evidence.level, evidence.deficiency, skills + 1)
    return conditional_counts(evidence.item, cell, correct, items, skills + 1)


class TableLayer(SlipGuessLayer):
    """A layer whose parameters `slip` and `guess` are the rates themselves."""

    ranges: ClassVar = {"slip": PROBABILITY, "guess": PROBABILITY}

    def __init__(self, q: Tensor, *columns: int) -> None:
        super().__init__(q)
        start = torch.full((self.n_items, *columns), DEFAULT_RATE, device=q.device)
        self.slip = nn.Parameter(start)
        self.guess = nn.Parameter(start.clone())

    def rates_from(self, counts: Counts, strength: float) -> Tensor:
        """Slip, then guess, shrunk by `strength` pseudo-answers: [items, 2] and any columns."""
        raise NotImplementedError

    @torch.no_grad()
    def set_counts(self, counts: Counts, strength: float = 0.0) -> None:
        """Set both tables from counts, shrunk by `strength` pseudo-answers."""
        slip, guess = self.rates_from(counts, strength).unbind(1)
        self.slip.copy_(slip)
        self.guess.copy_(guess)

    def initialise(self, evidence: Evidence, correct: Tensor, total: Total) -> None:
        counts = count_evidence(evidence, correct, self.n_items, self.n_skills)
        self.set_counts(Counts(*map(total, counts)), strength=1.0)

    @torch.no_grad()
    def constrain(self) -> None:
        self.slip.clamp_(_MARGIN, 1 - _MARGIN)
        self.guess.clamp_(_MARGIN, 1 - _MARGIN)


class SILayer(TableLayer):
    """Student-independent rates: the SI model of Dong, Ling, Ling and Lai (2022).

        P(right) = 1 − slip[item] where the deficiency is 0, and otherwise guess[item]

    Args:
        q: bool [items, skills].

    >>> SILayer(torch.ones(5, 2, dtype=torch.bool)).slip.shape
    torch.Size([5])
    """

    def __init__(self, q: Tensor) -> None:
        super().__init__(q)

    def rates_from(self, counts: Counts, strength: float) -> Tensor:
        return item_rates(counts, strength)

    def forward(self, evidence: Evidence) -> Tensor:
        item = evidence.item
        return torch.where(evidence.deficiency == 0, 1 - self.slip[item], self.guess[item])


class SDLayer(TableLayer):
    """Student-dependent rates: the SD model of Dong, Ling, Ling and Lai (2022).

        P(right) = 1 − slip[item, level] where the deficiency is 0, else guess[item, deficiency]

    Args:
        q: bool [items, skills].

    >>> SDLayer(torch.ones(5, 2, dtype=torch.bool)).slip.shape
    torch.Size([5, 3])
    """

    # Pseudo-answers that pull an item toward the overall rate, for each that a cell gets.
    ITEM_SHARE = 0.8

    def __init__(self, q: Tensor) -> None:
        super().__init__(q, q.shape[1] + 1)

    def rates_from(self, counts: Counts, strength: float) -> Tensor:
        return cell_rates(counts, strength, item_strength=strength * self.ITEM_SHARE)

    def forward(self, evidence: Evidence) -> Tensor:
        item, deficiency = evidence.item, evidence.deficiency
        return torch.where(
            deficiency == 0, 1 - self.slip[item, evidence.level], self.guess[item, deficiency]
        )

    def tables(self) -> tuple[Tensor, Tensor]:
        return self.slip.detach(), self.guess.detach()
