"""Which unanswered items to ask next: for each student, or for the class together."""

from collections.abc import Iterator
from numbers import Integral

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from cdtorch.analysis.bank import ItemBank
from cdtorch.analysis.information import NONE, Plan, best, probed
from cdtorch.analysis.item_selection import MAX_BRANCHES, ItemSelector, unanswered
from cdtorch.data import Responses
from cdtorch.errors import InputError
from cdtorch.inference.posterior import tracked

# A class's quiz is planned on at most this many students, and fewer where their plans would
# together hold more than so many numbers.
MOST_TOGETHER, _TOGETHER_CELLS = 500, 2**26


def require_probabilities(bank: ItemBank) -> None:
    """Refuse a model that cannot say what an answer would tell."""
    if not bank.rated:
        raise InputError(
            f"{bank.estimator.name} gives no probabilities of mastery, so it cannot tell which "
            "question would settle a doubt. Fit the default model, or one such as dina, sd-dina "
            "or gdina."
        )
    if bank.invented:
        raise InputError(
            "This model's skills were learned from too few students to be worth asking about. "
            "Write a Q-matrix with cdtorch template, and fit again."
        )


@torch.no_grad()
def next_items(bank: ItemBank, responses: Responses, count: int, together: bool) -> pd.DataFrame:
    """The table of `Model.next_items`."""
    require_probabilities(bank)
    if isinstance(count, bool) or not isinstance(count, Integral) or count < 1:
        raise InputError(f"--count must be a whole number of at least 1, not {count!r}.")
    waiting = responses.take_students(responses.items_left().nonzero()[:, 0])
    choose = _for_the_class if together else _for_each
    chosen = choose(bank, waiting, min(count, responses.n_items)).cpu().numpy()
    student, rank = np.nonzero(chosen[..., 0] != NONE)
    item, skill = chosen[student, rank].T
    table = {"rank": rank + 1, "item": bank.q.items[item], "skill": bank.q.skills[skill]}
    return pd.DataFrame(table if together else {"student": waiting.students[student], **table})


def _plans(bank: ItemBank, responses: Responses, count: int) -> Iterator[tuple[Tensor, Plan]]:
    """A few students at a time: their positions, and an empty plan of up to `count` items."""
    selector, posteriors = ItemSelector(bank, count), bank.estimator.infer(responses)
    for posterior in tracked(posteriors, responses.n_students, "Choosing questions"):
        for rows, beliefs in selector.beliefs(posterior):
            answers = posterior.responses.take_students(rows)
            yield posterior.at[rows], Plan(beliefs, unanswered(answers))


def _for_each(bank: ItemBank, responses: Responses, count: int) -> Tensor:
    """int32 [students, count, 2]: item and skill, or -1 where the items have run out."""
    count = min(count, int(responses.items_left().max()) if responses.n_students else count)
    chosen = responses.item.new_full((responses.n_students, count, 2), NONE)
    for rows, plan in _plans(bank, responses, count):
        for rank in range(count):
            item, left = best(plan.gains()), plan.open.any(1, keepdim=True)
            skill = probed(plan.add(item), bank.q.matrix[item])
            chosen[rows, rank] = torch.stack([item, skill], 1).int().masked_fill_(~left, NONE)
    return chosen


def _for_the_class(bank: ItemBank, responses: Responses, count: int) -> Tensor:
    """int32 [1, count, 2]: the items whose gains are greatest, summed over who would be asked."""
    chosen = responses.item.new_full((1, count, 2), NONE)
    if not responses.n_students:
        return chosen
    [(_, probe)] = _plans(bank, responses.take_students(responses.offsets[:1]), count)
    first = probe.beliefs
    each = first.cells(count) + MAX_BRANCHES * first.weights.shape[1]
    size = min(responses.n_students, MOST_TOGETHER, max(1, _TOGETHER_CELLS // each))
    # In the order of the answers' hashes, the sample is random and free of the file's order.
    order = responses.fingerprints().argsort(stable=True)
    spaced = torch.arange(size, device=order.device) * responses.n_students // size
    plans = [plan for _, plan in _plans(bank, responses.take_students(order[spaced]), count)]
    for rank in range(count):
        open = torch.cat([plan.open for plan in plans]).any(0)
        if not open.any():
            break
        gains = torch.cat([plan.gains().clamp_(min=0) for plan in plans]).mean(0)
        item = best(gains.masked_fill_(~open, NONE))
        told = torch.cat([plan.add(item.expand(len(plan.open))) for plan in plans]).mean(0)
        chosen[0, rank] = torch.stack([item, probed(told, bank.q.matrix[item])])
    return chosen
