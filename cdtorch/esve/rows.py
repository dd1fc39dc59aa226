"""Boolean algebra on the rows of a Q-matrix. Leading dimensions are batch dimensions."""

import torch
from torch import Tensor


def as_numbers(x: Tensor, dtype: torch.dtype = torch.float32) -> Tensor:
    """`x.to(dtype)`. Torch converts bytes several times faster than booleans."""
    return (x.view(torch.uint8) if x.dtype == torch.bool else x).to(dtype)


def count_matmul(a: Tensor, b: Tensor) -> Tensor:
    """`a @ b` for 0/1 tensors, as exact float32 counts: torch has no boolean matmul."""
    with torch.autocast(a.device.type, enabled=False):
        return as_numbers(a) @ as_numbers(b)


def containment(rows: Tensor) -> Tensor:
    """Which rows of a Q-matrix need everything that others need.

    Args:
        rows: bool [..., R, K].

    Returns:
        bool [..., R, R], set at [a, b] where row a contains row b.

    >>> containment(torch.tensor([[True, True], [True, False]])).tolist()
    [[True, True], [False, True]]
    """
    return ~count_matmul(~rows, rows.mT).bool()


def row_ranks(rows: Tensor) -> Tensor:
    """int64 [..., J]: numbers the distinct rows of `rows` (bool [..., J, K]) from 0."""
    rank = torch.zeros(rows.shape[:-1], dtype=torch.int64, device=rows.device)
    # 24 columns at a time, after the rank so far: any width fits int64.
    for block in rows.split(24, dim=-1):
        powers = 2 ** torch.arange(block.shape[-1], dtype=torch.int32, device=rows.device)
        keys, order = (rank * 2**24 + (as_numbers(block, torch.int32) * powers).sum(-1)).sort(-1)
        rank.scatter_(-1, order, (keys.diff(dim=-1, prepend=keys[..., :1]) != 0).cumsum(-1))
    return rank


def distinct_rows(q: Tensor) -> tuple[Tensor, Tensor]:
    """The distinct rows of `q` (bool [..., J, K]), and which of them each item has.

    Returns bool [..., R, K] and int64 [..., J]. In a batch, matrices with fewer than R distinct
    rows are padded with empty rows that no item has.
    """
    index = row_ranks(q)
    rows = q.new_zeros(*q.shape[:-2], int(index.max()) + 1, q.shape[-1])
    return rows.scatter_(-2, index[..., None].expand_as(q), q), index


def alike_in_size(q: Tensor, size: int) -> tuple[Tensor, ...]:
    """Positions in `q` (bool [B, J, K]), about `size` at a time, by their count of distinct rows.

    A batch is padded to its largest count, so batches of like matrices waste the least.
    """
    if len(q) <= size:
        return (torch.arange(len(q), device=q.device),)
    return row_ranks(q).amax(1).argsort(stable=True).tensor_split(-(-len(q) // size))
