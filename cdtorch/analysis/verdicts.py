"""From a model's figures to what may be said of a student: has a skill, lacks it, or neither."""

from typing import NamedTuple

from torch import Tensor

from cdtorch.data import Responses
from cdtorch.esve.rows import count_matmul, distinct_rows

# A probability this near to a half counts as "cannot be judged".
UNSURE_BAND = (0.4, 0.6)
_CHUNK_CELLS = 2**19


class Verdicts(NamedTuple):
    """bool [students, skills] each. What is neither had nor lacked is undetermined.

    Attributes:
        has, lacks: The verdicts.
        met: Whether the student answered any item that needs the skill.
    """

    has: Tensor
    lacks: Tensor
    met: Tensor


def judge(mastery: Tensor, responses: Responses, q: Tensor) -> Verdicts:
    """The verdicts that `mastery` [students, skills] gives under `q` (bool [items, skills])."""
    met = q.new_zeros(responses.n_students, q.shape[1])
    rows, row_of_item = distinct_rows(q)
    for start, chunk in responses.chunks(max(1, _CHUNK_CELLS // max(rows.shape))):
        seen = q.new_zeros(chunk.n_students, len(rows))
        seen.view(-1)[chunk.student * len(rows) + row_of_item[chunk.item]] = True
        met[start : start + len(seen)] = count_matmul(seen, rows) > 0
    low, high = UNSURE_BAND
    return Verdicts((mastery > high) & met, (mastery < low) & met, met)
