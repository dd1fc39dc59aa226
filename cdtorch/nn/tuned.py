"""The SD tables in logits, for tuning: a table shared by all items, plus shrunken departures."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from cdtorch.nn.base import SlipGuessLayer, Total
from cdtorch.nn.evidence import Evidence

# With more skills than this, neighbouring levels and deficiencies share a column.
MAX_COLUMNS = 13
# Pseudo-answers at the overall share right, for a shared column's starting value.
_START_STRENGTH = 4


class LogitTable(nn.Module):
    """logit[item, column] = shared[column] + offset[item] + departure[item, column]."""

    def __init__(self, items: int, columns: int, device: torch.device) -> None:
        super().__init__()
        self.shared = nn.Parameter(torch.zeros(columns, device=device))
        self.offset = nn.Parameter(torch.zeros(items, device=device))
        self.departure = nn.Parameter(torch.zeros(items, columns, device=device))

    def forward(self) -> Tensor:
        """[items, columns]."""
        return self.shared + self.offset[:, None] + self.departure

    def penalty(self, offset: float, departure: float) -> Tensor:
        """Normal priors of these spreads. Neighbouring shared columns should be alike."""
        return (
            gaussian(self.shared.diff(), 1.0)
            + gaussian(self.offset, offset)
            + gaussian(self.departure, departure)
        )


def gaussian(values: Tensor, spread: float) -> Tensor:
    """The negative log density, less its constant, of normal values with mean 0."""
    flat = values.flatten()
    return flat.dot(flat) / (2 * spread**2)


class TunedSDLayer(SlipGuessLayer):
    """Slip by level and guess by deficiency, with undetermined skills as a state of their own.

    A student who surely lacks one of the item's skills is looked up in `guess`, one who surely has
    them all in `slip`, and any other in `unsure`, by level. `easiness` [items] serves all three.
    This is our shrunken form of the SD tables of Dong, Ling, Ling and Lai (2022).

        logit P(right) = easiness[item] ± (shared[column] + offset[item] + departure[item, column])

    The sign is minus for `slip`. Every term has a normal prior.

    Args:
        q: bool [items, skills].
        spreads: The priors' standard deviations: of easiness, of offsets and of departures.

    >>> TunedSDLayer(torch.ones(5, 2, dtype=torch.bool)).tables()[0].shape
    torch.Size([5, 3])
    """

    def __init__(self, q: Tensor, spreads: Sequence[float] = (0.9, 0.4, 0.25)) -> None:
        super().__init__(q)
        self.spreads = spreads
        self.levels = min(self.n_skills + 1, MAX_COLUMNS)
        self.deficiencies = min(int(q.sum(1).max()), MAX_COLUMNS)
        self.easiness = nn.Parameter(torch.zeros(self.n_items, device=q.device))
        self.slip = LogitTable(self.n_items, self.levels, q.device)
        self.unsure = LogitTable(self.n_items, self.levels, q.device)
        self.guess = LogitTable(self.n_items, self.deficiencies, q.device)

    def _band(self, level: Tensor) -> Tensor:
        if self.levels == self.n_skills + 1:
            return level
        # Few students meet most of a hundred skills, so low levels get the narrow bands.
        return ((level / self.n_skills).sqrt() * (self.levels - 1)).round().long()

    def _column(self, evidence: Evidence) -> Tensor:
        by_level = self._band(evidence.mastered) + (evidence.undetermined > 0) * self.levels
        by_deficiency = evidence.lacking.clamp(max=self.deficiencies) + (2 * self.levels - 1)
        return torch.where(evidence.lacking > 0, by_deficiency, by_level)

    def logits(self, evidence: Evidence) -> Tensor:
        """The logit of P(right), for a layer that adds terms of its own.

        Args:
            evidence: N entries.

        Returns:
            [N].

        >>> evidence = Evidence(*torch.zeros(7, 1, dtype=torch.int64))
        >>> TunedSDLayer(torch.eye(2, dtype=torch.bool)).logits(evidence).tolist()
        [0.0]
        """
        item, column = evidence.item, self._column(evidence)
        table = torch.cat([-self.slip(), self.unsure(), self.guess()], 1)
        cell = item * table.shape[1] + column
        return table.flatten().index_select(0, cell) + self.easiness.index_select(0, item)

    def forward(self, evidence: Evidence) -> Tensor:
        return self.logits(evidence).sigmoid()

    @torch.no_grad()
    def initialise(self, evidence: Evidence, correct: Tensor, total: Total) -> None:
        """Count the shared tables, then each item's departure from them."""
        column, columns = self._column(evidence), 2 * self.levels + self.deficiencies
        tally = total(torch.bincount(column * 2 + correct, minlength=2 * columns)).view(-1, 2)
        overall = (tally[:, 1].sum() + 1) / (tally.sum() + 2)
        share = (tally[:, 1] + _START_STRENGTH * overall) / (tally.sum(1) + _START_STRENGTH)
        slip, unsure, guess = share.logit().split([self.levels, self.levels, self.deficiencies])
        self.slip.shared.copy_(-slip)
        self.unsure.shared.copy_(unsure)
        self.guess.shared.copy_(guess)
        expected = share[column].double()
        terms = torch.stack([correct.double() - expected, expected * (1 - expected)])
        surplus, weight = total(
            terms.new_zeros(2, self.n_items).index_add_(1, evidence.item, terms)
        )
        self.easiness.copy_(surplus / (weight + 1))

    def penalty(self) -> Tensor:
        easiness, *spreads = self.spreads
        tables = [table.penalty(*spreads) for table in (self.slip, self.unsure, self.guess)]
        return sum(tables, gaussian(self.easiness, easiness))

    @torch.no_grad()
    def tables(self) -> tuple[Tensor, Tensor] | None:
        counts = torch.arange(self.n_skills + 1, device=self.easiness.device)
        slip = self.slip()[:, self._band(counts)] - self.easiness[:, None]
        guess = self.guess()[:, counts.clamp(1, self.deficiencies) - 1] + self.easiness[:, None]
        return slip.sigmoid(), guess.sigmoid()
