"""Tail probabilities and tetrachoric correlations. SciPy has some, and takes a second to import."""

import math
from statistics import NormalDist

import numpy as np
import torch
from torch import Tensor

_BISECTIONS = 60
# Points on each side of 0 at which the tetrachoric integral is taken.
_ANGLES = 200


def chi_square_tail(statistic: float, df: float) -> float:
    """The upper tail. NaN stays NaN.

    >>> round(chi_square_tail(3.841, 1), 4)
    0.05
    """
    halves = torch.tensor([df / 2, statistic / 2], dtype=torch.float64, device="cpu")
    return float(torch.special.gammaincc(*halves.clamp(min=0))) if df > 0 else math.nan


def _noncentral_cdf(statistic: float, df: float, shift: float) -> float:
    """Sankaran's (1963) approximation to the noncentral chi-square."""
    mean, spread = df + shift, df + 2 * shift
    h = 1 - 2 * mean * (df + 3 * shift) / (3 * spread**2)
    p, m = spread / mean**2, (h - 1) * (1 - 3 * h)
    centre = 1 + h * p * (h - 1 - (2 - h) * m * p / 2)
    return NormalDist(centre, h * math.sqrt(2 * p) * (1 + m * p / 2)).cdf((statistic / mean) ** h)


def noncentrality(statistic: float, df: float, share_below: float) -> float:
    """The noncentrality that puts that share of a chi-square below `statistic`, or else 0."""
    low, high = 0.0, 4 * statistic + 50
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        rises = _noncentral_cdf(statistic, df, middle) > share_below
        low, high = (middle, high) if rises else (low, middle)
    return low


def holm(p: np.ndarray) -> np.ndarray:
    """Holm's adjustment of p values [tests]. A NaN is no test, and stays NaN.

    >>> holm(np.array([0.01, np.nan, 0.04, 0.03])).tolist()
    [0.03, nan, 0.06, 0.06]
    """
    order = np.argsort(p)[: np.isfinite(p).sum()]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return adjusted


def tetrachoric(both: Tensor) -> Tensor:
    """[K, K]: the correlations of the normals that, when cut, give the shares `both` [K, K].

    The diagonal of `both` is each trait's own share. Plackett's integral is inverted on a grid.
    """
    share = both.diagonal()
    cut, excess = torch.special.ndtri(share), both - share.outer(share)
    # Each pair is integrated from independence toward the side on which it lies.
    step = math.pi / 2 / _ANGLES
    angle = (torch.arange(_ANGLES, dtype=both.dtype, device=both.device) + 0.5) * step
    product = (cut.outer(cut) * excess.sign())[..., None]
    squares = (cut[:, None] ** 2 + cut**2)[..., None]
    density = (-(squares - 2 * product * angle.sin()) / (2 * angle.cos() ** 2)).exp()
    slices = (density * step / (2 * math.pi)).clamp(min=torch.finfo(both.dtype).tiny)
    covered = ((excess.abs()[..., None] - slices.cumsum(-1)) / slices + 1).clamp(0, 1).sum(-1)
    return ((covered * step).sin() * excess.sign()).fill_diagonal_(1.0)
