"""MAE, RMSE, AUC, log-loss and accuracy of predicted probabilities.

An outcome is the share of an item's marks that was earned: 1 for right, and 0 for wrong. An answer
in between counts as that much of a right answer and the rest of a wrong one, except in MAE and
RMSE, which compare the two shares. So every metric asks a model for the expected share alone.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from cdtorch.errors import InputError

METRICS = ("mae", "rmse", "auc", "log_loss", "accuracy")
# Log-loss is taken on probabilities clipped this far from 0 and 1.
CLIP = 1e-4
# Sums in float32 can leave [0, 1] by this much.
_ROUNDING = 1e-5
_TINY = 1e-7


def _flat(values: Any) -> Tensor:
    if not isinstance(values, Tensor):
        values = torch.from_numpy(np.array(values, dtype=np.float64))
    return values.detach().cpu().double().flatten()


def checked(probability: Any, correct: Any, may_be_empty: bool = False) -> tuple[Tensor, Tensor]:
    """Both as float64 [N] on the CPU. Refuses what are not probabilities and outcomes."""
    probability, correct = _flat(probability), _flat(correct)
    if len(probability) != len(correct) or not (len(correct) or may_be_empty):
        raise InputError(f"Cannot score {len(probability)} predictions on {len(correct)} answers.")
    if not ((probability > -_ROUNDING) & (probability < 1 + _ROUNDING)).all():
        raise InputError("Predictions must be probabilities: one is NaN or outside [0, 1].")
    if not ((correct >= 0) & (correct <= 1)).all():
        raise InputError("Answers to score must be 0 or 1, or a share of the marks in between.")
    return probability.clamp(0, 1), correct


def answer_losses(probability: Tensor, correct: Tensor) -> Tensor:
    """The clipped log-loss of each prediction, in the inputs' shape."""
    clipped = probability.clamp(CLIP, 1 - CLIP)
    if not correct.is_floating_point():
        return -torch.where(correct.bool(), clipped, 1 - clipped).log()
    return -(correct * clipped.log() + (1 - correct) * (1 - clipped).log())


def cross_entropy(probability: Tensor, correct: Tensor) -> Tensor:
    """The summed loss to train on. It is not clipped, which would stop the gradient."""
    right = probability.float()
    if not correct.is_floating_point():
        return -(torch.where(correct, right, 1 - right) + _TINY).log().sum()
    return -(correct * (right + _TINY).log() + (1 - correct) * (1 - right + _TINY).log()).sum()


# Each answer's term in the metrics that are means. RMSE is the root of its own.
TERMS: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
    "mae": lambda probability, correct: (probability - correct).abs(),
    "rmse": lambda probability, correct: (probability - correct).square(),
    "log_loss": answer_losses,
    "accuracy": lambda probability, correct: torch.where(probability > 0.5, correct, 1 - correct),
}


def auc(probability: Tensor, correct: Tensor) -> Tensor:
    """The chance that a right answer has the higher prediction than a wrong one. Ties are half."""
    rank = probability.unique(return_inverse=True)[1]
    right, wrong = rank.bincount(correct), rank.bincount(1 - correct)
    return right @ (wrong.cumsum(0) - wrong / 2) / (right.sum() * wrong.sum())


def score(probability: Any, correct: Any) -> dict[str, float]:
    """Every metric of some predictions.

    Args:
        probability: [N]: the predicted chances, as a tensor, an array or a list.
        correct: [N]: 1 for right, 0 for wrong, or the share of the marks earned.

    Returns:
        `mae`, `rmse`, `auc`, `log_loss` and `accuracy`. AUC is NaN with one outcome only.

    Raises:
        InputError: If the two differ in length, are empty, or have a value outside 0 to 1.

    >>> score([0.9, 0.4, 0.6, 0.2], [1, 1, 0, 0])["auc"]
    0.75
    """
    probability, correct = checked(probability, correct)
    values = {name: term(probability, correct).mean() for name, term in TERMS.items()}
    values |= {"rmse": values["rmse"].sqrt(), "auc": auc(probability, correct)}
    return {name: float(values[name]) for name in METRICS}


def influences(probability: Tensor, correct: Tensor) -> dict[str, Tensor]:
    """By metric, [N]: each answer's first-order share in it, with a mean of 0.

    AUC's are the placement values of DeLong, DeLong and Clarke-Pearson (1988).
    """
    terms = {name: term(probability, correct) for name, term in TERMS.items()}
    found = {name: values - values.mean() for name, values in terms.items()}
    found["rmse"] /= 2 * terms["rmse"].mean().sqrt().clamp(min=_TINY)
    rank = probability.unique(return_inverse=True)[1]
    right, wrong = (rank.bincount(side) / side.sum() for side in (correct, 1 - correct))
    below, above = wrong.cumsum(0) - wrong / 2, 1 - right.cumsum(0) + right / 2
    area, share = right @ below, correct.mean()
    found["auc"] = correct * (below[rank] - area) / share
    found["auc"] += (1 - correct) * (above[rank] - area) / (1 - share)
    return found


def clustered_error(influence: Tensor, student: Tensor) -> float:
    """The standard error of a mean, from its terms less their mean [N].

    One student's answers are alike, so the error is taken over the students (int64 [N]).
    """
    if (count := len(student.unique())) < 2:
        return torch.nan
    variance = student.bincount(influence).square().sum() * count / (count - 1)
    return float(variance) ** 0.5 / len(influence)


def calibration(probability: Any, correct: Any, bins: int = 10) -> pd.DataFrame:
    """How often the answers were right, by how likely that was said to be.

    Args:
        probability, correct: [N] each, as for `score`.
        bins: How many bins of equal width.

    Returns:
        A row for each occupied bin: the mean `predicted` and `observed` outcome, and the `count`.

    Raises:
        InputError: If the two differ in length, are empty, or have a value outside 0 to 1.

    >>> calibration([0.25, 0.25, 0.75], [0, 1, 1], bins=2)
       predicted  observed  count
    0       0.25       0.5      2
    1       0.75       1.0      1
    """
    probability, correct = checked(probability, correct)
    frame = pd.DataFrame({"predicted": probability.numpy(), "observed": correct.numpy()})
    groups = frame.groupby((probability * bins).long().clamp(max=bins - 1).numpy())
    return groups.mean().assign(count=groups.size()).reset_index(drop=True)


def calibration_error(probability: Any, correct: Any, bins: int = 10) -> float:
    """The gap between predicted and observed, averaged over the bins by their counts.

    Args:
        probability, correct, bins: As for `calibration`.

    Returns:
        From 0, for perfect calibration, to 1.

    Raises:
        InputError: If the two differ in length, are empty, or have a value outside 0 to 1.

    >>> calibration_error([0.25, 0.25, 0.75], [0, 1, 1], bins=2)
    0.25
    """
    table = calibration(probability, correct, bins)
    return float(np.average((table["predicted"] - table["observed"]).abs(), weights=table["count"]))
