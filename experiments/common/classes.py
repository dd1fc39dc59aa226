"""Small simulated classes, drawn in ways that no model here assumes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch

import cdtorch
from cdtorch import QMatrix
from cdtorch.data import Simulation

Range = tuple[float, float]
ITEMS = 20
SURE = 0.95
# Under the rule "ability", a standard deviation of ability is worth this many logits.
_ABILITY_LOGITS = 0.5
_UNTAUGHT = 4.0


@dataclass(frozen=True)
class Design:
    """Each class draws its own values from the ranges.

    Attributes:
        q: `mixed` (4 skills, 1 to 3 an item), `separate` (5 skills with 4 items each) or `given`.
        rule: `dina`, `dino`, `additive`, `ability` (DINA, and half a logit of ability), or
            `each` (every item draws one of the first three).
        correlation, threshold: Skills are cut from normals.
        untaught: Whether nobody has the first skill.
        wrong_cells: The share of Q's cells that the models are given wrongly.
        missing: The share of answers left blank.
    """

    q: str = "mixed"
    rule: str = "dina"
    correlation: Range = (0.3, 0.7)
    threshold: Range = (-0.8, 0.5)
    slip: Range = (0.05, 0.25)
    guess: Range = (0.05, 0.3)
    untaught: bool = False
    wrong_cells: float = 0.0
    missing: float = 0.0


def mixed_q(items: int, skills: int, rng: np.random.Generator) -> np.ndarray:
    """Every skill alone once, and then rows of one to three skills."""
    q = np.eye(items, skills, dtype=bool)
    for row in q[skills:]:
        row[rng.choice(skills, rng.integers(1, 4), replace=False)] = True
    return q


def draw_skills(
    design: Design, students: int, skills: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """General ability [students, 1], and the skills, bool [students, skills]."""
    correlation, ability = rng.uniform(*design.correlation), rng.standard_normal((students, 1))
    own = rng.standard_normal((students, skills))
    threshold = rng.uniform(*design.threshold, skills)
    if design.untaught:
        threshold[0] = _UNTAUGHT
    return ability, correlation**0.5 * ability + (1 - correlation) ** 0.5 * own > threshold


def _chance(
    design: Design, share: np.ndarray, ability: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """P(right), [students, items], from the share of each item's skills that is held."""
    items = share.shape[1]
    rules = {"dina": share == 1, "dino": share > 0, "additive": share}
    reach = rules.get(design.rule, rules["dina"])
    if design.rule == "each":
        reach = np.choose(rng.integers(3, size=items), list(rules.values()))
    slip, guess = rng.uniform(*design.slip, items), rng.uniform(*design.guess, items)
    chance = guess + (1 - slip - guess) * reach
    if design.rule == "ability":
        chance = 1 / (1 + (1 / chance - 1) * np.exp(-_ABILITY_LOGITS * ability))
    return chance


def as_simulation(scores: np.ndarray, q: np.ndarray, has: np.ndarray, **reading) -> Simulation:
    """Name the students, items and skills of these arrays."""
    students, items, skills = (
        pd.Index([f"{name}{number + 1}" for number in range(count)])
        for name, count in zip(("s", "item", "skill"), (*scores.shape, q.shape[1]), strict=True)
    )
    responses = cdtorch.read_responses(pd.DataFrame(scores, students, items), **reading)
    truth = pd.DataFrame(has.astype("int8"), students, skills)
    return Simulation(responses, QMatrix(items, skills, torch.from_numpy(q)), truth)


def draw_class(
    design: Design, students: int, seed: int, given: QMatrix | None = None
) -> Simulation:
    """One class. Its `q` is the one that the models are given."""
    rng = np.random.default_rng([seed, students, *repr(design).encode()])
    if design.q == "given":
        q = given.matrix.numpy()
    else:
        q = mixed_q(ITEMS, 4, rng) if design.q == "mixed" else np.eye(5, dtype=bool).repeat(4, 0)
    ability, has = draw_skills(design, students, q.shape[1], rng)
    chance = _chance(design, has.astype(int) @ q.T / q.sum(1), ability, rng)
    answers = (rng.random(chance.shape) < chance).astype(float)
    answers[rng.random(chance.shape) < design.missing] = np.nan
    told = q ^ (rng.random(q.shape) < design.wrong_cells)
    return as_simulation(answers, np.where(told.any(1, keepdims=True), told, q), has)


def draw_written_test(students: int, seed: int) -> Simulation:
    """10 items out of 2 to 10 points, on 4 skills.

    Marks are binomial. Their logit rises by 2 to 3.2 with the share of the item's skills that is
    held, about an easiness of -0.5 to 0.5, and has standard normal noise for each answer.
    """
    rng = np.random.default_rng([seed, students])
    q = mixed_q(10, 4, rng)
    has = draw_skills(Design(), students, q.shape[1], rng)[1]
    share, maxima = has.astype(int) @ q.T / q.sum(1), rng.integers(2, 11, len(q))
    logit = rng.uniform(-0.5, 0.5, len(q)) + rng.uniform(2, 3.2, len(q)) * (share - 0.5)
    marks = rng.binomial(maxima, 1 / (1 + np.exp(-logit - rng.standard_normal(logit.shape))))
    full = {f"item{number}": int(most) for number, most in enumerate(maxima, 1)}
    return as_simulation(marks, q, has, maxima=full)


def judged(classes: list[np.ndarray]) -> dict[str, float]:
    """Figures for classes of [2, cells] each: probabilities of mastery, and the truth.

    Every class counts alike in `right` and `brier`. The others pool the verdicts.
    """
    believed, truth = np.concatenate(classes, 1)
    sure = np.abs(believed - 0.5) >= SURE - 0.5
    return {
        "right": np.mean([share_right(*pair) for pair in classes]),
        "brier": np.mean([((pair[0] - pair[1]) ** 2).mean() for pair in classes]),
        "sure": sure.mean(),
        "sure_wrong": ((believed > 0.5) != truth)[sure].sum() / max(sure.sum(), 1),
        "calibration": cdtorch.metrics.calibration_error(believed, truth),
    }


def share_right(believed: np.ndarray, truth: np.ndarray) -> float:
    """The share of skills judged rightly. A probability of a half counts as half right."""
    return float(np.where(believed == 0.5, 0.5, (believed > 0.5) == truth).mean())
