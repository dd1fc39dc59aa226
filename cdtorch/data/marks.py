"""Marks as shares of the full marks, with rounded thirds and the like made exact again."""

import torch
from torch import Tensor

# Shares that differ by less are the same but for float32.
_SAME = 1e-6
# Rounding to two decimals moves a share by at most this.
ROUNDING = 0.005 + _SAME
# The simple fractions that two decimals cannot hold have these denominators.
_DENOMINATORS = (3, 6, 7, 8, 9)
_MOST_DECIMALS = 6


def shares_of(points: Tensor, maxima: Tensor) -> Tensor:
    """float32 [N]: `points` over `maxima`, both float32 [N].

    A mark that is a simple fraction of the full marks, rounded, counts as that fraction. Whole
    marks, halves and quarters are always taken as they stand.

    >>> 3 * shares_of(torch.tensor([0.33, 0.66, 1.33, 0.3]), torch.tensor([1.0, 1, 2, 1]))
    tensor([1.0000, 2.0000, 2.0000, 0.9000])
    """
    shares = points / maxima
    at = torch.nonzero((4 * points).frac())[:, 0]
    if not len(at):
        return shares
    given, most, found = points[at, None], maxima[at, None].double(), shares[at]
    scales = 10 ** torch.arange(1, _MOST_DECIMALS + 1, device=points.device)
    for parts in _DENOMINATORS:
        simple = (shares[at] * parts).round().double() / parts
        exact = simple[:, None] * most * scales
        # A half is rounded up by some programs, and down by others.
        spellings = torch.cat([(exact + 0.5).floor() / scales, (exact - 0.5).ceil() / scales], 1)
        rounded = (spellings.float() == given).any(1) & ((simple - shares[at]).abs() <= ROUNDING)
        if parts == 3:
            # Two thirds are often cut short, as 0.66.
            cut = ((exact.floor() / scales).float() == given).any(1)
            rounded |= cut & (simple - shares[at] < 2 * ROUNDING)
        found = torch.where(rounded & (simple > 0) & (simple < 1), simple.float(), found)
    return shares.index_put_((at,), found)


def marking_units(item: Tensor, share: Tensor, items: int, most: int) -> Tensor:
    """int64 [items]: the fewest equal units of the full marks, up to `most`, that count each of an
    item's scores (`item`, `share`: [N]) exactly, or as a simple fraction: 33 in 100 is a third."""
    units = torch.arange(1, most + 1, device=item.device)
    counted = share[:, None] * units
    slack = torch.where(units <= max(_DENOMINATORS), ROUNDING, _SAME)
    off = ((counted - counted.round()).abs() > slack * units).int()
    fits = off.new_zeros(items, most).index_add_(0, item, off) == 0
    return torch.where(fits, units, most).amin(1)
