"""Item models of the DINA family: a student vector picks a cell, and each cell has a P(right)."""

import torch
from torch import Tensor, nn

from cdtorch.esve.rows import count_matmul
from cdtorch.nn.latent import FLOOR
from cdtorch.nn.rates import Counts, item_rates, table_cell
from cdtorch.nn.tables import SDLayer, SILayer, TableLayer


class ItemModel(nn.Module):
    """P(right) for every item in every cell."""

    q: Tensor

    def __init__(self, q: Tensor) -> None:
        super().__init__()
        self.register_buffer("q", q.bool(), persistent=False)

    def cells(self, vectors: Tensor) -> Tensor:
        """int64 [V, items]: the cell of each of `vectors` (bool [V, skills])."""
        raise NotImplementedError

    def table(self) -> Tensor:
        """P(right), [items, cells]."""
        raise NotImplementedError

    def update(self, right: Tensor, answered: Tensor) -> None:
        """Set the table from expected counts, [items, cells] each."""
        raise NotImplementedError

    def log_prior(self) -> Tensor | float:
        """The log prior that `update` takes into account."""
        return 0.0

    def project(self) -> bool:
        """As `LatentModel.project`."""
        return False

    def slip_guess_cells(self) -> Tensor:
        """int64 [items, 2]: the cell of a student with every skill, and of one with none."""
        extremes = torch.tensor([[True], [False]], device=self.q.device)
        return self.cells(extremes.expand(2, self.q.shape[1])).T

    def _deficiency(self, vectors: Tensor) -> Tensor:
        return count_matmul(~vectors, self.q.T).long()


def _beta_prior(rates: Tensor, centre: Tensor, strength: float) -> Tensor:
    """The log prior of pseudo-answers at `centre`, counted from its peak."""
    rates, centre = rates.clamp(FLOOR, 1 - FLOOR), centre.clamp(FLOOR, 1 - FLOOR)
    gap = centre * (rates / centre).log() + (1 - centre) * ((1 - rates) / (1 - centre)).log()
    return strength * gap.sum()


class DinaItems(ItemModel):
    """Right with 1 − slip given every needed skill, else with guess.

    `strength` pseudo-answers pull each rate toward the overall one; 0 is maximum likelihood.
    Guess stays at or below 1 − slip, so that having the skills never hurts.
    """

    centre: Tensor

    def __init__(self, q: Tensor, strength: float = 0.0) -> None:
        super().__init__(q)
        self.strength = strength
        self.layer: TableLayer = SILayer(q).double()
        start = torch.stack([self.layer.slip, self.layer.guess], 1).detach()
        self.register_buffer("centre", start.clone(), persistent=False)

    def cells(self, vectors: Tensor) -> Tensor:
        return self._deficiency(vectors).clamp(max=1)

    def table(self) -> Tensor:
        items = len(self.q)
        return torch.cat([1 - self.layer.slip.view(items, -1), self.layer.guess.view(items, -1)], 1)

    def update(self, right: Tensor, answered: Tensor) -> None:
        counts = Counts.from_outcomes((answered - right).clamp(min=0), right)
        self.layer.set_counts(counts, self.strength)
        if self.strength:
            self.centre = self._centre(counts)
        self._constrain(counts)

    @torch.no_grad()
    def _constrain(self, counts: Counts) -> None:
        """Give a reversed item one pooled rate, which is the maximum under the constraint."""
        table, answers = self.table(), counts.totals.sum(-1) + self.strength + FLOOR
        pooled = (table * answers).sum(1) / answers.sum(1)
        slip = torch.minimum(self.layer.slip, 1 - pooled)
        self.layer.slip.copy_(slip)
        self.layer.guess.copy_(torch.minimum(self.layer.guess, 1 - slip))

    @torch.no_grad()
    def project(self) -> bool:
        ceiling = 1 - self.layer.slip
        outside = bool((self.layer.guess > ceiling).any())
        self.layer.guess.clamp_(max=ceiling)
        return outside

    def _centre(self, counts: Counts) -> Tensor:
        return item_rates(Counts(*(part.sum(0, keepdim=True) for part in counts)), self.strength)

    def log_prior(self) -> Tensor | float:
        if not self.strength:
            return 0.0
        rates = torch.stack([self.layer.slip, self.layer.guess], 1).view(len(self.q), 2, -1)
        return _beta_prior(rates, self.centre[..., None], self.strength)


class DinoItems(DinaItems):
    """Right with 1 − slip given any one needed skill, else with guess."""

    def cells(self, vectors: Tensor) -> Tensor:
        return (count_matmul(vectors, self.q.T) == 0).long()


class SDItems(DinaItems):
    """The SD tables, each cell shrunk toward the item's own rate."""

    def __init__(self, q: Tensor, strength: float) -> None:
        super().__init__(q, strength)
        self.layer = SDLayer(q).double()

    def cells(self, vectors: Tensor) -> Tensor:
        level = vectors.sum(1, keepdim=True)
        return table_cell(level, self._deficiency(vectors), self.q.shape[1] + 1)

    def _centre(self, counts: Counts) -> Tensor:
        return item_rates(counts, self.strength * SDLayer.ITEM_SHARE)

    def _constrain(self, counts: Counts) -> None:
        """The tables are free."""

    def project(self) -> bool:
        return False


class GdinaItems(ItemModel):
    """A free P(right) for every combination of the item's skills.

    Bit b of a cell's number is the item's b-th skill.
    """

    def __init__(self, q: Tensor) -> None:
        super().__init__(q)
        needed = q.sum(1, keepdim=True)
        cell = torch.arange(2 ** int(needed.max()), device=q.device)
        known = sum((cell >> bit) & 1 for bit in range(int(needed.max())))
        start = 0.2 + 0.6 * (known / needed).clamp(max=1)
        self.probability = nn.Parameter(start.double())

    def cells(self, vectors: Tensor) -> Tensor:
        bits = self.q * 2.0 ** (self.q.cumsum(1) - 1).double()
        return (vectors.double() @ bits.T).long()

    def table(self) -> Tensor:
        return self.probability

    @torch.no_grad()
    def update(self, right: Tensor, answered: Tensor) -> None:
        share = (right / answered).clamp(0, 1)
        self.probability.copy_(torch.where(answered > 0, share, self.probability))
