"""Simulated classes that sit several tests. Skills grow as degrees, and are held above 0."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import torch
from scipy.special import expit, logit

from cdtorch import QMatrix, Responses

# Each test, as its number of questions and the skills that it asks for.
Tests = tuple[tuple[int, tuple[int, ...]], ...]
WEEKLY: Tests = tuple((9, tuple((week + n) % 6 for n in (0, 1, 3))) for week in range(6))
TWICE: Tests = 2 * ((16, (0, 1, 2, 3)),)
# The share of a test's questions, after one on each skill, that need two of its skills.
_MIXED = 0.4


@dataclass(frozen=True)
class Term:
    """How a class changes. Degrees start with a spread of 1.

    Attributes:
        gain: The mean rise of a degree before a test that asks for the skill again.
        decay: Its mean fall at each test that does not ask for it, once it has been tested.
        harder: By how many logits the last test is harder.
        same_items: Whether every test repeats the first.
        absent: The chance of missing a test.
    """

    tests: Tests = WEEKLY
    gain: float = 0.5
    decay: float = 0.0
    harder: float = 0.0
    same_items: bool = False
    absent: float = 0.0


@dataclass(frozen=True)
class Record:
    """The answers and their Q; and `truth` [tests, students, skills], NaN where not tested."""

    responses: Responses
    q: QMatrix
    truth: np.ndarray


def _questions(count: int, skills: tuple[int, ...], width: int, rng: np.random.Generator):
    q = np.zeros((count, width), bool)
    q[np.arange(count), np.resize(skills, count)] = True
    second = len(skills) + np.flatnonzero(rng.random(count - len(skills)) < _MIXED)
    q[second, rng.choice(skills, len(second))] = True
    return q, rng.uniform(0.05, 0.25, count), rng.uniform(0.05, 0.3, count)


def draw_term(term: Term, seed: int, students: int = 28) -> Record:
    """One class. The rule is DINA for even seeds, and additive for odd ones."""
    rng = np.random.default_rng([seed, students, *repr(term).encode()])
    width = 1 + max(max(skills) for _, skills in term.tests)
    shared, ability = rng.uniform(0.3, 0.7), rng.standard_normal((students, 1))
    degree = shared**0.5 * ability + (1 - shared) ** 0.5 * rng.standard_normal((students, width))
    degree -= rng.uniform(-0.3, 0.8, width)
    truth, rows, logs = np.full((len(term.tests), students, width), np.nan), [], []
    for number, (count, skills) in enumerate(term.tests):
        asked, met = np.isin(np.arange(width), skills), ~np.isnan(truth).all((0, 1))
        step = met * np.where(asked, term.gain, -term.decay)
        degree += step * rng.gamma(2, 0.5, degree.shape) * np.exp(0.2 * ability)
        if not (term.same_items and number):
            q, slip, guess = _questions(count, skills, width, rng)
            rows.append(q)
        share = (degree > 0) @ q.T.astype(float) / q.sum(1)
        chance = guess + (1 - slip - guess) * (share if seed % 2 else share == 1)
        chance = expit(logit(chance) - term.harder * (number == len(term.tests) - 1))
        sat = np.flatnonzero(rng.random(students) >= term.absent)
        truth[number, :, asked] = degree.T[asked] > 0
        student, item = np.repeat(sat, count), np.tile(np.arange(count), len(sat))
        right = rng.random(len(item)) < chance[student, item]
        item += sum(map(len, rows[:-1]))
        logs.append(np.stack([student, item, right, np.full_like(item, number)]))
    return _record(np.concatenate(logs, 1), np.concatenate(rows), truth)


def _record(log: np.ndarray, q: np.ndarray, truth: np.ndarray) -> Record:
    student, item, right, test = torch.from_numpy(log[:, log[0].argsort(kind="stable")])
    tests, students, skills, items = (
        pd.Index([f"{name}{number + 1}" for number in range(count)])
        for name, count in zip(("test", "s", "skill", "item"), (*truth.shape, len(q)), strict=True)
    )
    offsets = torch.searchsorted(student.contiguous(), torch.arange(len(students) + 1))
    answers = Responses(students, items, offsets, item.int(), right.bool())
    answers = replace(answers, occasions=tests, occasion=test.int())
    return Record(answers, QMatrix(items, skills, torch.from_numpy(q)), truth)
