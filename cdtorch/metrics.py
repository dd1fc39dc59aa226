"""MAE, RMSE, AUC, log-loss and accuracy of predicted probabilities, on torchmetrics."""

import math
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from cdtorch.errors import InputError

METRICS = ("mae", "rmse", "auc", "log_loss", "accuracy")
# Log-loss is taken on probabilities clipped this far from 0 and 1.
CLIP = 1e-4


def _flat(values: Any) -> Tensor:
    if not isinstance(values, Tensor):
        values = torch.from_numpy(np.array(values, dtype=np.float64))
    return values.detach().cpu().double().flatten()


def _checked(probability: Any, correct: Any) -> tuple[Tensor, Tensor]:
    probability, correct = _flat(probability), _flat(correct)
    if len(probability) != len(correct) or not len(correct):
        raise InputError(f"Cannot score {len(probability)} predictions on {len(correct)} answers.")
    if not ((probability > -1e-5) & (probability < 1 + 1e-5)).all():
        raise InputError("Predictions must be probabilities: one is NaN or outside [0, 1].")
    if not ((correct == 0) | (correct == 1)).all():
        raise InputError("Answers to score must be 0 or 1.")
    # Rounding past 1 would make torchmetrics read the whole batch as logits.
    return probability.clamp(0, 1), correct


def answer_losses(probability: Tensor, correct: Tensor) -> Tensor:
    """The clipped log-loss of each prediction, in the inputs' shape."""
    clipped = probability.clamp(CLIP, 1 - CLIP)
    return -torch.where(correct.bool(), clipped, 1 - clipped).log()


def score(probability: Any, correct: Any) -> dict[str, float]:
    """Every metric for predictions and outcomes, [N] each. AUC is NaN with one outcome only."""
    from torchmetrics import functional  # slow to import

    probability, correct = _checked(probability, correct)
    target = correct.long()
    both = 0 < int(target.sum()) < len(target)
    values = {
        "mae": functional.mean_absolute_error(probability, correct),
        "rmse": functional.mean_squared_error(probability, correct, squared=False),
        "auc": functional.auroc(probability, target, task="binary") if both else math.nan,
        "log_loss": answer_losses(probability, correct).mean(),
        "accuracy": functional.accuracy(probability, target, task="binary"),
    }
    return {name: float(value) for name, value in values.items() if value is not None}


def calibration(probability: Any, correct: Any, bins: int = 10) -> pd.DataFrame:
    """Mean `predicted` and `observed` outcome, and the `count`, in each occupied equal bin."""
    probability, correct = _checked(probability, correct)
    frame = pd.DataFrame({"predicted": probability.numpy(), "observed": correct.numpy()})
    groups = frame.groupby((probability * bins).long().clamp(max=bins - 1).numpy())
    return groups.mean().assign(count=groups.size()).reset_index(drop=True)


def calibration_error(probability: Any, correct: Any, bins: int = 10) -> float:
    """The gap between predicted and observed, averaged over the bins by their counts."""
    table = calibration(probability, correct, bins)
    return float(np.average((table["predicted"] - table["observed"]).abs(), weights=table["count"]))
