"""Groups to reteach: a few skills that cover the most need, each with the students who need it."""

from typing import NamedTuple

import torch
from torch import Tensor

from cdtorch.analysis.verdicts import Verdicts
from cdtorch.data import QMatrix
from cdtorch.distributed import Total, alone

MOST_GROUPS = 4
# A student's deepest gap counts in full, and each further one for this share. So reaching one more
# student comes before giving more to those who are reached.
_FURTHER = 0.25
# A group must meet this much more need to be formed: one new student does, one further gap not.
_LEAST_GAIN = 0.9


class Groups(NamedTuple):
    """The `skills` to reteach, and the `members` of each one's group, bool [students, groups]."""

    skills: list[int]
    members: Tensor


def choose_groups(q: QMatrix, verdicts: Verdicts, depth: Tensor, total: Total = alone) -> Groups:
    """A gap is a need of 1 and its `depth` [students, skills], which is from 0 to 1.

    Nobody joins a group while they lack a skill that its own builds on.
    """
    lacks = verdicts.lacks
    ready = lacks & q.hierarchy.ready(~lacks) if q.prerequisites else lacks
    needy = ready.any(1)
    need = torch.where(ready[needy], 1 + depth[needy].clamp(0, 1), 0)
    chosen: list[int] = []
    for _ in range(MOST_GROUPS):
        chosen += _best_addition(need, chosen, total)
    # An early choice may be outdone once the later ones are made, so each is made again.
    for _ in range(len(chosen)):
        chosen = chosen[1:] + _best_addition(need, chosen[1:], total)
    return Groups(chosen, ready[:, chosen])


def _best_addition(need: Tensor, chosen: list[int], total: Total) -> list[int]:
    """The skill that meets most `need` [students, skills] beside those `chosen`, or none."""
    met = need[:, chosen].amax(1, keepdim=True) if chosen else 0
    gain = total((need - met).clamp_(min=0).lerp_(need, _FURTHER).sum(0))
    gain[chosen] = 0
    return [int(gain.argmax())] if gain.max() >= _LEAST_GAIN else []
