"""Item models given by a formula in a few parameters, and the one M-step that serves them all."""

import math
from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor, nn

from cdtorch.nn.items import PatternItems
from cdtorch.nn.latent import BOUNDARY, FLOOR, ItemParameters
from cdtorch.nn.ranges import REAL, Constraints

# Added to the information, in proportion and outright, so that a flat direction stays put.
_RIDGE = 1e-9
_HALVINGS = 30
# A fall in an item's log-likelihood up to this share of it is rounding.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class ItemParameter:
    """Declares a parameter of an `ItemRule`, of which each item has its own.

    Args:
        start: Where fitting starts, strictly between the limits.
        low, high: Its range.
        per_skill: Whether an item has one for each of its skills, or just one.

    Raises:
        ValueError: If the start is outside the range.

    >>> ItemParameter(0.2, low=0, high=1).per_skill
    False
    """

    start: float
    low: float = -math.inf
    high: float = math.inf
    per_skill: bool = False

    def __post_init__(self) -> None:
        if not self.low < self.start < self.high:
            raise ValueError(f"A start of {self.start} is not between {self.low} and {self.high}.")


class ItemRule(PatternItems):
    """A likelihood model's rule. Declare `ItemParameter`s on the class, and write `chance`.

        P(right) = chance(has, lacks, **parameters)

    Every such rule is a special case of G-DINA (de la Torre 2011).

    Args:
        q: bool [items, skills].

    Attributes:
        values: [items, B]: the parameters side by side, in the order of their declaration.
        used: bool [items, B], False in the places of skills that an item does not have.

    >>> class Share(ItemRule):
    ...     guess = ItemParameter(0.2, low=0, high=1)
    ...     top = ItemParameter(0.8, low=0, high=1)
    ...     def chance(self, has, lacks, guess, top):
    ...         return guess + (top - guess) * has.sum(-1) / (has + lacks).sum(-1)
    >>> Share(torch.tensor([[True, True]])).table().round(decimals=2).tolist()
    [[0.2, 0.5, 0.5, 0.8]]
    """

    ranges: ClassVar = {"values": REAL}
    used: Tensor

    def __init__(self, q: Tensor) -> None:
        super().__init__(q)
        members = {k: v for base in reversed(type(self).__mro__) for k, v in vars(base).items()}
        self._declared = {k: v for k, v in members.items() if isinstance(v, ItemParameter)}
        if not self._declared:
            raise TypeError(f"{type(self).__name__} declares no ItemParameter.")
        width = self.slots.shape[1]
        # Each column's name, and the place among the item's skills that it is for.
        self._columns = [
            (name, place if declared.per_skill else None)
            for name, declared in self._declared.items()
            for place in range(width if declared.per_skill else 1)
        ]
        self.register_buffer("used", self.slots[:, [p or 0 for _, p in self._columns]], False)
        start = self._start()
        self.values = nn.Parameter(start)
        self.limits = Constraints(*self._limits(), start)

    def chance(self, has: Tensor, lacks: Tensor, *args: Tensor, **parameters: Tensor) -> Tensor:
        """P(right), [items, cells], by differentiable operations on each cell alone.

        Args:
            has, lacks: [items, cells, width]: 1 for each of the item's skills that a student in
                this cell has, or lacks. Both are 0 in the places that an item does not use.
            parameters: By name: [items, cells], or [items, cells, width] if `per_skill`.

        Returns:
            [items, cells], within 0 and 1.

        >>> class AllOrNothing(ItemRule):
        ...     guess = ItemParameter(0.25, low=0, high=0.5)
        ...     def chance(self, has, lacks, guess):
        ...         return torch.where(lacks.sum(-1) == 0, 1 - guess, guess)
        >>> AllOrNothing(torch.tensor([[True, True]])).table().tolist()
        [[0.25, 0.25, 0.25, 0.75]]
        """
        raise NotImplementedError

    def _by_column(self, field: str) -> Tensor:
        values = [getattr(self._declared[name], field) for name, _ in self._columns]
        return torch.tensor(values, dtype=torch.float64, device=self.q.device)

    def _start(self) -> Tensor:
        """[items, B]."""
        return self._by_column("start").repeat(len(self.q), 1)

    def _limits(self) -> tuple[Tensor, Tensor]:
        """The rows [M, B] and least values [items, M] of the `Constraints`."""
        each = torch.eye(len(self._columns), dtype=torch.float64, device=self.q.device)
        least = torch.cat([self._by_column("low"), -self._by_column("high")])
        return torch.cat([each, -each]), torch.where(self.used.repeat(1, 2), least, -torch.inf)

    def _formula(self, values: Tensor) -> Tensor:
        """`chance` at `values` [items, cells, B]."""
        has, lacks = ((bits & self.slots[:, None]).double() for bits in (self.bits, ~self.bits))
        sizes = [has.shape[2] if d.per_skill else 1 for d in self._declared.values()]
        parts = zip(self._declared.items(), values.split(sizes, 2), strict=True)
        return self.chance(
            has, lacks, **{k: v if d.per_skill else v[..., 0] for (k, d), v in parts}
        )

    def _table_at(self, values: Tensor) -> Tensor:
        return self._formula(values[:, None].expand(-1, len(self.bits), -1))

    def table(self) -> Tensor:
        """[items, cells]: the present P(right), for each combination of an item's skills."""
        return self._table_at(self.values).clamp(FLOOR, 1 - FLOOR)

    def _slopes(self, table: Tensor) -> Tensor:
        """[items, cells, B]: the gradient of each cell of `table`, the present one."""
        with torch.enable_grad():
            # With a copy of the parameters for each cell, one backward pass gives all gradients.
            copies = self.values.detach()[:, None].repeat(1, len(self.bits), 1).requires_grad_()
            (slopes,) = torch.autograd.grad(self._formula(copies).sum(), copies)
        return slopes.nan_to_num(0.0, 0.0, 0.0) * self.used[:, None]

    @torch.no_grad()
    def update(self, right: Tensor, answered: Tensor) -> None:
        """One step of Fisher scoring within the limits, halved until no item's fit falls."""
        table, wrong = self.table(), (answered - right).clamp(min=0)
        slopes = self._slopes(table)
        scaled = (slopes / (table * (1 - table))[..., None]).mT
        information = scaled @ (slopes * answered[..., None])
        information.diagonal(dim1=1, dim2=2).mul_(1 + _RIDGE).add_(_RIDGE)
        step = torch.linalg.solve(information, scaled @ (right - answered * table)[..., None])
        target = self.limits.nearest(self.values + step[..., 0], information)

        def fit(chances: Tensor) -> Tensor:
            return (right * chances.log() + wrong * (-chances).log1p()).sum(1, keepdim=True)

        enough = fit(table) * (1 + _ROUNDING)
        for _ in range(_HALVINGS):
            good = fit(self._table_at(target).clamp(FLOOR, 1 - FLOOR)) >= enough
            if good.all():
                break
            target = torch.where(good, target, (target + self.values) / 2)
        self.values.copy_(torch.where(good, target, self.values))

    @torch.no_grad()
    def project(self) -> bool:
        """Bring the parameters back within their limits. Returns whether any was outside."""
        return self.limits.pull_inside_(self.values)

    def free_parameters(self, cells: Tensor) -> ItemParameters:
        """The declared parameters, for the table of estimates and standard errors."""
        item, column = torch.nonzero(self.used).T
        skills = [torch.nonzero(row)[:, 0].tolist() for row in self.q]
        pairs = zip(item.tolist(), (self._columns[at] for at in column.tolist()), strict=True)
        labels = [(name, None if at is None else skills[own][at]) for own, (name, at) in pairs]
        # A limit that binds on one parameter alone puts that parameter on its boundary.
        touches = self.limits.rows != 0
        binding = (self.limits.slack(self.values) < BOUNDARY) & (touches.sum(1) == 1)
        inside = binding.double() @ touches.double() == 0
        return ItemParameters(
            item,
            labels,
            self.values[self.used],
            inside[self.used],
            lambda: self._slopes(self.table())[item, cells[:, item], column],
        )
