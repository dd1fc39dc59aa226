"""Item models of the DINA family: a student vector picks a cell, and each cell has a P(right)."""

from dataclasses import replace
from typing import ClassVar, Self

import torch
from torch import Tensor, nn

from cdtorch.errors import InputError
from cdtorch.esve.rows import count_matmul
from cdtorch.nn.latent import FLOOR, ItemParameters, interior
from cdtorch.nn.ranges import PROBABILITY, Constraints
from cdtorch.nn.rates import Counts, item_rates, table_cell
from cdtorch.nn.tables import SDLayer, SILayer, TableLayer


class ItemModel(nn.Module):
    """P(right) for every item in every cell."""

    q: Tensor
    # The most skills that one item may need, if there is a limit.
    most_skills: ClassVar[int | None] = None

    def __init__(self, q: Tensor) -> None:
        super().__init__()
        self.register_buffer("q", q.bool(), persistent=False)

    @classmethod
    def monotone(cls, q: Tensor) -> Self:
        """The same model, in which gaining a skill never lowers P(right)."""
        raise InputError(
            f"{cls.__name__} has no monotone form. Leave out --monotone, and give its parameters "
            "ranges that keep it so."
        )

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

    def free_parameters(self, cells: Tensor) -> ItemParameters:
        """The parameters that bear on `cells` (int64 [classes, items]).

        By default each of those cells has a free P(right) of its own.
        """
        table = self.table()
        used = torch.zeros_like(table, dtype=torch.bool).scatter_(1, cells.T, True)
        item, cell = torch.nonzero(used).T
        sizes = self.q.sum(1)[item].tolist()
        names = (self._cell_name(*pair) for pair in zip(cell.tolist(), sizes, strict=True))
        return ItemParameters(
            item,
            [(name, None) for name in names],
            table[used],
            interior(table[used]),
            lambda: (cells[:, item] == cell).double(),
        )

    def _cell_name(self, cell: int, skills: int) -> str:
        return f"P(cell {cell})"

    def sides(self, cells: Tensor) -> Tensor:
        """bool [2, classes, items]: the `cells` that an item's slip is about, and its guess."""
        return cells == self.slip_guess_cells().T[:, None]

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

    @classmethod
    def monotone(cls, q: Tensor) -> Self:
        return cls(q)

    def cells(self, vectors: Tensor) -> Tensor:
        return self._deficiency(vectors).clamp(max=1)

    def _cell_name(self, cell: int, skills: int) -> str:
        return ("slip", "guess")[cell]

    def free_parameters(self, cells: Tensor) -> ItemParameters:
        found = super().free_parameters(cells)
        # A slip is the complement of its cell.
        signs = [-1.0 if name.startswith("slip") else 1.0 for name, _ in found.labels]
        sign, rate = found.value.new_tensor(signs), found.value
        return replace(
            found,
            value=torch.where(sign < 0, 1 - rate, rate),
            slopes=lambda: found.slopes() * sign,
            precision=self.strength / (rate * (1 - rate)).clamp(min=FLOOR),
        )

    def table(self) -> Tensor:
        return torch.column_stack([1 - self.layer.slip, self.layer.guess])

    def update(self, right: Tensor, answered: Tensor) -> None:
        if not self.strength and self._set_shares(right, answered):
            return
        counts = Counts.from_outcomes((answered - right).clamp(min=0), right)
        self.layer.set_counts(counts, self.strength)
        if self.strength:
            self.centre = self._centre(counts)
        self._constrain(counts)

    def _set_shares(self, right: Tensor, answered: Tensor) -> bool:
        """The usual M-step, in few calls. Returns False if an item is reversed or a cell empty."""
        ideal, other = (right / answered).clamp_(max=1).unbind(1)
        if not (ideal >= other).all():
            return False
        self.layer.slip.detach().copy_(1 - ideal)
        self.layer.guess.detach().copy_(other)
        return True

    @torch.no_grad()
    def _constrain(self, counts: Counts) -> None:
        """Give a reversed item one pooled rate, which is the maximum under the constraint."""
        table, answers = self.table(), counts.totals.sum(-1) + self.strength + FLOOR
        pooled = (table * answers).sum(1) / answers.sum(1)
        slip = torch.minimum(self.layer.slip, 1 - pooled)
        self.layer.slip.copy_(slip)
        self.layer.guess.copy_(torch.minimum(self.layer.guess, 1 - slip))

    def project(self) -> bool:
        guess, ceiling = self.layer.guess.detach(), 1 - self.layer.slip.detach()
        if outside := bool((guess > ceiling).any()):
            guess.clamp_(max=ceiling)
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

    def _set_shares(self, right: Tensor, answered: Tensor) -> bool:
        return False

    def _constrain(self, counts: Counts) -> None:
        """The tables are free."""

    def _cell_name(self, cell: int, skills: int) -> str:
        side, column = divmod(cell, self.q.shape[1] + 1)
        return f"{('slip at level', 'guess at deficiency')[side]} {column}"

    def sides(self, cells: Tensor) -> Tensor:
        ideal = cells <= self.q.shape[1]
        return torch.stack([ideal, ~ideal])

    def project(self) -> bool:
        return False


class PatternItems(ItemModel):
    """Items with a cell for every combination of their own skills.

    Bit b of a cell's number is the item's b-th skill.

    Attributes:
        bits: bool [cells, width], where width is the most skills that an item needs.
        slots: bool [items, width]: which of those places an item has.
        occurs: bool [items, cells]: which cells it has.
    """

    bits: Tensor
    slots: Tensor
    occurs: Tensor
    most_skills = 10

    def __init__(self, q: Tensor) -> None:
        super().__init__(q)
        needed = q.sum(1, keepdim=True)
        place = torch.arange(int(needed.max()), device=q.device)
        cell = torch.arange(2 ** len(place), device=q.device)
        self.register_buffer("bits", (cell[:, None] >> place) & 1 == 1, persistent=False)
        self.register_buffer("slots", place < needed, persistent=False)
        self.register_buffer("occurs", cell < 2**needed, persistent=False)

    def cells(self, vectors: Tensor) -> Tensor:
        bits = self.q * 2.0 ** (self.q.cumsum(1) - 1).double()
        return (vectors.double() @ bits.T).long()

    def _cell_name(self, cell: int, skills: int) -> str:
        return f"P({format(cell, f'0{skills}b')[::-1]})"


class GdinaItems(PatternItems):
    """A free P(right) for every combination of the item's skills."""

    ranges: ClassVar = {"probability": PROBABILITY}
    # An item of K skills has K 2^(K − 1) constraints, and the work grows with their square.
    MOST_MONOTONE_SKILLS = 7
    # Pseudo-answers at a cell's present value. They move no maximum, and steady empty cells.
    _INERTIA = 1e-3

    def __init__(self, q: Tensor) -> None:
        super().__init__(q)
        start = 0.2 + 0.6 * (self.bits.sum(1) / q.sum(1, keepdim=True)).clamp(max=1)
        self.probability = nn.Parameter(start.double())
        self.order: Constraints | None = None

    @classmethod
    def monotone(cls, q: Tensor) -> Self:
        if (most := int(q.sum(1).max())) > cls.MOST_MONOTONE_SKILLS:
            raise InputError(
                f"--monotone is limited to {cls.MOST_MONOTONE_SKILLS} skills an item under gdina, "
                f"and this Q has an item with {most}. Use acdm, llm or rrum."
            )
        items = cls(q)
        lower, bit = torch.nonzero(~items.bits).T
        upper, each = lower + 2**bit, torch.eye(len(items.bits), device=q.device)
        least = torch.where(items.occurs[:, upper], 0.0, -torch.inf)
        items.order = Constraints(each[upper] - each[lower], least, items.probability)
        return items

    def table(self) -> Tensor:
        return self.probability

    @torch.no_grad()
    def update(self, right: Tensor, answered: Tensor) -> None:
        if self.order is None:
            share = torch.where(answered > 0, right / answered, self.probability).clamp(0, 1)
        else:
            # For shares of right answers, weighted isotonic regression is the exact maximum.
            weight = answered + self._INERTIA
            share = (right + self._INERTIA * self.probability) / weight
            share = self.order.nearest(share, weight.diag_embed()).clamp(0, 1)
        self.probability.copy_(share)

    @torch.no_grad()
    def project(self) -> bool:
        return self.order is not None and self.order.pull_inside_(self.probability)
