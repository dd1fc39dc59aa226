"""ESVE under one Q-matrix, as an `nn.Module`."""

from torch import Tensor, nn

from cdtorch.errors import InputError
from cdtorch.esve.functional import CHUNK_CELLS, Estimate, esve, sparse_esve
from cdtorch.esve.rows import containment, distinct_rows

# Containment is rows × rows.
MAX_DISTINCT_ROWS = 10_000


class ESVE(nn.Module):
    """Holds `q` (bool [items, skills]) with its distinct rows, and moves with `.to(device)`."""

    q: Tensor
    rows: Tensor
    row_of_item: Tensor
    contains: Tensor

    def __init__(self, q: Tensor) -> None:
        super().__init__()
        rows, row_of_item = distinct_rows(q.bool())
        if len(rows) > MAX_DISTINCT_ROWS:
            raise InputError(
                f"The Q-matrix has {len(rows):,} distinct rows, and the limit is "
                f"{MAX_DISTINCT_ROWS:,}. Merge rare skills."
            )
        self.register_buffer("q", q.bool(), persistent=False)
        self.register_buffer("rows", rows, persistent=False)
        self.register_buffer("row_of_item", row_of_item, persistent=False)
        self.register_buffer("contains", containment(rows), persistent=False)

    @property
    def chunk_size(self) -> int:
        """How many students to pass to `sparse` at a time."""
        return max(64, CHUNK_CELLS // max(self.rows.shape))

    def forward(self, answers: Tensor) -> Estimate:
        """Estimate from `answers` [..., students, items]: 1, 0, or -1 for not answered."""
        return esve(answers, self.q)

    def sparse(self, student: Tensor, item: Tensor, correct: Tensor, students: int) -> Estimate:
        """Estimate from a list of answers, [answers] each, given by `students` students."""
        row = self.row_of_item[item]
        return sparse_esve(student, row, correct, students, self.rows, self.contains)

    def can_conflict(self) -> bool:
        """Whether any item needs every skill of another, without which nothing is filtered."""
        return len(self.rows) < len(self.q) or int(self.contains.sum()) > len(self.rows)
