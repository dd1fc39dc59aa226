"""Making a learned matrix presentable: no idle columns, a stable order, typical items."""

import pandas as pd
import torch
from torch import Tensor

from cdtorch.data import QMatrix
from cdtorch.esve.rows import distinct_rows

TYPICAL_ITEMS = 4


def skill_names(count: int) -> pd.Index:
    """`skill1`, `skill2`, ..."""
    return pd.Index([f"skill{number}" for number in range(1, count + 1)])


def tidy(matrix: Tensor, items: pd.Index) -> QMatrix:
    """`matrix` (bool [items, skills]) without empty or repeated columns, the most needed first.

    Ties go by the items' names, so the order depends on neither the search nor the file.
    """
    columns = distinct_rows(matrix.T[matrix.any(0)])[0]
    needing = [sorted(items[column]) for column in columns.cpu().numpy()]
    order = sorted(range(len(columns)), key=lambda k: (-len(needing[k]), needing[k]))
    return QMatrix(items, skill_names(len(order)), columns[order].T.contiguous())


def typical_items(q: QMatrix, discrimination: Tensor) -> dict[str, list[str]]:
    """For each skill, the items that need it with the fewest others, the most telling first."""
    rank = q.matrix.sum(1) - discrimination.nan_to_num(0.0) / 2
    order = torch.argsort(rank, stable=True)
    return {
        skill: q.items[order[column[order]][:TYPICAL_ITEMS].cpu().numpy()].tolist()
        for skill, column in zip(q.skills, q.matrix.T, strict=True)
    }
