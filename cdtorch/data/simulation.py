"""Simulated classes, with the truth behind them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
import pandas as pd
import torch

from cdtorch.data.qmatrix import QMatrix, read_q
from cdtorch.data.responses import Responses
from cdtorch.errors import InputError

MAX_CELLS = 200_000_000
MAX_POINTS = 100
# Under "sd", the greatest slip and guess are this many times the given ones.
_SD_PEAK = 1.5


@dataclass(frozen=True)
class Simulation:
    """A simulated class, and the truth behind it.

    Attributes:
        responses: The answers.
        q: The Q-matrix under which they were drawn.
        mastery: Students × skills: the true vectors, as 0 and 1.

    >>> simulate(30, 9, 3).mastery.shape
    (30, 3)
    """

    responses: Responses
    q: QMatrix
    mastery: pd.DataFrame


def _names(prefix: str, count: int) -> pd.Index:
    width = len(str(count))
    return pd.Index([f"{prefix}{number:0{width}}" for number in range(1, count + 1)])


def _random_q(items: int, skills: int, rng: np.random.Generator) -> QMatrix:
    """Each skill alone (twice where there is room), then rows of two or three skills."""
    alone = min(items, skills * (2 if items >= 3 * skills else 1))
    matrix = np.zeros((items, skills), dtype=bool)
    matrix[np.arange(alone), np.arange(alone) % skills] = True
    for row in range(alone, items):
        size = min(int(rng.integers(2, 4)), skills)
        matrix[row, rng.choice(skills, size, replace=False)] = True
    return QMatrix(_names("item", items), _names("skill", skills), torch.from_numpy(matrix))


def _check(students: int, items: int, skills: int, model: str, seed: int, **shares: float) -> None:
    for name, count in (("students", students), ("items", items), ("skills", skills)):
        if count < 1:
            raise InputError(f"--{name} must be at least 1, not {count}.")
    if items < skills:
        raise InputError(f"{items} items cannot test {skills} skills. Raise --items.")
    if max(students, skills) * items > MAX_CELLS:
        raise InputError(f"A simulation is limited to {MAX_CELLS:,} cells (students × items).")
    if model not in ("dina", "sd"):
        raise InputError(f"--model must be 'dina' or 'sd', not {model!r}.")
    if seed < 0:
        raise InputError(f"--seed must not be negative, and is {seed}.")
    for name, share in shares.items():
        if not 0 <= share < 1:
            raise InputError(f"--{name} must be at least 0 and below 1, not {share}.")


def _marks(
    chance: np.ndarray, q: QMatrix, points: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Marks [students, items] and full marks [items], from the `chance` of each item or step."""
    if points > 1:
        return rng.binomial(points, chance.clip(0, 1)), np.full(q.n_items, points)
    passed = rng.random(chance.shape, dtype=np.float32) < chance
    if q.steps is None:
        return passed, np.ones(q.n_items, dtype=bool)
    maxima = q.steps.item.bincount().cpu().numpy()
    by_item = np.split(passed, maxima.cumsum()[:-1], 1)
    return np.stack([steps.cumprod(1).sum(1) for steps in by_item], 1), maxima


def simulate(
    students: int,
    items: int = 20,
    skills: int = 4,
    *,
    q: QMatrix | None = None,
    model: str = "dina",
    slip: float = 0.2,
    guess: float = 0.2,
    correlation: float = 0.25,
    prevalence: float | Sequence[float] = 0.5,
    missing: float = 0.0,
    seed: int = 0,
    points: int = 1,
) -> Simulation:
    """Draw a class, to try a model against known skills.

    Args:
        students, items, skills: How many.
        q: A Q-matrix to use, in place of `items` and `skills`. If it has steps, a student wins a
            mark for each step until the first that is failed.
        model: Under `dina` every item has the given rates. Under `sd`, slip falls from 1.5 to 0.5
            times `slip` as the level rises, and guess is `1.5 * guess / deficiency`.
        slip, guess: The rates.
        correlation: Of the normals from which the skills are cut.
        prevalence: The share of students who have a skill: one figure, or one for each skill.
        missing: The share of cells left unanswered.
        seed: Of every draw.
        points: Mark each item out of this many. Each mark is won as an answer is.

    Returns:
        The `responses`, their `q`, and the true `mastery`.

    Raises:
        InputError: If a size or a rate is out of range.

    >>> simulate(100, 12, 3).responses
    Responses(100 students, 12 items, 1,200 answers)
    """
    if q is not None:
        q = read_q(q)
        items, skills = q.n_items, q.n_skills
    shares = {"slip": slip, "guess": guess, "correlation": correlation, "missing": missing}
    _check(students, items, skills, model, seed, **shares)
    if not 1 <= points <= MAX_POINTS or (points > 1 and q is not None and q.steps):
        raise InputError(
            f"--points must be from 1 to {MAX_POINTS}, and 1 under a Q-matrix with steps."
        )
    common = np.atleast_1d(prevalence)
    if len(common) not in (1, skills) or not ((common > 0) & (common < 1)).all():
        raise InputError(f"--prevalence takes one share between 0 and 1, or {skills} of them.")
    cuts = np.array([-NormalDist().inv_cdf(share) for share in common])
    rng = np.random.default_rng(seed)
    q = q or _random_q(items, skills, rng)
    general = np.sqrt(correlation) * rng.standard_normal((students, 1))
    vectors = general + np.sqrt(1 - correlation) * rng.standard_normal((students, skills)) > cuts
    deficiency = (~vectors).astype(np.float32) @ (q.steps or q).matrix.cpu().numpy().T.astype(
        np.float32
    )
    if model == "sd":
        slips = slip * (_SD_PEAK - vectors.mean(1, keepdims=True))
        chance = np.where(deficiency == 0, 1 - slips, _SD_PEAK * guess / np.maximum(deficiency, 1))
    else:
        chance = np.where(deficiency == 0, 1 - slip, guess)
    marks, maxima = _marks(chance, q, points, rng)
    right = marks == maxima
    answered = rng.random(right.shape, dtype=np.float32) >= missing
    columns = np.broadcast_to(np.arange(items, dtype=np.int32), answered.shape)
    offsets = np.concatenate([[0], answered.sum(1).cumsum()])
    names = _names("s", students)
    starts, item, correct = map(torch.from_numpy, (offsets, columns[answered], right[answered]))

    responses = Responses(names, q.items, starts, item, correct)
    if maxima.max() > 1:
        earned = torch.from_numpy(marks[answered]).float()
        responses = replace(responses, points=earned, maxima=torch.from_numpy(maxima).double())
    mastery = pd.DataFrame(vectors.astype("int8"), names.rename("student"), q.skills)
    return Simulation(responses, QMatrix(q.items, q.skills, q.matrix, steps=q.steps), mastery)
