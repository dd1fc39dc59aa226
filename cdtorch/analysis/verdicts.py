"""From a model's figures to what may be said of a student: has a skill, lacks it, or neither."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from cdtorch.analysis.bank import ItemBank
from cdtorch.data import QMatrix, Responses
from cdtorch.data.responses import SHOWS, tracked_chunks
from cdtorch.data.steps import runs
from cdtorch.esve.rows import count_matmul

# A probability this near to a half counts as "cannot be judged".
UNSURE_BAND = (0.4, 0.6)
# A verdict at least this likely is firm. The others are only probable.
FIRM = 0.95
_DECIMALS = 4
_CHUNK_CELLS = 2**19


class Verdicts(NamedTuple):
    """bool [students, skills] each. What is neither had nor lacked is undetermined.

    Attributes:
        has, lacks: The verdicts.
        firm: Whether the verdict is firm. A model without probabilities has none that is.
        shown, missed: Whether the student has a right answer, and a wrong one, on an item that
            needs the skill. With points: half the marks or more, and less than full marks.
    """

    has: Tensor
    lacks: Tensor
    firm: Tensor
    shown: Tensor
    missed: Tensor

    @property
    def met(self) -> Tensor:
        """Whether the student reached any item or step that needs the skill."""
        return self.shown | self.missed


def verdicts_of(bank: ItemBank, mastery: Tensor, evidence: Tensor, sure: float = FIRM) -> Verdicts:
    """The verdicts that `mastery` [students, skills] gives, as far as the `evidence` backs them.

    However sure the model is, nobody has a skill with no right answer on an item that needs it,
    or lacks one with no wrong answer. A verdict is firm from the probability `sure`.
    """
    (missed, shown), (low, high) = evidence.unbind(1), UNSURE_BAND
    has, lacks = (mastery > high) & shown & bank.judges, (mastery < low) & missed & bank.judges
    firm = (has & (mastery >= sure)) | (lacks & (mastery <= 1 - sure))
    return Verdicts(has, lacks, firm & bank.rated, shown, missed)


def item_standing(
    bank: ItemBank, verdicts: Verdicts, responses: Responses, history: Tensor | None = None
) -> tuple[Tensor, Tensor]:
    """bool [answers] each: the student has the item's skills, and the student lacks them.

    With a `history` [students, states] of several tests, that is at the test of each answer.
    """
    student, item = responses.student, responses.item.long()
    if not bank.judges:
        return torch.zeros_like(responses.correct), torch.zeros_like(responses.correct)
    rows, row = bank.distinct
    row = row[item]
    if history is not None and responses.occasion is not None:
        occasion, skill = bank.estimator.tested()
        evidence = torch.stack([verdicts.missed, verdicts.shown], 1)[..., skill]
        verdicts, count = verdicts_of(bank, history, evidence), len(rows)
        pairs, row = (responses.occasion.long() * count + row).unique(return_inverse=True)
        rows = rows[pairs % count][:, skill] & (occasion == pairs[:, None] // count)
    held, lacked = (count_matmul(side, rows.T)[student, row] for side in verdicts[:2])
    needed, either = rows.sum(1)[row], bank.estimator.any_skill_items(bank.q)[item]
    return (
        torch.where(either, held > 0, held == needed),
        torch.where(either, lacked == needed, lacked > 0),
    )


def skill_evidence(responses: Responses, q: QMatrix) -> Tensor:
    """bool [students, 2, skills]: whether an answer tells against the skill, and for it."""
    found = q.matrix.new_zeros(2, responses.n_students, q.n_skills)
    steps = q.steps if responses.points is not None else None
    rows = (q.matrix if steps is None else steps.matrix).float()
    size = max(1, _CHUNK_CELLS // max(q.n_skills, responses.n_answers // max(found.shape[1], 1), 1))
    for start, chunk in tracked_chunks(responses, size, "Checking the verdicts"):
        part, share, starts = chunk.item.long(), chunk.shares(), chunk.offsets[:-1]
        if steps is not None:
            answer, part, share = _by_step(part, share, steps.item.bincount())
            starts = torch.searchsorted(answer, starts)
        for side, told in enumerate((share < 1, share >= SHOWS)):
            counts = embedding_bag(part, rows, starts, mode="sum", per_sample_weights=told.float())
            found[side, start : start + chunk.n_students] = counts > 0
    return found.transpose(0, 1)


def _by_step(item: Tensor, share: Tensor, counts: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Every step that the answers reached: its answer, its row among the steps, and its share."""
    done = (share * counts[item]).round_(decimals=_DECIMALS)
    answer, place = runs(torch.minimum(done.long() + 1, counts[item]))
    step = (counts.cumsum(0) - counts)[item[answer]] + place
    return answer, step, (done[answer] - place).clamp_(max=1)
