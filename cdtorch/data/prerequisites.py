"""Which skills cannot be held without which."""

from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

import pandas as pd
import torch
from torch import Tensor

from cdtorch.errors import InputError, some
from cdtorch.io import match_names

# Each pair is a prerequisite and the skill that needs it, by name.
Pairs = tuple[tuple[str, str], ...]


def checked_pairs(given: Sequence[tuple[str, str]], skills: pd.Index) -> Pairs:
    """The pairs, spelled as in `skills`. Refuses an unknown name or a cycle."""
    names = list(dict.fromkeys(name for pair in given for name in pair))
    position = {name: int(match_names([name], skills)[0]) for name in names}
    if unknown := [name for name in names if position[name] < 0]:
        raise InputError(
            f"The prerequisites name {some(unknown)}, which the Q-matrix lacks. Its skills are "
            f"{some(skills, 10)}. Give one pair a row, under 'prerequisite' and 'skill'."
        )
    pairs = tuple(dict.fromkeys((skills[position[a]], skills[position[b]]) for a, b in given))
    _in_order(pairs)
    return pairs


def _in_order(pairs: Pairs) -> list[str]:
    """The skills of the pairs, each after its prerequisites."""
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for first, skill in pairs:
        sorter.add(skill, first)
    try:
        return list(sorter.static_order())
    except CycleError as error:
        cycle = " before ".join(map(repr, error.args[1]))
        raise InputError(f"The prerequisites form a cycle: {cycle}. Remove one pair.") from None


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """Prerequisites as a tensor.

    Attributes:
        needs: bool [skills, skills], set at [k, p] where k needs p, directly or through others.
    """

    needs: Tensor

    @classmethod
    def of(cls, pairs: Pairs, skills: pd.Index, device: torch.device) -> "Hierarchy":
        """From pairs that `checked_pairs` has checked."""
        needs = torch.zeros(len(skills), len(skills), dtype=torch.bool, device=device)
        place = {skill: at for at, skill in enumerate(skills)}
        rank = {skill: at for at, skill in enumerate(_in_order(pairs))}
        for first, skill in sorted(pairs, key=lambda pair: rank[pair[1]]):
            needs[place[skill]] |= needs[place[first]]
            needs[place[skill], place[first]] = True
        return cls(needs)

    def ready(self, vectors: Tensor) -> Tensor:
        """bool [..., skills]: the skills whose prerequisites `vectors` (bool, alike) all hold."""
        return (~vectors).float() @ self.needs.T.float() == 0

    def allows(self, vectors: Tensor) -> Tensor:
        """bool [...]: whether each vector holds the prerequisites of all its skills."""
        return (self.ready(vectors) | ~vectors).all(-1)

    def close(self, rows: Tensor) -> Tensor:
        """bool [..., skills]: `rows` with the prerequisites of their skills added."""
        return rows | (rows.float() @ self.needs.float() > 0)
