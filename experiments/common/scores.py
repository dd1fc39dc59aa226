"""Simulated classes whose chance on every item is known, so that their true scores are too."""

from dataclasses import replace

import numpy as np

from cdtorch import Responses, read_responses
from cdtorch.data import Simulation
from experiments.common.classes import ITEMS, Design, as_simulation, draw_skills, mixed_q

KINDS = ("dina", "degrees", "passages", "rushed", "hard", "true-or-false")
SKILLS = 4
_PASSAGE, _PASSAGE_LOGITS = 4, 0.8
_RUSHING, _BLIND_GUESS = 0.3, 0.25


def _sigmoid(logit: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-logit))


def _chances(kind: str, q: np.ndarray, has: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """P(right), [students, items]."""
    students = len(has)
    if kind == "degrees":
        degree = 0.5**0.5 * (rng.normal(size=(students, 1)) + rng.normal(size=has.shape))
        rise = rng.uniform(1, 2, ITEMS) * (degree @ q.T / q.sum(1))
        return _sigmoid(rise + rng.normal(0.3, 0.7, ITEMS))
    slip = rng.uniform(*((0.1, 0.55) if kind == "hard" else Design.slip), ITEMS)
    guess = rng.uniform(*((0.45, 0.6) if kind == "true-or-false" else Design.guess), ITEMS)
    chance = np.where(has.astype(int) @ q.T == q.sum(1), 1 - slip, guess)
    if kind == "passages":
        luck = rng.normal(0, _PASSAGE_LOGITS, (students, ITEMS // _PASSAGE)).repeat(_PASSAGE, 1)
        chance = _sigmoid(np.log(chance / (1 - chance)) + luck)
    if kind == "rushed":
        stop = np.where(rng.random(students) < _RUSHING, rng.integers(13, ITEMS, students), ITEMS)
        chance[np.arange(ITEMS) >= stop[:, None]] = _BLIND_GUESS
    return chance


def draw_scored_class(kind: str, students: int, seed: int) -> tuple[Simulation, np.ndarray]:
    """A class of one of `KINDS`, and its true scores, [students, skills].

    Odd seeds give an item one to three skills, and even ones a single skill.
    """
    rng = np.random.default_rng([seed, students, *kind.encode()])
    q = (
        mixed_q(ITEMS, SKILLS, rng)
        if seed % 2
        else np.eye(SKILLS, dtype=bool)[np.arange(ITEMS) % SKILLS]
    )
    has = draw_skills(Design(), students, SKILLS, rng)[1]
    chance = _chances(kind, q, has, rng)
    right, truth = rng.random(chance.shape) < chance, chance @ q / q.sum(0)
    made = as_simulation(right.astype(int), q, has)
    if kind == "true-or-false":
        made = replace(made, responses=as_true_or_false(made.responses, rng))
    return made, truth


def as_true_or_false(responses: Responses, rng: np.random.Generator) -> Responses:
    """The same marks, read from the options T and F with a random key."""
    right, true = responses.to_wide() == 1, rng.random(responses.n_items) < 0.5
    key = dict(zip(right.columns, np.where(true, "T", "F").tolist(), strict=True))
    return read_responses((right == true).replace({True: "T", False: "F"}), key=key)
