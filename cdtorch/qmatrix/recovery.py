"""How near a learned Q-matrix is to a known one."""

import numpy as np

from cdtorch.data import QMatrix


def recovery(found: QMatrix, truth: QMatrix) -> dict[str, float]:
    """How much of a known Q-matrix was found.

    Columns are matched first. Missing or surplus columns are compared with empty ones.

    Args:
        found, truth: Q-matrices of the same items.

    Returns:
        The shares of `cells` and of whole `rows` that are right, and `whole`: 1 if all are.

    Raises:
        KeyError: If `found` lacks an item of `truth`.

    >>> from cdtorch import read_q
    >>> recovery(read_q([[0, 1], [1, 0]]), read_q([[1, 0], [1, 1]]))
    {'cells': 0.75, 'rows': 0.5, 'whole': 0.0}
    """
    from scipy.optimize import linear_sum_assignment  # slow to import

    width = max(found.n_skills, truth.n_skills)
    frames = found.to_frame().loc[truth.items], truth.to_frame()
    ours, true = (np.pad(f.to_numpy(), ((0, 0), (0, width - f.shape[1]))) for f in frames)
    _, order = linear_sum_assignment((true[:, :, None] != ours[:, None, :]).sum(0))
    same = ours[:, order] == true
    return {
        "cells": float(same.mean()),
        "rows": float(same.all(1).mean()),
        "whole": float(same.all()),
    }
