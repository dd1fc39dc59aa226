"""How a class has moved between the first test of each skill and its last."""

import torch
from torch import Tensor

from cdtorch.analysis.verdicts import FIRM

# Each draw's normal distribution of the change is stood for by this many of its quantiles.
_QUANTILES = 64


def class_growth(totals: Tensor, whole_students: bool) -> dict[str, Tensor]:
    """The columns of `Diagnosis.growth`, [skills] each, from `History.totals`.

    Given a draw of the parameters, students are independent, and the change is nearly normal. It is
    rounded to `whole_students` where each counts once, so that an interval can end at exactly 0.
    """
    weight, first, last, variance = totals
    chance = (torch.arange(_QUANTILES, device=totals.device).double() + 0.5) / _QUANTILES
    changes = (last - first)[..., None] + variance.sqrt()[..., None] * torch.special.ndtri(chance)
    ends = changes.flatten(1).quantile(totals.new_tensor([1 - FIRM, FIRM]), 1)
    change = (last - first).mean(1)
    # Adding 0 turns -0 into 0.
    low, high = ends.round() + 0 if whole_students else ends
    found = {"first": first.mean(1), "last": last.mean(1), "change": change}
    found |= {"low": low.minimum(change), "high": high.maximum(change)}
    return {name: values / weight[:, 0] for name, values in found.items()}
