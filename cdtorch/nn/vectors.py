"""A mixture over all student vectors, with those that the items cannot tell apart merged."""

import copy
from collections.abc import Sequence
from typing import cast

import torch
from torch import Tensor, nn

from cdtorch.data.prerequisites import Hierarchy
from cdtorch.esve.rows import row_ranks
from cdtorch.nn.items import ItemModel
from cdtorch.nn.latent import ClassModel, ItemParameters
from cdtorch.nn.priors import PRIORS, FreePrior, SkillPrior

WEIGHTS = tuple(PRIORS)


def all_vectors(skills: int, device: torch.device) -> Tensor:
    """bool [2^skills, skills]. Bit k of a vector's number is skill k."""
    numbers = torch.arange(2**skills, device=device)
    return (numbers[:, None] >> torch.arange(skills, device=device)) & 1 == 1


class VectorMixture(ClassModel):
    """An item model and a skill prior, over the student vectors that the prerequisites allow.

    Vectors in one class keep their starting shares of it, since the answers favour none of them.

    Args:
        items: Gives each vector its P(right).
        weights: The skill prior, or its name.
        pseudo_students: For the free prior.
        hierarchy: The prerequisites, if there are any.
        groups: The groups that each get a prior of their own, beside the one for everybody.

    Attributes:
        vectors: bool [V, skills], in the order of their numbers.
        class_of: int64 [V].
        cell: int64 [classes, items], positions in the flattened item table.
    """

    vectors: Tensor
    class_of: Tensor
    cell: Tensor

    def __init__(
        self,
        items: ItemModel,
        weights: str | type[SkillPrior] = "free",
        pseudo_students: float = 0,
        *,
        hierarchy: Hierarchy | None = None,
        groups: Sequence[str] = (),
    ) -> None:
        super().__init__()
        self.items, self.groups, self._width = items, tuple(groups), items.table().shape[1]
        vectors = all_vectors(items.q.shape[1], items.q.device)
        vectors = vectors[hierarchy.allows(vectors)] if hierarchy else vectors
        ready = hierarchy.ready(vectors) if hierarchy else torch.ones_like(vectors)
        cells = items.cells(vectors)
        bits = [(cells >> bit) & 1 == 1 for bit in range(max(1, int(cells.max()).bit_length()))]
        class_of = row_ranks(torch.cat(bits, 1))
        cell = cells.new_empty(int(class_of.max()) + 1, len(items.q))
        self.register_buffer("vectors", vectors, persistent=False)
        self.register_buffer("class_of", class_of, persistent=False)
        self.register_buffer("cell", cell.index_copy_(0, class_of, cells) + self._starts(), False)
        options = {"pseudo_students": pseudo_students} if pseudo_students else {}
        self.prior = (PRIORS[weights] if isinstance(weights, str) else weights)(
            vectors, ready, **options
        )
        self.group_priors = nn.ModuleList(copy.deepcopy(self.prior) for _ in groups)

    def _starts(self) -> Tensor:
        """int64 [items]: where each item's cells begin in the flattened table."""
        return torch.arange(len(self.items.q), device=self.items.q.device) * self._width

    def prior_of(self, group: int | None) -> SkillPrior:
        """The skill prior of one group, or of everybody."""
        return self.prior if group is None else cast(SkillPrior, self.group_priors[group])

    def _fitted_priors(self) -> list[SkillPrior]:
        return [self.prior_of(group) for group in range(len(self.groups))] or [self.prior]

    def vector_weights(self, group: int | None = None) -> Tensor:
        """The share of students with each vector, [V]."""
        return self.prior_of(group).weights()

    def by_class(self, values: Tensor) -> Tensor:
        """[classes, ...]: the sums of `values` [V, ...]."""
        totals = values.new_zeros(self.cell.shape[0], *values.shape[1:])
        return totals.index_add_(0, self.class_of, values)

    def within_class(self, group: int | None = None) -> Tensor:
        """Each vector's share of its class, [V]."""
        weights = self.vector_weights(group)
        return weights / self.by_class(weights).index_select(0, self.class_of)

    def likeliest(self, belief: Tensor, group: int | None = None) -> tuple[Tensor, Tensor]:
        """Each student's likeliest vector, as its position, and its probability: [students] each.

        `belief` is the posterior, [classes, students]. Among equals the lowest number wins.
        """
        shares, order = self.within_class(group).sort(descending=True, stable=True)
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

    def class_weights(self, group: int | None = None) -> Tensor:
        return self.by_class(self.vector_weights(group))

    def class_mastery(self, group: int | None = None) -> Tensor:
        return self.by_class(self.within_class(group)[:, None] * self.vectors)

    def class_ability(self) -> Tensor:
        return self.by_class(self.within_class() * self.prior.ability())

    def pair_shares(self) -> Tensor:
        """[skills, skills]: the share of students who have both skills."""
        vectors = self.vectors.double()
        return vectors.T @ (vectors * self.vector_weights()[:, None])

    def by_cell(self, counts: Tensor) -> Tensor:
        """[items, cells] from `counts` [classes, items]."""
        items = counts.shape[1]
        summed = counts.new_zeros(items * self._width)
        return summed.scatter_add_(0, self.cell.view(-1), counts.flatten()).view(items, -1)

    @torch.no_grad()
    def update(self, right: Tensor, answered: Tensor, mass: Tensor) -> None:
        self.items.update(self.by_cell(right), self.by_cell(answered))
        everybody = []
        for row, group in enumerate(range(len(self.groups)) or [None]):
            own = mass[row].index_select(0, self.class_of)
            merged = own.shape[0] > mass.shape[1]
            everybody.append(own * self.within_class(group) if merged else own)
            self.prior_of(group).update(everybody[-1])
        if self.groups:
            self.prior.update(torch.stack(everybody).sum(0))

    def project(self) -> bool:
        return self.items.project()

    def log_prior(self) -> Tensor | float:
        return sum((prior.log_prior() for prior in self._fitted_priors()), self.items.log_prior())

    def losses(self, mean: bool = False) -> Tensor:
        """[items, skills]: the most that gaining a skill which the item needs lowers P(right).

        With `mean`, how much it does so over the students who lack the skill.
        """
        success, skills = self.success()[self.class_of], self.vectors.shape[1]
        numbers = (self.vectors * 2 ** torch.arange(skills, device=success.device)).sum(1)
        drops = []
        for skill in range(skills):
            gained = torch.searchsorted(numbers, numbers | 2**skill)
            allowed = numbers[gained] == numbers | 2**skill
            drop = (success - success[gained])[allowed]
            if mean:
                lacking = (self.prior.weights() * ~self.vectors[:, skill])[allowed]
                drop = (lacking @ drop / lacking.sum())[None]
            drops.append(drop.amax(0))
        return torch.stack(drops, 1) * self.items.q

    def rate_shares(self) -> Tensor:
        """[2, classes, items]: each class's part in an item's slip, and in its guess."""
        shares = self.items.sides(self.cell - self._starts()) * self.class_weights()[:, None]
        return shares / shares.sum(1, keepdim=True)

    def mean_rates(self) -> Tensor:
        """[items, 2]: slip and guess, averaged over the students whom each concerns."""
        ideal, other = (self.rate_shares() * self.success()).sum(1)
        return torch.stack([1 - ideal, other], 1)

    def item_parameters(self) -> ItemParameters:
        return self.items.free_parameters(self.cell - self._starts())

    def n_parameters(self) -> int:
        return super().n_parameters() + sum(p.n_parameters() for p in self._fitted_priors())

    def weight_slopes(self, group: int | None, live: Tensor) -> Tensor:
        prior = self.prior_of(group)
        if not isinstance(prior, FreePrior):
            return self.by_class((prior.slopes() * self.within_class(group)).T).T
        # The logit of each class against the largest. Vectors within a class have no evidence.
        weights, place = self.class_weights(group), torch.arange(len(live), device=live.device)
        own = place[live & (place != weights.argmax())]
        return (place == own[:, None]).double() - weights[own, None]
