"""How many of a class lack each skill, with the doubt that the count carries."""

import torch
from torch import Tensor

from cdtorch.analysis.verdicts import Verdicts

# The range holds the true count nine times in ten.
_RANGE_DEVIATIONS = 1.645


def count_gaps(
    verdicts: Verdicts, among: Tensor, chances: Tensor | None, count_variance: Tensor | None
) -> dict[str, Tensor]:
    """The columns of `Diagnosis.gaps`, [skills] each.

    Args:
        verdicts: Of the class.
        among: bool [students]: who is counted.
        chances: [students, skills]: the probabilities of mastery, if the model gives any.
        count_variance: [skills]: of the whole class's count. By default, students are independent.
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
    counts = {name: mask.sum(0) for name, mask in masks.items()}
    if chances is None:
        low = lacks.sum(0)
        high = low + counts["undetermined"]
        return counts | {"expected": (low + high) / 2, "low": low, "high": high}
    expected, variance = _moments(chances, met, count_variance)
    reach = _RANGE_DEVIATIONS * variance.sqrt()
    low, high = ((expected + side * reach).round().long() for side in (-1, 1))
    # A verdict needs an answer that backs it, so the range may not imply one that has none.
    low = low.minimum(missed.sum(0)).clamp(min=0)
    high = high.maximum((met & ~shown).sum(0)).minimum(met.sum(0))
    return counts | {"expected": expected, "low": low, "high": high}


def _moments(chances: Tensor, met: Tensor, count_variance: Tensor | None) -> tuple[Tensor, Tensor]:
    """The mean and variance of how many lack each skill, among the students who met it."""
    lacking = 1 - chances
    expected = lacking.mul_(met).sum(0)
    own = lacking.mul_(chances).sum(0)
    if count_variance is None:
        return expected, own
    # Doubt about the items moves all students together, each in proportion to p(1 - p).
    whole = (chances * (1 - chances)).sum(0)
    share = torch.where(whole > 0, own / whole, 1.0)
    return expected, own + (count_variance - whole).clamp(min=0) * share**2
