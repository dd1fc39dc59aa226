"""Simulated classes whose skills have true prerequisites."""

import numpy as np

from cdtorch.data import Simulation
from experiments.common.classes import Design, as_simulation

SHAPES = ("chain", "binary tree", "deep tree")
_ITEMS_A_SKILL = 3
# In a deep tree, a skill follows one of so many skills before it.
_REACH = 3


def draw_hierarchy(
    shape: str, skills: int, seed: int, students: int = 28
) -> tuple[Simulation, list[tuple[str, str]]]:
    """A class that answers under DINA, and its prerequisites as (earlier, later) pairs.

    Each student reaches a depth of their own, and stops short on a branch one time in twenty.
    """
    rng, later = np.random.default_rng([seed, skills, *shape.encode()]), np.arange(1, skills)
    parents = {
        "chain": later - 1,
        "binary tree": (later - 1) // 2,
        "deep tree": np.maximum(later - rng.integers(1, _REACH + 1, len(later)), 0),
    }[shape]
    depth, has = np.zeros(skills), np.ones((students, skills), bool)
    for child, parent in zip(later, parents, strict=True):
        depth[child] = depth[parent] + 1
        has[:, child] = has[:, parent] & (shape == "chain" or rng.random(students) > 0.05)
    has &= depth < rng.uniform(-0.5, depth.max() + 1.5, (students, 1))
    q = np.eye(skills, dtype=bool).repeat(_ITEMS_A_SKILL, 0)
    slip, guess = (rng.uniform(*rates, len(q)) for rates in (Design.slip, Design.guess))
    right = rng.random((students, len(q))) < np.where(has @ q.T, 1 - slip, guess)
    made = as_simulation(right.astype(int), q, has)
    return made, list(zip(made.q.skills[parents], made.q.skills[later], strict=True))
