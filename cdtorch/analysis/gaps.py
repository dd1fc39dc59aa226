"""How many of a class lack each skill, with the doubt that the count carries."""

import torch
from torch import Tensor

from cdtorch.analysis.verdicts import Verdicts
from cdtorch.distributed import Total, alone

# The range holds the true count nine times in ten.
_RANGE_DEVIATIONS = 1.645


def count_gaps(
    verdicts: Verdicts,
    among: Tensor,
    chances: Tensor | None,
    count_variance: Tensor | None,
    total: Total = alone,
) -> dict[str, Tensor]:
    """The columns of `Diagnosis.gaps`, [skills] each.

    Args:
        verdicts: Of the class.
        among: bool [students]: who is counted.
        chances: [students, skills]: the probabilities of mastery, if the model gives any.
        count_variance: [skills]: of the whole class's count. By default, students are independent.
        total: Where processes share the class.
    """
    has, lacks, firm, shown, missed = (mask & among[:, None] for mask in verdicts)
    met = shown | missed
    masks = {
        "lack": lacks & firm,
        "probably_lack": lacks & ~firm,
        "undetermined": met & ~(has | lacks),
        "untested": ~met & among[:, None],
        "probably_have": has & ~firm,
        "have": has & firm,
    }
    every = [*masks.values(), missed, shown]
    *sums, n_missed, n_shown = total(torch.stack([mask.sum(0) for mask in every]))
    counts = dict(zip(masks, sums, strict=True))
    n_met = sum(counts.values()) - counts["untested"]
    if chances is None:
        low = counts["lack"] + counts["probably_lack"]
        high = low + counts["undetermined"]
        return counts | {"expected": (low + high) / 2, "low": low, "high": high}
    expected, variance = _moments(chances, met, count_variance, total)
    reach = _RANGE_DEVIATIONS * variance.sqrt()
    low, high = ((expected + side * reach).round().long() for side in (-1, 1))
    # A verdict needs an answer that backs it, so the range may not imply one that has none.
    low = low.minimum(n_missed).clamp(min=0)
    high = high.maximum(n_met - n_shown).minimum(n_met)
    return counts | {"expected": expected, "low": low, "high": high}


def _moments(
    chances: Tensor, met: Tensor, count_variance: Tensor | None, total: Total
) -> tuple[Tensor, Tensor]:
    """The mean and variance of how many lack each skill, among the students who met it."""
    lacking = 1 - chances
    sums = (lacking * chances).sum(0), lacking.mul_(met).sum(0), lacking.mul_(chances).sum(0)
    whole, expected, own = total(torch.stack(sums))
    if count_variance is None:
        return expected, own
    # Doubt about the items moves all students together, each in proportion to p(1 - p).
    share = torch.where(whole > 0, own / whole, 1.0)
    return expected, own + (count_variance - whole).clamp(min=0) * share**2
