"""Scores of predictions and of diagnoses: pure functions, and torchmetrics classes over them."""

from typing import TYPE_CHECKING, Any

from cdtorch.metrics.agreement import doa
from cdtorch.metrics.functional import METRICS, answer_losses, calibration, calibration_error, score

if TYPE_CHECKING:
    from cdtorch.metrics.classes import AUC, MAE, RMSE, Accuracy, LogLoss, collection

_LAZY = ("AUC", "MAE", "RMSE", "Accuracy", "LogLoss", "collection")
__all__ = ["AUC", "MAE", "METRICS", "RMSE", "Accuracy", "LogLoss", "answer_losses", "calibration"]
__all__ += ["calibration_error", "collection", "doa", "score"]


def __getattr__(name: str) -> Any:
    # Importing torchmetrics takes as long as diagnosing a class.
    if name in _LAZY:
        from cdtorch.metrics import classes

        return getattr(classes, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
