"""Simulated tutoring logs. None follows the rule of `sd-trace`: skills are degrees, cut at 0."""

from typing import NamedTuple

import numpy as np
import pandas as pd

import cdtorch

KINDS = {
    "steady": "Degrees grow with practice",
    "graded": "… and answers improve by degrees",
    "several": "… and items need up to three skills",
    "either": "… of which each helps",
    "mastery": "… and practice ends at three right in a row",
    "fading": "… and unpractised skills decay",
    "still": "Nobody learns",
    "still mastery": "… and practice ends at three right in a row",
}
_ITEMS_A_SKILL, _ATTEMPTS, _RATES, _STREAK = 15, (4, 14), (0.05, 0.25), 3


class Log(NamedTuple):
    """The ordered `responses`, `q`, and who `has` each skill at the end, [students, skills]."""

    responses: cdtorch.Responses
    q: cdtorch.QMatrix
    has: np.ndarray


def simulate_log(kind: str, students: int = 600, skills: int = 12, seed: int = 0, speed=1.0) -> Log:
    """Each student makes 4 to 14 attempts at each skill, in a shuffled order.

    `speed` multiplies the growth, and may have a value for each skill.
    """
    rng, everyone = np.random.default_rng(seed), np.arange(students)
    q = np.eye(skills, dtype=bool).repeat(_ITEMS_A_SKILL, 0)
    for _ in range(2 if kind in ("several", "either") else 0):
        q[np.arange(len(q)), rng.integers(skills, size=len(q))] |= rng.random(len(q)) < 0.3
    slip, guess = rng.uniform(*_RATES, (2, len(q)))
    ability = rng.standard_normal((students, 1))
    degree = 0.6 * ability + 0.8 * rng.standard_normal((students, skills))
    degree += rng.uniform(-1.2, 0, skills) + 0.6 * ("still" in kind)
    growth = 0.12 * np.exp(0.3 * ability + 0.4 * rng.standard_normal(degree.shape))
    growth *= speed * ("still" not in kind)
    left = rng.integers(_ATTEMPTS[0], _ATTEMPTS[1] + 1, degree.shape)
    streak, rows = np.zeros_like(left), []
    while left.any():
        active = left.any(1)
        skill = (rng.random(left.shape) ** (1 / np.maximum(left, 1)) * (left > 0)).argmax(1)
        item = skill * _ITEMS_A_SKILL + rng.integers(_ITEMS_A_SKILL, size=students)
        held = 1 / (1 + np.exp(-6 * degree)) if kind == "graded" else degree > 0
        ready = np.where(q[item], held, 1).prod(1)
        ready = (held * q[item]).sum(1) / q[item].sum(1) if kind == "either" else ready
        right = rng.random(students) < guess[item] + ready * (1 - slip - guess)[item]
        rows.append(np.stack([everyone, item, right], 1)[active])
        degree += active[:, None] * np.where(q[item], growth, -0.004 * (kind == "fading"))
        left[everyone, skill] -= active
        streak[everyone, skill] = (streak[everyone, skill] + 1) * right
        left[(streak >= _STREAK) & ("mastery" in kind)] = 0
    log = pd.DataFrame(np.concatenate(rows), columns=["student", "item", "correct"])
    names = pd.DataFrame(q.astype(int), columns=[f"skill{n + 1}" for n in range(skills)])
    responses = cdtorch.Responses.from_long(log, attempt="all")
    matrix = cdtorch.QMatrix.from_frame(names)
    return Log(responses.with_items(matrix.items), matrix, degree > 0)
