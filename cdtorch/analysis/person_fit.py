"""How badly a student's answers fit the model: a reason to look twice, never an accusation."""

from typing import TYPE_CHECKING

import pandas as pd
import torch
from torch import Tensor

from cdtorch.data import Responses

if TYPE_CHECKING:
    from cdtorch.models.base import Model

# A student is flagged below this score. About one in a hundred falls there by chance.
THRESHOLD = -2.0
MIN_ANSWERS = 5
# One surprise, however great, is a slip and no pattern.
_SUREST = 0.02
_LEAST_SKEW = 1e-6
_CHUNK_ANSWERS = 2**21


@torch.no_grad()
def person_fit(model: "Model", responses: Responses) -> pd.DataFrame:
    """By student: `fit`, and whether it is `flagged`.

    `fit` is the standardised log-likelihood lz (Drasgow, Levine and Williams 1985) of the student's
    answers under the model's predictions for that student. Below 0 they surprise the model. It is
    empty with too few answers, and for a model that gives no probabilities of mastery.
    """
    scores = torch.full_like(responses.student_weights(), torch.nan)
    if model.mastery_kind == "probability":
        # Steps are right or wrong, so the score holds for them as it stands.
        model, responses = model.core, model.core_terms(responses)
        size = max(1, _CHUNK_ANSWERS * responses.n_students // max(responses.n_answers, 1))
        for start, chunk in responses.chunks(size):
            chance = model.predict_at(chunk, chunk.student, chunk.item)
            logit = chance.logit(_SUREST)
            # A share of the marks varies no more than a right-or-wrong answer does.
            spread = chance * (1 - chance) * logit**2
            terms = (chunk.shares() - chance) * logit, spread, spread * (1 - 2 * chance) * logit
            moments = (
                chance.new_zeros(chunk.n_students).index_add_(0, chunk.student, term)
                for term in terms
            )
            enough = chunk.offsets.diff() >= MIN_ANSWERS
            scores[start : start + size] = _normal_score(*moments).where(enough, torch.nan)
    fit = pd.Series(scores.cpu().numpy(), responses.students.rename("student"))
    return pd.DataFrame({"fit": fit, "flagged": fit < THRESHOLD})


def _normal_score(gap: Tensor, variance: Tensor, third: Tensor) -> Tensor:
    """`gap` on a normal scale, from its second and third moments, by Wilson and Hilferty's root.

    On a short test a log-likelihood has a long lower tail, which would flag too many.
    """
    skew = (third / variance**1.5).clamp(max=-_LEAST_SKEW)
    base = 1 + skew * gap / variance.sqrt() / 2
    return 6 / skew * (base.sign() * base.abs() ** (1 / 3) - 1) + skew / 6
