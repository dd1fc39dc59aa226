"""How badly a student's answers fit the model: a reason to look twice, never an accusation."""

import torch
from torch import Tensor

from cdtorch.data import Responses

# A student is flagged below this score. About one in a hundred falls there by chance.
THRESHOLD = -2.0
MIN_ANSWERS = 5
# One surprise, however great, is a slip and no pattern.
_SUREST = 0.02
_LEAST_SKEW = 1e-6


def person_fit(responses: Responses, chance: Tensor) -> Tensor:
    """float64 [students], from the `chance` [answers] that the model gives each answer.

    It is the standardised log-likelihood lz (Drasgow, Levine and Williams 1985). Below 0 the
    answers surprise the model. It is NaN with too few answers.
    """
    logit = chance.logit(_SUREST)
    # A share of the marks varies no more than a right-or-wrong answer does.
    spread, student = chance * (1 - chance) * logit**2, responses.student
    terms = (responses.shares() - chance) * logit, spread, spread * (1 - 2 * chance) * logit
    moments = (chance.new_zeros(responses.n_students).index_add_(0, student, x) for x in terms)
    return _normal_score(*moments).where(responses.offsets.diff() >= MIN_ANSWERS, torch.nan)


def _normal_score(gap: Tensor, variance: Tensor, third: Tensor) -> Tensor:
    """`gap` on a normal scale, from its second and third moments, by Wilson and Hilferty's root.

    On a short test a log-likelihood has a long lower tail, which would flag too many.
    """
    skew = (third / variance**1.5).clamp(max=-_LEAST_SKEW)
    base = 1 + skew * gap / variance.sqrt() / 2
    return 6 / skew * (base.sign() * base.abs() ** (1 / 3) - 1) + skew / 6
