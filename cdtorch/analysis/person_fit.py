"""How badly a student's answers fit the model: a reason to look twice, never an accusation."""

from collections.abc import Iterator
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


def _chunks(responses: Responses) -> Iterator[tuple[int, Responses]]:
    size = _CHUNK_ANSWERS * responses.n_students // max(responses.n_answers, 1)
    return responses.chunks(max(1, size))


def own_chances(model: "Model", responses: Responses) -> Tensor:
    """float64 [answers]: the share of the marks that the model expects of each given answer."""
    parts = (model._chances(part, part.student, part.item.long()) for _, part in _chunks(responses))
    return torch.cat([responses.item.new_zeros(0, dtype=torch.float64), *parts])


@torch.no_grad()
def person_fit(model: "Model", responses: Responses, chances: Tensor | None = None) -> pd.DataFrame:
    """By student: `fit`, and whether it is `flagged`.

    `fit` is the standardised log-likelihood lz (Drasgow, Levine and Williams 1985) of the student's
    answers under the model's predictions for that student. Below 0 they surprise the model. It is
    empty with too few answers, and for a model that gives no probabilities of mastery.
    `chances` are the `own_chances` of the model's core, where the caller has them.
    """
    scores = torch.full_like(responses.student_weights(), torch.nan)
    if model.mastery_kind == "probability":
        # Steps are right or wrong, so the score holds for them as it stands.
        model, responses = model.core, model.core_terms(responses)
        chances = own_chances(model, responses) if chances is None else chances
        for start, chunk in _chunks(responses):
            chance = chances[int(responses.offsets[start]) :][: chunk.n_answers]
            logit = chance.logit(_SUREST)
            # A share of the marks varies no more than a right-or-wrong answer does.
            spread = chance * (1 - chance) * logit**2
            terms = (chunk.shares() - chance) * logit, spread, spread * (1 - 2 * chance) * logit
            moments = (
                chance.new_zeros(chunk.n_students).index_add_(0, chunk.student, term)
                for term in terms
            )
            enough = chunk.offsets.diff() >= MIN_ANSWERS
            scores[start:][: len(enough)] = _normal_score(*moments).where(enough, torch.nan)
    fit = pd.Series(scores.cpu().numpy(), responses.students.rename("student"))
    return pd.DataFrame({"fit": fit, "flagged": fit < THRESHOLD})


def _normal_score(gap: Tensor, variance: Tensor, third: Tensor) -> Tensor:
    """`gap` on a normal scale, from its second and third moments, by Wilson and Hilferty's root.

    On a short test a log-likelihood has a long lower tail, which would flag too many.
    """
    skew = (third / variance**1.5).clamp(max=-_LEAST_SKEW)
    base = 1 + skew * gap / variance.sqrt() / 2
    return 6 / skew * (base.sign() * base.abs() ** (1 / 3) - 1) + skew / 6
