"""What each student should practise next, and which item would settle a doubtful skill."""

import numpy as np
import pandas as pd
import torch
from torch import Tensor
from torch.nn.functional import pad

from cdtorch.analysis.bank import ItemBank
from cdtorch.analysis.verdicts import Verdicts
from cdtorch.estimators.base import Sample
from cdtorch.esve.rows import count_matmul, distinct_rows
from cdtorch.progress import track

# Items named in one cell. The rest are counted.
MOST_LISTED = 5
# Pseudo-answers, so that an item answered twice does not pass for the easiest.
_SHRINKAGE = 10
_CHUNK_CELLS = 2**20
_NONE = -1
# Every count of missing skills up to 10 divides this.
_WHOLE = 2520


def practice(
    bank: ItemBank, students: pd.Index, verdicts: Verdicts, followup: Tensor
) -> pd.DataFrame:
    """The table of `Diagnosis.practice`. `followup` is [students, 2], from `follow_up`."""
    q, skills, items = bank.q.matrix, bank.q.skills, bank.q.items
    if not bank.judges or not len(students):
        nothing = np.full(len(students), _NONE)
        skill = doubtful = ask = nothing
        unlocks = np.zeros(len(students), np.int32)
        unlocked = others = _named(nothing, items[:0])
    else:
        ease = _ease(bank.estimator.sample)
        has, lacks, either = verdicts.has, verdicts.lacks, bank.estimator.any_skill_items(bank.q)
        if bank.q.prerequisites:
            # A skill waits for its prerequisites, unless the test has no item to show them.
            lacks = lacks & bank.q.hierarchy.ready(has | ~q.any(0))
        patterns, pattern = distinct_rows(torch.cat([has, lacks], 1))
        best, own, other = (part.cpu().numpy() for part in _next_skill(patterns, q, ease, either))
        index = pattern.cpu().numpy()
        skill, unlocks = best[index], own[index, 0]
        unlocked, others = _listed(own, items)[index], _listed(other, items)[index]
        doubtful, ask = followup.cpu().numpy().T
    columns = {
        "student": students,
        "skill": _named(skill, skills),
        "unlocks": unlocks,
        "items": unlocked,
        "other_items": others,
        "doubtful_skill": _named(doubtful, skills),
        "settling_item": _named(ask, items),
    }
    return pd.DataFrame(columns, copy=False)


def _ease(sample: Sample) -> Tensor:
    """How easy each item is, [items]."""
    answers = sample.item_answers.double()
    share = (sample.outcomes[:, 1] / answers - 0.5).nan_to_num()
    return (share * (answers / (answers + _SHRINKAGE))).float()


def _next_skill(
    patterns: Tensor, q: Tensor, ease: Tensor, either: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """For `patterns` (bool [P, 2 * skills]: has, then lacks), the skill to practise, [P].

    Also the items that it alone holds back, and those that one other lacking skill does: int32
    [P, 1 + listed] each, a count and then the easiest items. Where `either` (bool [items])
    is set, any one of an item's skills opens it.
    """
    kinds, row_of_item = distinct_rows(torch.cat([q, either[:, None]], 1))
    rows = kinds[:, :-1]
    # How many of an item's skills are missing when one more would open it.
    last = torch.where(kinds[:, -1], rows.sum(1), 1)
    size = torch.bincount(row_of_item)
    candidates = _easiest_of_each_row(row_of_item, ease)
    row_of_candidate, or_none = row_of_item[candidates], pad(candidates, (0, 1), value=_NONE)
    nth = torch.arange(1, 1 + MOST_LISTED, dtype=torch.int32, device=q.device)
    # [rows, skills]: how many items have the row, where it needs the skill.
    needs, parts = rows.float() * size[:, None], []
    exact = needs.double()

    def listing(chosen: Tensor) -> Tensor:
        met = chosen.gather(1, row_of_candidate.expand(len(chosen), -1)).cumsum(1, dtype=nth.dtype)
        first = or_none[torch.searchsorted(met, nth.repeat(len(met), 1))]
        return torch.cat([count_matmul(chosen, size[:, None]).long(), first], 1).int()

    chunks = patterns.split(max(1, _CHUNK_CELLS // max(len(candidates), q.shape[1])))
    for chunk in track(chunks, "Choosing what to practise"):
        has, lacks = chunk.chunk(2, 1)
        missing = count_matmul(~has, rows.T)
        lacking = count_matmul(lacks, rows.T)
        near = (missing == last) & (lacking > 0)
        unlocks = count_matmul(near, needs).masked_fill_(~lacks, -1)
        most, skill = unlocks.max(1)
        behind = unlocks < most[:, None]
        # Ties go to the skill that brings the other items nearest. The sums are whole,
        # so that rounding, which varies with the chunk, settles no tie.
        tied = ((~behind).sum(1) > 1).nonzero()[:, 0]
        nearer = torch.div(_WHOLE, missing[tied].clamp_(min=1)).floor_().double() @ exact
        skill[tied] = nearer.masked_fill_(behind[tied], -1).argmax(1)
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
