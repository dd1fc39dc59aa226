"""Making a learned matrix presentable: no idle columns, a stable order, typical items."""

import pandas as pd
import torch
from torch import Tensor

from cdtorch.data import QMatrix
from cdtorch.errors import some, warn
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


def completed(matrix: Tensor, given: QMatrix) -> QMatrix:
    """`given` with the rows of `matrix`, whose columns are its ticked skills and then new ones.

    One new column takes the name of the one skill that had no ticks. Among several, the answers
    cannot say which is which, so they are numbered.
    """
    ticked = given.matrix.any(0).cpu().numpy()
    names, spare = given.skills[ticked].tolist(), given.skills[~ticked].tolist()
    new = matrix[:, len(names) :]
    if new.any():
        new = tidy(new, given.items).matrix
        if len(spare) == new.shape[1] == 1:
            warn(f"No given row needs {some(spare)}, so that name went to the one new skill found.")
            names.append(spare.pop())
        else:
            numbered = skill_names(given.n_skills + new.shape[1]).difference(
                given.skills, sort=False
            )
            names += numbered[: new.shape[1]].tolist()
    if spare:
        warn(f"Left out {some(spare)}, which no given row needs. Tick an item or two for each.")
    columns = torch.cat([matrix[:, : ticked.sum()], new[:, new.any(0)]], 1)
    skills = given.skills.intersection(names, sort=False).union(names, sort=False)
    pairs = tuple(pair for pair in given.prerequisites if set(pair) <= set(names))
    order = [names.index(skill) for skill in skills]
    return QMatrix(given.items, skills, columns[:, order], prerequisites=pairs)


def typical_items(q: QMatrix, discrimination: Tensor) -> dict[str, list[str]]:
    """For each skill, the items that need it with the fewest others, the most telling first."""
    rank = q.matrix.sum(1) - discrimination.nan_to_num(0.0) / 2
    order = torch.argsort(rank, stable=True)
    return {
        skill: q.items[order[column[order]][:TYPICAL_ITEMS].cpu().numpy()].tolist()
        for skill, column in zip(q.skills, q.matrix.T, strict=True)
    }
