"""What each student should practise next, and which item would settle a doubtful skill."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from cdtorch.analysis.verdicts import Verdicts, judges_skills
from cdtorch.data import Responses
from cdtorch.esve.rows import count_matmul, distinct_rows

if TYPE_CHECKING:
    from cdtorch.models.base import Model

# Items named in one cell. The rest are counted.
MOST_LISTED = 5
# Pseudo-answers, so that an item answered twice does not pass for the easiest or the sharpest.
_SHRINKAGE = 10
# A skill never met may not have been taught yet, so doubt about it is less pressing.
_UNMET_WEIGHT = 0.01
_CHUNK_CELLS = 2**20
_NONE = -1


def practice(model: "Model", responses: Responses, verdicts: Verdicts) -> pd.DataFrame:
    """The table of `Diagnosis.practice`."""
    q, skills, items = model.q.matrix, model.q.skills, model.q.items
    if not judges_skills(model) or not responses.n_students:
        nothing = np.full(responses.n_students, _NONE)
        skill = doubtful = ask = nothing
        unlocks = np.zeros(responses.n_students, np.int32)
        unlocked = others = _named(nothing, items[:0])
    else:
        ease, sharpness = _item_merits(model.item_table(), q.device)
        has, lacks, either = verdicts.has, verdicts.lacks, model.one_skill_is_enough
        patterns, pattern = distinct_rows(torch.cat([has, lacks], 1))
        best, own, other = (part.cpu().numpy() for part in _next_skill(patterns, q, ease, either))
        index = pattern.cpu().numpy()
        skill, unlocks = best[index], own[index, 0]
        unlocked, others = _listed(own, items)[index], _listed(other, items)[index]
        settled = _settle(responses, has, lacks, verdicts.met, q, sharpness, either)
        doubtful, ask = settled.cpu().numpy().T
    columns = {
        "student": responses.students,
        "skill": _named(skill, skills),
        "unlocks": unlocks,
        "items": unlocked,
        "other_items": others,
        "doubtful_skill": _named(doubtful, skills),
        "settling_item": _named(ask, items),
    }
    return pd.DataFrame(columns, copy=False)


def _item_merits(table: pd.DataFrame, device: torch.device) -> tuple[Tensor, Tensor]:
    """How easy each item is, and how well it tells masters from others (above 0), [items] each."""
    trust = table["answers"] / (table["answers"] + _SHRINKAGE)
    ease = (table["share_right"] - 0.5).fillna(0) * trust
    sharpness = ((1 - table["slip"] - table["guess"]).fillna(1) * trust).clip(lower=0) + 1e-3
    merits = torch.tensor(np.stack([ease, sharpness]), dtype=torch.float32, device=device)
    return merits[0], merits[1]


def _next_skill(
    patterns: Tensor, q: Tensor, ease: Tensor, either: bool
) -> tuple[Tensor, Tensor, Tensor]:
    """For `patterns` (bool [P, 2 * skills]: has, then lacks), the skill to practise, [P].

    Also the items that it alone holds back, and those that one other lacking skill does: int32
    [P, 1 + listed] each, a count and then the easiest items. With `either`, any one of an item's
    skills opens it.
    """
    rows, row_of_item = distinct_rows(q)
    size = torch.bincount(row_of_item)
    candidates = _easiest_of_each_row(row_of_item, ease)
    needs, parts = rows.double(), []

    def listing(chosen: Tensor) -> Tensor:
        order = torch.arange(len(candidates), 0, -1, dtype=torch.int32, device=q.device)
        top = (chosen[:, row_of_item[candidates]] * order).topk(min(MOST_LISTED, len(order)))
        first = torch.where(top.values > 0, candidates[top.indices], _NONE)
        return torch.cat([(chosen * size).sum(1, keepdim=True), first], 1).int()

    for chunk in patterns.split(max(1, _CHUNK_CELLS // max(len(candidates), q.shape[1]))):
        has, lacks = chunk.chunk(2, 1)
        missing = count_matmul(~has, rows.T)
        lacking = count_matmul(lacks, rows.T)
        near = (missing == (rows.sum(1) if either else 1)) & (lacking > 0)
        unlocks = (near * size).double() @ needs
        # Ties go to the skill that brings the other items nearest. 2520 keeps the sums whole,
        # so that rounding, which varies with the chunk, settles no tie.
        nearer = (size * (2520 // missing.long().clamp(min=1))).double() @ needs
        merit = unlocks * (2520 * len(q) + 1) + nearer
        skill = merit.masked_fill_(~lacks, -1).argmax(1)
        own = rows.T[skill]
        found = skill.masked_fill(~lacks.any(1), _NONE), listing(near & own), listing(near & ~own)
        parts.append(found)
    skills, owns, others = (torch.cat(part) for part in zip(*parts, strict=True))
    return skills, owns, others


def _easiest_of_each_row(row_of_item: Tensor, ease: Tensor) -> Tensor:
    """The only items that can be listed, easiest first: items of one Q row come and go together."""
    order = ease.argsort(descending=True, stable=True)
    row, position = row_of_item[order].sort(stable=True)
    rank = torch.arange(len(row), device=row.device) - torch.searchsorted(row, row)
    return order[position[rank < MOST_LISTED].sort().values]


def _settle(
    responses: Responses,
    has: Tensor,
    lacks: Tensor,
    met: Tensor,
    q: Tensor,
    sharpness: Tensor,
    either: bool,
) -> Tensor:
    """int32 [students, 2]: a doubtful skill, and the unanswered item that best tests it.

    That item needs no skill that the student lacks, or a wrong answer would say nothing. With
    `either`, it needs none that the student has, or a right answer would say nothing.
    """
    rows, row_of_item = distinct_rows(q)
    doubtful = ~(has | lacks) & q.any(0)
    found = torch.full((len(has), 2), _NONE, dtype=torch.int32, device=q.device)
    for index in doubtful.any(1).nonzero()[:, 0].split(max(1, _CHUNK_CELLS // max(q.shape))):
        doubt = doubtful[index] * torch.where(met[index], 1.0, _UNMET_WEIGHT)
        pressing = count_matmul(doubt == 1, rows.T) > 0
        count = count_matmul(doubtful[index], rows.T)
        fair = (count > 0) & (count_matmul((has if either else lacks)[index], rows.T) == 0)
        by_row = fair * torch.where(pressing, 1.0, _UNMET_WEIGHT) / count.clamp(min=1).square()
        merit = by_row[:, row_of_item].mul_(sharpness)
        answered = responses.take_students(index)
        merit[answered.student, answered.item.long()] = 0
        best, item = merit.max(1)
        skill = (doubt * (q[item] | (best == 0)[:, None])).argmax(1)
        found[index] = torch.stack([skill, item.masked_fill(best == 0, _NONE)], 1).int()
    return found


def _named(codes: np.ndarray, names: pd.Index) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, names)


def _listed(lists: np.ndarray, items: pd.Index) -> pd.Categorical:
    """Text for each row of `lists` (a count, then items), made once for each distinct row."""
    frame = pd.DataFrame(lists)
    which = frame.groupby(list(frame.columns), sort=False).ngroup().to_numpy()
    names, texts = items.tolist(), []
    for count, *first in frame.drop_duplicates().to_numpy().tolist():
        more = [f"and {count - len(first):,} more"] if count > len(first) else []
        texts.append("; ".join([names[item] for item in first[:count]] + more) or None)
    return pd.Categorical(texts)[which]
