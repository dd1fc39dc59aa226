"""Who chose each option of a multiple-choice item, and whether another behaves as its key."""

import math

import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.data.options import Options
from cdtorch.distributed import all_reduce_sum
from cdtorch.nn.bayes import Normal

# A true key is chosen by luck with this chance. Otherwise its logit is a line in the standardised
# score on the other items.
_LUCK, _INTERCEPT, _SLOPE = 0.17, Normal(0.0, 1.8), Normal(1.4, 0.5)
# Another option is named when it explains the choices so many times better than the key does.
ODDS = 60
# More answers to an item count as this many. The line is only roughly true, and a great many
# answers would make a small misfit look decisive.
_MOST_ANSWERS = 200
# Scores and both priors are cut into so many points, out to so many standard deviations.
_POINTS, _REACH = 25, 3.0


def count_options(responses: Responses, holds: Tensor, lacks: Tensor) -> dict[str, Tensor]:
    """The figures of `Diagnosis.options`, [options] each, over all processes.

    `holds` and `lacks` (bool [answers]) say whether the student has the item's skills.
    """
    options = Options.of(responses)
    answer, option = options.chosen(responses)
    who = torch.stack([torch.ones_like(holds), holds, lacks], 1)[answer].double()
    counts = who.new_zeros(len(options.item), 3).index_add_(0, option, who)
    counts = all_reduce_sum(counts, responses)
    shares = counts / _of_item(counts, options, responses.n_items)
    names = "share", "share_has", "share_lacks"
    return {"count": counts[:, 0].long(), **dict(zip(names, shares.T, strict=True))}


def _of_item(values: Tensor, options: Options, items: int) -> Tensor:
    """For each option, the sum of `values` [options, ...] over those of its item."""
    total = values.new_zeros(items, *values.shape[1:]).index_add_(0, options.item, values)
    return total[options.item]


def likely_keys(responses: Responses) -> Tensor:
    """int64 [n]: the `Options` that behave as their item's key and are not, over all processes.

    Each option is tried as the key. Choosing it must then rise with the score on the other items,
    while the rest of the choices may fall in any shares among the other options.
    """
    responses = responses.latest()  # an earlier answer to the item is no "other item"
    options, items = Options.of(responses), responses.n_items
    answer, option = options.chosen(responses)
    grid = torch.linspace(-_REACH, _REACH, _POINTS, dtype=torch.float64, device=option.device)
    level = torch.bucketize(_rest_scores(responses)[answer], (grid[1:] + grid[:-1]) / 2)
    chose = (option * _POINTS + level).bincount(minlength=len(options.item) * _POINTS)
    chose = all_reduce_sum(chose, responses).view(-1, _POINTS).double()
    chose *= (_MOST_ANSWERS / _of_item(chose.sum(1), options, items)).clamp(max=1)[:, None]
    others = _of_item(chose, options, items) - chose
    first, second = torch.cartesian_prod(grid, grid).T
    slope = _SLOPE.mean + _SLOPE.spread * second
    logit = _INTERCEPT.mean + _INTERCEPT.spread * first + slope * grid[:, None]
    missed = (1 - _LUCK) * logit.neg().sigmoid()
    joint = chose @ (1 - missed).log() + others @ missed.log() - (first**2 + second**2) / 2
    # Under a flat Dirichlet, these are the terms that depend on which option is left out.
    distractors = _of_item(torch.ones_like(options.item), options, items) - 1
    log = joint.logsumexp(1) - (chose.sum(1) + 1).lgamma() - (others.sum(1) + distractors).lgamma()
    lead = log - _of_item(log.where(options.is_key, 0), options, items)
    best = log.new_zeros(items).scatter_reduce_(0, options.item, lead, "amax")[options.item]
    one_key = _of_item(options.is_key.long(), options, items) == 1
    return ((lead == best) & (lead > math.log(ODDS)) & one_key).nonzero()[:, 0]


def _rest_scores(responses: Responses) -> Tensor:
    """[answers]: how the student did on their other items against those items' means, as z."""
    marks, student = all_reduce_sum(responses.item_marks(), responses).double(), responses.student
    lead = responses.shares() - (marks[:, 1] / marks.sum(1))[responses.item]
    total = lead.new_zeros(responses.n_students).index_add_(0, student, lead)
    rest = (total[student] - lead) / (responses.offsets.diff()[student] - 1).clamp(min=1)
    spread = (all_reduce_sum(rest.square().sum(), responses) / marks.sum()).sqrt()
    return (rest / spread).nan_to_num_()
