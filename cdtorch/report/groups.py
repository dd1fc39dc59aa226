"""Students who lack exactly the same skills, and can be taught together."""

from dataclasses import dataclass

import numpy as np
import torch

from cdtorch.esve.rows import distinct_rows
from cdtorch.models import Diagnosis, Model

MOST_GROUPS = 6
_MOST_NAMES = 12


@dataclass(frozen=True)
class Group:
    """The skills that they lack, how many they are, and their ids if they are few."""

    skills: list[str]
    size: int
    names: list[str]


@dataclass(frozen=True)
class Groups:
    """The largest groups of two or more.

    Attributes:
        member: int [students]: the position of each student's group in `largest`, or -1.
        lack_nothing: How many students lack no skill.
        others: How many lack a skill and are in none of `largest`.
    """

    largest: list[Group]
    member: np.ndarray
    lack_nothing: int
    others: int


def find_groups(diagnosis: Diagnosis[Model]) -> Groups:
    students, skills = diagnosis.mastery.index, diagnosis.mastery.columns
    member, largest = np.full(len(students), -1), list[Group]()
    lacks = torch.tensor((diagnosis.verdicts() == 0).to_numpy(dtype=bool), device="cpu")
    lacking = int(lacks.any(1).sum())
    if lacking:
        patterns, pattern = (part.numpy() for part in distinct_rows(lacks))
        sizes = np.bincount(pattern) * patterns.any(1)
        for chosen in np.argsort(-sizes, kind="stable")[:MOST_GROUPS]:
            if sizes[chosen] > 1:
                inside = pattern == chosen
                member[inside] = len(largest)
                names = students[inside].tolist() if sizes[chosen] <= _MOST_NAMES else []
                largest.append(Group(skills[patterns[chosen]].tolist(), int(sizes[chosen]), names))
    return Groups(largest, member, len(students) - lacking, lacking - int((member >= 0).sum()))
