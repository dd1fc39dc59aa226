"""ESVE under one Q-matrix, as an `nn.Module`."""

from typing import Any

from torch import Tensor, nn

from cdtorch.errors import InputError
from cdtorch.esve.conflicts import possible_conflicts
from cdtorch.esve.functional import CHUNK_CELLS, Estimate, esve, sparse_esve
from cdtorch.esve.rows import containment, distinct_rows

# Containment is rows × rows.
MAX_DISTINCT_ROWS = 10_000


class ESVE(nn.Module):
    """ESVE under one Q-matrix. Q is its `state_dict`, and it moves with `.to(device)`.

    The method is the explicit student vector estimation of Dong, Ling, Ling and Lai (2022):

        has = the union of the rows of Q of the right answers that no conflict drops

    Args:
        q: bool [items, skills].

    Raises:
        InputError: If Q has more than 10,000 distinct rows.

    >>> import torch
    >>> ESVE(torch.tensor([[1, 0], [1, 0], [1, 1]])).rows.shape
    torch.Size([2, 2])
    """

    q: Tensor
    rows: Tensor
    row_of_item: Tensor
    contains: Tensor
    pairs: Tensor | None

    def __init__(self, q: Tensor) -> None:
        super().__init__()
        self._set_q(q)

    def _set_q(self, q: Tensor) -> None:
        rows, row_of_item = distinct_rows(q.bool())
        if len(rows) > MAX_DISTINCT_ROWS:
            raise InputError(
                f"The Q-matrix has {len(rows):,} distinct rows, and the limit is "
                f"{MAX_DISTINCT_ROWS:,}. Merge rare skills."
            )
        self.register_buffer("q", q.bool())
        self.register_buffer("rows", rows, persistent=False)
        self.register_buffer("row_of_item", row_of_item, persistent=False)
        self.register_buffer("contains", containment(rows), persistent=False)
        self.register_buffer("pairs", possible_conflicts(self.contains), persistent=False)

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        # The other buffers follow from Q. A state from before Q was saved keeps the present one.
        self._set_q(state.setdefault(f"{prefix}q", self.q).to(self.q.device, copy=True))
        super()._load_from_state_dict(state, prefix, *rest)

    @property
    def chunk_size(self) -> int:
        """How many students to pass to `sparse` at a time."""
        return max(64, CHUNK_CELLS // max(self.rows.shape))

    def forward(self, answers: Tensor) -> Estimate:
        """Estimate from a table of answers.

        Args:
            answers: [..., students, items]: 1, 0, or -1 for not answered.

        Returns:
            What `esve` does.

        Raises:
            ValueError: If the shapes do not match, or a value is not one of those above.

        >>> import torch
        >>> ESVE(torch.tensor([[1, 0], [1, 1]]))(torch.tensor([[1, 0]])).lower.tolist()
        [[True, False]]
        """
        return esve(answers, self.q)

    def sparse(self, student: Tensor, item: Tensor, correct: Tensor, students: int) -> Estimate:
        """Estimate from a list of answers, [answers] each, with no table of students × items."""
        row = self.row_of_item[item]
        return sparse_esve(student, row, correct, students, self.rows, self.contains, self.pairs)

    def can_conflict(self) -> bool:
        """Whether any item needs every skill of another, without which nothing is filtered."""
        return len(self.rows) < len(self.q) or int(self.contains.sum()) > len(self.rows)
