"""torchmetrics classes over our functions. They take partial credit, and pool under DDP.

`update(preds, target)` takes probabilities and outcomes of any one shape. An outcome is a bool, or
the share of the marks. Anything else is refused, where `BinaryAUROC` would take it for logits.
"""

from typing import Any

import torch
from torch import Tensor
from torchmetrics import Metric, MetricCollection
from torchmetrics.utilities import dim_zero_cat

from cdtorch.metrics.functional import METRICS, TERMS, auc, checked


class _Mean(Metric):
    term: str
    total: Tensor
    count: Tensor
    is_differentiable, higher_is_better, full_state_update = False, False, False

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        for name in ("total", "count"):
            self.add_state(name, torch.zeros((), dtype=torch.float64), dist_reduce_fx="sum")

    def update(self, preds: Tensor, target: Tensor) -> None:
        terms = TERMS[self.term](*checked(preds, target, may_be_empty=True))
        self.total, self.count = self.total + float(terms.sum()), self.count + len(terms)

    def compute(self) -> Tensor:
        return self.total / self.count


class MAE(_Mean):
    """The mean absolute error.

        MAE = mean |p − y|

    Args:
        kwargs: Those of `torchmetrics.Metric`.

    >>> round(MAE()(torch.tensor([0.9, 0.4]), torch.tensor([1, 0.5])).item(), 2)
    0.1
    """

    term = "mae"


class RMSE(_Mean):
    """The root mean squared error.

        RMSE = √mean (p − y)²

    Args:
        kwargs: Those of `torchmetrics.Metric`.

    >>> round(RMSE()(torch.tensor([0.9, 0.4]), torch.tensor([1, 0.5])).item(), 2)
    0.1
    """

    term = "rmse"

    def compute(self) -> Tensor:
        return super().compute().sqrt()


class LogLoss(_Mean):
    """The log-loss, with p clipped to within 0.0001 of 0 and 1.

        log-loss = −mean (y log p + (1 − y) log(1 − p))

    Args:
        kwargs: Those of `torchmetrics.Metric`.

    >>> round(LogLoss()(torch.tensor([0.9, 0.4]), torch.tensor([1, 0.5])).item(), 2)
    0.41
    """

    term = "log_loss"


class Accuracy(_Mean):
    """The share of the marks that a cut at one half predicts rightly.

        accuracy = mean (y where p > ½, and otherwise 1 − y)

    Args:
        kwargs: Those of `torchmetrics.Metric`.

    >>> round(Accuracy()(torch.tensor([0.9, 0.4]), torch.tensor([1, 0.5])).item(), 2)
    0.75
    """

    term = "accuracy"
    higher_is_better = True


class AUC(Metric):
    """The exact area under the ROC curve. It is NaN with one outcome only.

        AUC = P(a right answer has a higher p than a wrong one), with ties as a half

    Args:
        kwargs: Those of `torchmetrics.Metric`.

    >>> AUC()(torch.tensor([0.9, 0.4, 0.6, 0.2]), torch.tensor([1, 1, 0, 0])).item()
    0.75
    """

    preds: list[Tensor]
    target: list[Tensor]
    is_differentiable, higher_is_better, full_state_update = False, True, False

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        for name in ("preds", "target"):
            self.add_state(name, [], dist_reduce_fx="cat")

    def update(self, preds: Tensor, target: Tensor) -> None:
        for state, values in zip(
            (self.preds, self.target), checked(preds, target, True), strict=True
        ):
            # In the type that torchmetrics gives the state of a process that saw nothing.
            state.append(values.to(self.device, self.dtype))

    def compute(self) -> Tensor:
        if not len(self.preds):
            return torch.tensor(torch.nan, device=self.device)
        return auc(dim_zero_cat(self.preds).double(), dim_zero_cat(self.target).double())


def collection(prefix: str | None = None) -> MetricCollection:
    """The metrics of `score`, as stateful torchmetrics.

    Args:
        prefix: For their names, such as `val_`.

    Returns:
        `mae`, `rmse`, `auc`, `log_loss` and `accuracy`. Its `update(preds, target)` raises
        `InputError` unless `preds` are probabilities, and `target` lies from 0 to 1.

    >>> collection()(torch.tensor([0.9, 0.4]), torch.tensor([True, False]))["auc"].item()
    1.0
    """
    metrics: Any = dict(zip(METRICS, (MAE(), RMSE(), AUC(), LogLoss(), Accuracy()), strict=True))
    # Metrics whose states happen to be equal after one batch must not be merged.
    return MetricCollection(metrics, prefix=prefix, compute_groups=False)
