"""The degree of agreement between a diagnosis and answers."""

from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from cdtorch.data import read_aligned
from cdtorch.data.devices import as_array
from cdtorch.errors import InputError, some


def doa(mastery: Any, responses: Any, q: Any) -> float:
    """The degree of agreement (DOA) of Wang et al. (2020): do better answers go with more mastery?

    Take each item that needs a skill, and each pair of students of whom one got it right and the
    other wrong. The skill's DOA is the share of those pairs in which the right one has the higher
    mastery. Pairs of equal mastery count a half, so a model gains nothing by saying little. An
    answer with partial credit is that much right, and an undetermined skill is a half.

    Args:
        mastery: Students × skills. A DataFrame is matched by name, and anything else by position.
        responses: Answers, or anything that `read_responses` takes. For a fair figure, they are
            answers that the diagnosis has not seen.
        q: The Q-matrix, or anything that `read_q` takes.

    Returns:
        The mean over the skills that have such pairs, or NaN with none. Chance is 0.5.

    Raises:
        InputError: If `mastery` lacks a student or a skill.

    >>> doa([[0.9], [0.2], [0.6]], [[1, 1], [0, 1], [1, 0]], [[1], [1]])
    0.75
    """
    responses, q = read_aligned(responses, q)
    if isinstance(mastery, pd.DataFrame):
        named = mastery.rename(index=str, columns=str)
        lacking = [*responses.students.difference(named.index), *q.skills.difference(named.columns)]
        if lacking:
            raise InputError(f"The mastery has no {some(lacking)}.")
        mastery = named.loc[responses.students, q.skills]
    values = np.array(as_array(mastery) if isinstance(mastery, Tensor) else mastery, dtype=float)
    if values.shape != (shape := (responses.n_students, q.n_skills)):
        raise InputError(f"The mastery must be students × skills, {shape}, not {values.shape}.")
    own = responses.to("cpu")
    return agreement(
        torch.from_numpy(values), own.student, own.item.long(), own.shares(), q.matrix.cpu()
    )


def agreement(mastery: Tensor, student: Tensor, item: Tensor, share: Tensor, q: Tensor) -> float:
    """`doa`, of `mastery` [students, skills] and answers [N] under `q` (bool [items, skills])."""
    found = mastery.new_empty(q.shape[1], dtype=torch.float64)
    for skill, needs in enumerate(q.T):
        own = needs[item].nonzero()[:, 0]
        levels, rank = mastery[:, skill].nan_to_num(0.5).unique(return_inverse=True)
        # Cells in the order of the item, and within it of mastery.
        cells, cell = (item[own] * len(levels) + rank[student[own]]).unique(return_inverse=True)
        right, which = share[own].double(), cells // max(len(levels), 1)
        rights, wrongs = (cell.bincount(side).double() for side in (right, 1 - right))
        before = wrongs.cumsum(0) - wrongs
        below = before - before[torch.searchsorted(which, which)] + wrongs / 2
        # An answer with partial credit makes no pair with itself.
        itself = right @ (1 - right)
        pairs = which.bincount(rights).double() @ which.bincount(wrongs).double() - itself
        found[skill] = (rights @ below - itself / 2) / pairs if pairs > 1e-9 else torch.nan
    return float(found.nanmean())
