"""A test whose items follow different rules."""

from collections.abc import Iterable, Iterator, Sequence
from typing import cast

import torch
from torch import Tensor, nn

from cdtorch.nn.items import ItemModel
from cdtorch.nn.latent import ItemParameters


class MixedItems(ItemModel):
    """Several item models side by side.

    Args:
        q: bool [items, skills].
        part_of: int64 [items]: which of the parts each item belongs to.
        parts: Each made for its own rows of `q`, in their order.
    """

    order: Tensor
    place: Tensor

    def __init__(self, q: Tensor, part_of: Tensor, parts: Sequence[ItemModel]) -> None:
        super().__init__(q)
        self.parts = nn.ModuleList(parts)
        self.register_buffer("order", part_of.argsort(stable=True), persistent=False)
        self.register_buffer("place", self.order.argsort(), persistent=False)
        self._sizes = [len(part.q) for part in parts]
        self._widths = [part.table().shape[1] for part in parts]

    def _each(self) -> Iterator[tuple[ItemModel, Tensor, int]]:
        """Each part, its items (int64 [n]), and its number of cells."""
        parts = cast(Iterable[ItemModel], self.parts)
        return zip(parts, self.order.split(self._sizes), self._widths, strict=True)

    def cells(self, vectors: Tensor) -> Tensor:
        return torch.cat([part.cells(vectors) for part, _, _ in self._each()], 1)[:, self.place]

    def table(self) -> Tensor:
        most, pad = max(self._widths), nn.functional.pad
        tables = [pad(part.table(), (0, most - width)) for part, _, width in self._each()]
        return torch.cat(tables)[self.place]

    def update(self, right: Tensor, answered: Tensor) -> None:
        for part, rows, width in self._each():
            part.update(right[rows, :width], answered[rows, :width])

    def log_prior(self) -> Tensor | float:
        return sum((part.log_prior() for part, _, _ in self._each()), 0.0)

    def project(self) -> bool:
        return sum(part.project() for part, _, _ in self._each()) > 0

    def free_parameters(self, cells: Tensor) -> ItemParameters:
        found = [(part.free_parameters(cells[:, rows]), rows) for part, rows, _ in self._each()]
        return ItemParameters(
            torch.cat([rows[own.item] for own, rows in found]),
            [label for own, _ in found for label in own.labels],
            torch.cat([own.value for own, _ in found]),
            torch.cat([own.interior for own, _ in found]),
            lambda: torch.cat([own.slopes() for own, _ in found], 1),
            torch.cat([torch.zeros_like(own.value) + own.precision for own, _ in found]),
        )
