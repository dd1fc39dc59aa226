"""Simulated item banks with many skills, for learning and checking a Q-matrix."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd
import torch

import cdtorch
from cdtorch import QMatrix, Responses
from cdtorch.data import Simulation

# Students, by the count of skills. A random bank has four items a skill.
STUDENTS = {25: 2000, 50: 3000, 100: 5000}
NOISE = 0.15


def random_bank(skills: int, students: int, seed: int, missing: float = 0.0) -> Simulation:
    """Two items for each skill alone, and as many again that need two or three."""
    prevalence = [NormalDist().cdf(cut) for cut in np.linspace(-0.5, 0.5, skills)]
    return cdtorch.simulate(
        students,
        4 * skills,
        skills,
        slip=NOISE,
        guess=NOISE,
        correlation=0.4,
        prevalence=prevalence,
        missing=missing,
        seed=seed,
    )


def banded_bank(skills: int, students: int, seed: int, noise: float) -> Simulation:
    """An identity, a bidiagonal and a tridiagonal block."""
    alone, above, below = (np.eye(skills, k=k, dtype=int) for k in (0, 1, -1))
    q = cdtorch.read_q(np.vstack([alone, alone + above, alone + above + below]))
    return cdtorch.simulate(students, q=q, slip=noise, guess=noise, correlation=0.25, seed=seed)


def under_rule(made: Simulation, rule: str, seed: int) -> Simulation:
    """The same students answering afresh. Skills `add` by unequal weights, or `any` will do."""
    rng, cells = np.random.default_rng([seed, 1]), made.q.matrix.numpy()
    weights = cells * rng.uniform(0.7, 1.3, cells.shape)
    share = made.mastery.to_numpy() @ weights.T / weights.sum(1)
    chance = NOISE + (1 - 2 * NOISE) * (share if rule == "add" else share > 0)
    right = torch.from_numpy(rng.random(chance.shape) < chance).flatten()
    return replace(made, responses=replace(made.responses, correct=right))


def in_booklets(made: Simulation, seed: int, parts: int = 4) -> Simulation:
    """The items in random parts around a ring. Each student meets two parts that are neighbours."""
    answers = made.responses
    part = torch.from_numpy(np.random.default_rng([seed, 2]).permutation(answers.n_items))
    met = (part[answers.item] - answers.student) % parts < 2
    return replace(made, responses=answers.keep_answers(met))


def half_given(q: QMatrix, seed: int) -> QMatrix:
    """`q` with a random half of its rows emptied."""
    matrix = q.matrix.clone()
    matrix[np.random.default_rng([seed, 3]).permutation(q.n_items)[::2]] = False
    return QMatrix(q.items, q.skills, matrix)


def one_ability(students: int, items: int, seed: int, guess: float = 0.0) -> Responses:
    """Answers from a logistic model of one ability, with no skills."""
    rng = np.random.default_rng(seed)
    above = rng.normal(size=(students, 1)) - rng.normal(size=items)
    chance = guess + (1 - guess) / (1 + np.exp(-rng.uniform(1, 2.5, items) * above))
    return cdtorch.read_responses(pd.DataFrame(rng.random(chance.shape) < chance).astype(int))
