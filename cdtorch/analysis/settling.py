"""What would settle a doubtful verdict: an unanswered item, or questions yet to be written."""

from typing import TYPE_CHECKING

import torch
from torch import Tensor

from cdtorch.analysis.beliefs import Believer, item_rates
from cdtorch.analysis.information import NONE, Plan, best, probed
from cdtorch.analysis.questions import unanswered
from cdtorch.analysis.verdicts import FIRM, Verdicts
from cdtorch.data import Responses
from cdtorch.esve.rows import count_matmul, distinct_rows

if TYPE_CHECKING:
    from cdtorch.models.base import Model

# New questions are enough when they would make this share of the doubtful verdicts firm.
SETTLED_SHARE = 0.7
# Counts stop here, and stand for "this many or more".
MOST_TO_WRITE = 15
# An item that tells less than this, in nats, settles nothing.
_LEAST_GAIN = 1e-4
_PERCENTS = 100


def chances(model: "Model", mastery: Tensor, verdicts: Verdicts) -> Tensor:
    """[students, skills]: the probabilities, or failing them the verdicts as 1, 0 and ½."""
    if model.mastery_kind == "probability":
        return mastery
    return torch.where(verdicts.has | verdicts.lacks, verdicts.has.float(), 0.5)


def settle(model: "Model", responses: Responses, mastery: Tensor, verdicts: Verdicts) -> Tensor:
    """int32 [students, 2]: an undetermined skill, and the item that would best settle it, or -1.

    Of the unanswered items that need an undetermined skill, that is the one that tells most. With
    no such item, the skill is the least likely of those that the student met.
    """
    q = model.q.matrix
    doubtful = ~(verdicts.has | verdicts.lacks) & q.any(0)
    found = responses.item.new_full((responses.n_students, 2), NONE)
    who = doubtful.any(1).nonzero()[:, 0]
    doubtful = doubtful[who]
    believed = chances(model, mastery[who], Verdicts(*(mask[who] for mask in verdicts)))
    order = believed + ~verdicts.met[who]
    found[who, 0] = best(order.neg_().masked_fill_(~doubtful, -torch.inf)).int()
    waiting = responses.offsets.diff()[who] < responses.n_items
    who, doubtful, believed = who[waiting], doubtful[waiting], believed[waiting]
    rows, row_of_item = distinct_rows(q)
    for part, chunk, beliefs in Believer(model).in_chunks(
        responses.take_students(who), 2, believed
    ):
        bearing = (count_matmul(doubtful[part], rows.T) > 0)[:, row_of_item]
        plan = Plan(beliefs, unanswered(chunk) & bearing)
        gains = plan.gains()
        item, useful = best(gains), gains.amax(1) > _LEAST_GAIN
        skill = probed(plan.add(item), q[item] & doubtful[part])
        found[who[part][useful]] = torch.stack([skill, item], 1).int()[useful]
    return found


def to_write(model: "Model", mastery: Tensor, verdicts: Verdicts) -> tuple[Tensor, Tensor, Tensor]:
    """How many new questions, each on one skill alone, would make doubtful verdicts firm.

    The new questions are taken to have the median slip and guess of the skill's present items.

    Returns:
        The count for each student, uint8 [students, skills], 0 where there is no doubt; the count
        for the class, [skills]; and how many students are in doubt, [skills].
    """
    q = model.q.matrix
    rates = item_rates(model)[..., None].masked_fill(~q, torch.nan).nanmedian(1).values
    firm = _chance_of_firm(*rates.nan_to_num(0.5))
    settled = (
        verdicts.firm if model.mastery_kind == "probability" else verdicts.has | verdicts.lacks
    )
    doubtful = ~settled & verdicts.met
    percent = (chances(model, mastery, verdicts) * _PERCENTS).round_().long()
    cell = percent.add_(torch.arange(q.shape[1], device=q.device) * (_PERCENTS + 1))
    students = torch.bincount(cell[doubtful], minlength=firm[..., 0].numel()).view(
        *firm.shape[:2], 1
    )
    overall = (firm * students).sum(1) / students.sum(1)
    each = _enough(firm).to(torch.uint8).take(cell) * doubtful
    return each, _enough(overall) * doubtful.any(0), doubtful.sum(0)


def _chance_of_firm(slip: Tensor, guess: Tensor) -> Tensor:
    """[skills, percents, questions]: of a firm verdict after 1, 2, ... more answers."""
    # A sure model with no answer behind it needs at least one.
    prior = torch.linspace(0, 1, _PERCENTS + 1, device=slip.device).clamp_(1 - FIRM, FIRM)[:, None]
    success = torch.stack([1 - slip, guess])[..., None, None]
    counts, found = torch.ones_like(success), []
    for _ in range(MOST_TO_WRITE):
        pad = torch.nn.functional.pad
        counts = pad(counts * (1 - success), (0, 1)) + pad(counts * success, (1, 0))
        has, lacks = prior * counts[0], (1 - prior) * counts[1]
        mass = has + lacks
        found.append((mass * (has.maximum(lacks) >= FIRM * mass)).sum(2))
    return torch.stack(found, 2)


def _enough(firm: Tensor) -> Tensor:
    """The fewest questions that reach `SETTLED_SHARE`, from the chances `firm` [..., questions]."""
    return ((firm >= SETTLED_SHARE).cumsum(-1) == 0).sum(-1).add_(1).clamp_(max=MOST_TO_WRITE)
