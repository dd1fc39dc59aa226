"""From a model's figures to what may be said of a student: has a skill, lacks it, or neither."""

from typing import TYPE_CHECKING, NamedTuple

import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.esve.rows import count_matmul, distinct_rows

if TYPE_CHECKING:
    from cdtorch.models.base import Model

# A probability this near to a half counts as "cannot be judged".
UNSURE_BAND = (0.4, 0.6)
# A verdict at least this likely is firm. The others are only probable.
FIRM = 0.95
_CHUNK_CELLS = 2**19


class Verdicts(NamedTuple):
    """bool [students, skills] each. What is neither had nor lacked is undetermined.

    Attributes:
        has, lacks: The verdicts.
        firm: Whether the verdict is firm. A model without probabilities has none that is.
        shown, missed: Whether the student has a right answer, and a wrong one, on an item that
            needs the skill.
    """

    has: Tensor
    lacks: Tensor
    firm: Tensor
    shown: Tensor
    missed: Tensor

    @property
    def met(self) -> Tensor:
        """Whether the student answered any item that needs the skill."""
        return self.shown | self.missed


def skills_are_invented(model: "Model") -> bool:
    """Whether the model's Q was learned from too few students to stand for real skills."""
    return bool((model.record.learned_q or {}).get("too_few_students"))


def judges_skills(model: "Model") -> bool:
    """Whether anything may be said of a student's skills."""
    return model.mastery_kind != "none" and not skills_are_invented(model)


def judge(model: "Model", responses: Responses, mastery: Tensor, sure: float = FIRM) -> Verdicts:
    """The verdicts that `mastery` [students, skills] gives, as far as the answers bear them out.

    However sure the model is, nobody has a skill with no right answer on an item that needs it,
    or lacks one with no wrong answer. A verdict is firm from the probability `sure`.
    """
    missed, shown = _evidence(responses, model.q.matrix)
    (low, high), speaks = UNSURE_BAND, judges_skills(model)
    has, lacks = (mastery > high) & shown & speaks, (mastery < low) & missed & speaks
    firm = (has & (mastery >= sure)) | (lacks & (mastery <= 1 - sure))
    return Verdicts(has, lacks, firm & (model.mastery_kind == "probability"), shown, missed)


def _evidence(responses: Responses, q: Tensor) -> Tensor:
    """bool [2, students, skills]: whether an item that needs the skill was wrong, and right."""
    found = q.new_zeros(2, responses.n_students, q.shape[1])
    rows, row_of_item = distinct_rows(q)
    for start, chunk in responses.chunks(max(1, _CHUNK_CELLS // max(rows.shape))):
        seen = q.new_zeros(2, chunk.n_students * len(rows))
        cell = chunk.student * len(rows) + row_of_item[chunk.item]
        seen[chunk.correct.to(torch.int64), cell] = True
        counts = count_matmul(seen.view(2, chunk.n_students, len(rows)), rows)
        found[:, start : start + chunk.n_students] = counts > 0
    return found
