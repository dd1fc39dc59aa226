"""What would settle a doubtful verdict: an unanswered item, or questions yet to be written."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from cdtorch.analysis.bank import ItemBank
from cdtorch.analysis.information import NONE, Plan, best, probed
from cdtorch.analysis.item_selection import ItemSelector, unanswered
from cdtorch.analysis.verdicts import FIRM, Verdicts
from cdtorch.distributed import Total, alone
from cdtorch.esve.rows import count_matmul
from cdtorch.inference.posterior import Posterior

# New questions are enough when they would make this share of the doubtful verdicts firm.
SETTLED_SHARE = 0.7
# Counts stop here, and stand for "this many or more".
MOST_TO_WRITE = 15
# One answer alone would convince no teacher.
_FEWEST_TO_WRITE = 2
# An item that tells less than this, in nats, settles nothing.
_LEAST_GAIN = 1e-4
_PERCENTS = 100


def _chances(bank: ItemBank, mastery: Tensor, verdicts: Verdicts) -> Tensor:
    """[students, skills]: the probabilities, or failing them the verdicts as 1, 0 and ½."""
    if bank.rated:
        return mastery
    return torch.where(verdicts.has | verdicts.lacks, verdicts.has.float(), 0.5)


def follow_up(
    selector: ItemSelector, posterior: Posterior, mastery: Tensor, verdicts: Verdicts
) -> Tensor:
    """int32 [students, 2]: an undetermined skill, and the item that would best settle it, or -1.

    Of the unanswered items that need an undetermined skill, that is the one that tells most. With
    no such item, the skill is the least likely of those that the student met.
    """
    bank, responses = selector.bank, posterior.responses
    distinct, row_of_item = bank.distinct
    doubtful = ~(verdicts.has | verdicts.lacks) & distinct.any(0)
    found = responses.item.new_full((responses.n_students, 2), NONE)
    who, believed = doubtful.any(1).nonzero()[:, 0], _chances(bank, mastery, verdicts)
    order = believed[who] + ~verdicts.met[who]
    found[who, 0] = best(order.neg_().masked_fill_(~doubtful[who], -torch.inf)).int()
    # Weighing the items is dear, so leave out those who have answered every one.
    who = who[responses.items_left()[who] > 0]
    for rows, beliefs in selector.beliefs(posterior, who, believed):
        probes = count_matmul(doubtful[rows], distinct.T) > 0
        probes = probes.gather(1, row_of_item.expand(len(rows), -1))
        gains = Plan(beliefs, unanswered(responses.take_students(rows)) & probes).gains()
        found[rows, 1] = best(gains).int().masked_fill_(gains.amax(1) <= _LEAST_GAIN, NONE)
    item = found[:, 1].long()
    needs = bank.q.matrix[item] & doubtful & (item != NONE)[:, None]
    found[:, 0] = torch.where(item == NONE, found[:, 0], needs.byte().argmax(1))
    # Only an item on several doubtful skills leaves a choice among them.
    for rows, beliefs in selector.beliefs(posterior, (needs.sum(1) > 1).nonzero()[:, 0], believed):
        plan = Plan(beliefs, needs.new_ones(len(rows), bank.q.n_items))
        found[rows, 0] = probed(plan.add(item[rows]), needs[rows]).int()
    return found


def to_write(
    bank: ItemBank, mastery: Tensor, verdicts: Verdicts, total: Total = alone
) -> tuple[Tensor, Tensor, Tensor]:
    """How many new questions, each on one skill alone, would make doubtful verdicts firm.

    The new questions are taken to tell students apart as well as the median item does.

    Returns:
        The count for each student, uint8 [students, skills], 0 where there is no doubt; the count
        for the class, [skills]; and how many students are in doubt, [skills].
    """
    firm = _chance_of_firm(bank.typical_success())
    doubtful = verdicts.met & ~(verdicts.firm if bank.rated else verdicts.has | verdicts.lacks)
    student, skill = doubtful.nonzero().unbind(1)
    percent = (_chances(bank, mastery, verdicts)[student, skill] * _PERCENTS).round_().long()
    each = torch.zeros_like(doubtful, dtype=torch.uint8)
    each[student, skill] = _enough(firm).to(torch.uint8)[percent]
    students = torch.bincount(skill * len(firm) + percent, minlength=each.shape[1] * len(firm))
    students = total(students).view(-1, len(firm))
    overall = students.to(firm.dtype) @ firm / students.sum(1, keepdim=True)
    return each, _enough(overall) * (students > 0).any(1), students.sum(1)


def _chance_of_firm(success: Tensor) -> Tensor:
    """[percents, questions]: of a firm verdict after 1, 2, ... more answers.

    `success` [2] is P(right) with the skill, and without.
    """
    # A sure model with no answer behind it still needs one.
    prior = torch.linspace(0, 1, _PERCENTS + 1, device=success.device).clamp_(1 - FIRM, FIRM)
    prior, success = prior[:, None], success[:, None]
    counts, found = torch.ones_like(success), []
    for _ in range(MOST_TO_WRITE):
        counts = pad(counts * (1 - success), (0, 1)) + pad(counts * success, (1, 0))
        has, lacks = prior * counts[0], (1 - prior) * counts[1]
        mass = has + lacks
        found.append((mass * (has.maximum(lacks) >= FIRM * mass)).sum(1))
    return torch.stack(found, 1)


def _enough(firm: Tensor) -> Tensor:
    """The fewest questions that reach `SETTLED_SHARE`, from the chances `firm` [..., questions]."""
    short = (firm >= SETTLED_SHARE).cumsum(-1) == 0
    return short.sum(-1).add_(1).clamp_(_FEWEST_TO_WRITE, MOST_TO_WRITE)
