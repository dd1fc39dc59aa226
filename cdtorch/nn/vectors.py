"""A mixture over all student vectors, with those that the items cannot tell apart merged."""

import torch
from torch import Tensor, nn

from cdtorch.esve.rows import row_ranks
from cdtorch.nn.items import ItemModel
from cdtorch.nn.latent import FLOOR, ClassModel

WEIGHTS = ("free", "uniform", "independent")


def all_vectors(skills: int, device: torch.device) -> Tensor:
    """bool [2^skills, skills]. Bit k of a vector's number is skill k."""
    numbers = torch.arange(2**skills, device=device)
    return (numbers[:, None] >> torch.arange(skills, device=device)) & 1 == 1


class VectorMixture(ClassModel):
    """An item model with a weight for each student vector.

    `weights` is `free`, `uniform`, or `independent` (a product of one prevalence a skill).
    Vectors in one class keep their starting shares of it, since the answers favour none of them.

    Free weights start even. With `pseudo_students` they start, and are pulled toward, even over
    levels instead: skills go together, so where the answers are silent, a student who lacks most
    skills probably lacks this one too.

    Attributes:
        vectors: bool [V, skills].
        class_of: int64 [V].
        cell: int64 [classes, items], positions in the flattened item table.
    """

    vectors: Tensor
    class_of: Tensor
    cell: Tensor
    prior: Tensor

    def __init__(self, items: ItemModel, weights: str = "free", pseudo_students: float = 0) -> None:
        super().__init__()
        self.items, self.weights, self.pseudo_students = items, weights, pseudo_students
        (n_items, skills), device = items.q.shape, items.q.device
        vectors = all_vectors(skills, device)
        cells = items.cells(vectors)
        bits = [(cells >> bit) & 1 == 1 for bit in range(max(1, int(cells.max()).bit_length()))]
        class_of = row_ranks(torch.cat(bits, 1))
        cell = cells.new_empty(int(class_of.max()) + 1, n_items).index_copy_(0, class_of, cells)
        cell += torch.arange(n_items, device=device) * items.table().shape[1]
        self.register_buffer("vectors", vectors, persistent=False)
        self.register_buffer("class_of", class_of, persistent=False)
        self.register_buffer("cell", cell, persistent=False)
        level = vectors.sum(1)
        self.register_buffer("prior", 1 / (level.bincount()[level].double() * (skills + 1)), False)
        size, start = (len(vectors), 2.0**-skills) if weights == "free" else (skills, 0.5)
        even = self.prior.new_full((size,), start)
        self.share = nn.Parameter(self.prior.clone() if pseudo_students else even)

    def vector_weights(self) -> Tensor:
        """The share of students with each vector, [V]."""
        if self.weights == "free":
            weights = self.share.clamp(min=FLOOR**2)
            return weights / weights.sum()
        prevalence = self.share.clamp(FLOOR, 1 - FLOOR)
        return torch.where(self.vectors, prevalence, 1 - prevalence).prod(1)

    def _by_class(self, values: Tensor) -> Tensor:
        totals = values.new_zeros(len(self.cell), *values.shape[1:])
        return totals.index_add_(0, self.class_of, values)

    def within_class(self) -> Tensor:
        """Each vector's share of its class, [V]."""
        weights = self.vector_weights()
        return weights / self._by_class(weights)[self.class_of]

    def likeliest(self, belief: Tensor) -> tuple[Tensor, Tensor]:
        """Each student's likeliest vector, as its number, and its probability: [students] each.

        `belief` is the posterior, [classes, students]. Among equals the lowest number wins.
        """
        shares, order = self.within_class().sort(descending=True, stable=True)
        place = torch.arange(len(order), device=order.device)
        first = place.new_zeros(len(self.cell))
        first.scatter_reduce_(0, self.class_of[order], place, "amin", include_self=False)
        chance = belief * shares[first, None]
        best = chance.amax(0)
        # Unanswered items leave exact ties, which rounding must not settle.
        tied = chance >= best * (1 - 1e-9)
        return torch.where(tied, order[first, None], len(order)).amin(0), best

    def success(self) -> Tensor:
        return self.items.table().take(self.cell)

    def class_weights(self) -> Tensor:
        return self._by_class(self.vector_weights())

    def class_mastery(self) -> Tensor:
        return self._by_class(self.within_class()[:, None] * self.vectors)

    def by_cell(self, counts: Tensor) -> Tensor:
        """[items, cells] from `counts` [classes, items]."""
        summed = torch.zeros_like(self.items.table())
        summed.view(-1).scatter_add_(0, self.cell.flatten(), counts.flatten())
        return summed

    @torch.no_grad()
    def update(self, right: Tensor, answered: Tensor, mass: Tensor) -> None:
        self.items.update(self.by_cell(right), self.by_cell(answered))
        students = mass[self.class_of] * self.within_class()
        if self.weights == "free":
            students += self.pseudo_students * self.prior
            self.share.copy_(students / students.sum())
        elif self.weights == "independent":
            self.share.copy_((students @ self.vectors.double() / students.sum()).clamp(0, 1))

    def project(self) -> bool:
        return self.items.project()

    def losses(self) -> Tensor:
        """[items, skills]: the most that gaining a skill which the item needs lowers P(right)."""
        success = self.success()[self.class_of]
        halves = (success.view(-1, 2, 2**k, success.shape[1]) for k in range(self.vectors.shape[1]))
        drops = [(half[:, 0] - half[:, 1]).amax((0, 1)) for half in halves]
        return torch.stack(drops, 1).clamp(min=0) * self.items.q

    def log_prior(self) -> Tensor | float:
        if not self.pseudo_students:
            return self.items.log_prior()
        return (
            self.items.log_prior() + self.pseudo_students * self.prior @ self.vector_weights().log()
        )

    def n_parameters(self) -> int:
        """Table cells in use plus free weights, counted over all vectors as R's packages do."""
        weights = {"free": len(self.vectors) - 1, "uniform": 0, "independent": len(self.share)}
        return len(self.cell.unique()) + weights[self.weights]
