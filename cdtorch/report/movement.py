"""How a class has moved over its tests, for the page and the terminal."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cdtorch.analysis.verdicts import UNSURE_BAND
from cdtorch.models import Diagnosis, Model
from cdtorch.models.pooling import census

# A rise of so much makes it at least as likely that the student gained the skill.
_MOVED = 0.5
# So many questions in common tell a better class from an easier test.
_ANCHORS = 2
# A student's course on a skill. `common.js` has the same signs.
COURSES = {"gained": "+", "stuck": "x", "lost": "-"}


class Move(NamedTuple):
    """A row of `Diagnosis.growth`, for the skill in `column`, and what may be said of it.

    Attributes:
        tests: Its first and its last.
        anchored: Whether those share enough of its questions to show how hard each was.
        counts, students: By the name of each of `COURSES`, how many took it, and their ids if
            they are few.
    """

    name: str
    column: int
    first: float
    last: float
    change: float
    low: float
    high: float
    tests: tuple[str, str]
    anchored: bool
    counts: dict[str, int]
    students: dict[str, list[str]]

    @property
    def trend(self) -> str:
        """`up` or `down` only where the whole interval is."""
        return "up" if self.low > 0 else "down" if self.high < 0 else "unclear"

    @property
    def doubt(self) -> str:
        """What else could explain the trend: an `easier` or a `harder` test."""
        return "" if self.anchored else {"up": "easier", "down": "harder"}.get(self.trend, "")


@dataclass(frozen=True)
class Movement:
    """Of a class that sat several `tests`.

    Attributes:
        last_tested: For each skill, the last test at which anyone answered on it, or "".
        moves: The skills that were tested again, the largest rise first.
        courses: [students, skills]: one of the signs of `COURSES`, or a space.
    """

    tests: list[str]
    last_tested: list[str]
    moves: list[Move]
    courses: np.ndarray

    def going(self, trend: str) -> list[Move]:
        return [move for move in self.moves if move.trend == trend]


def movement(diagnosis: Diagnosis[Model]) -> Movement | None:
    """None for one test."""
    estimator, history = diagnosis.bank.estimator, diagnosis.reductions().history
    if history is None:
        return None
    tests, chances = estimator.sample.occasions, history.cpu().numpy()
    occasion, skill = (x.cpu().numpy() for x in estimator.tested())
    has, lacks = (x.cpu().numpy() for x in diagnosis.judged[:2])
    asked, needs = estimator.asked().cpu().numpy(), diagnosis.model.q.matrix.cpu().numpy()
    growth, last_tested, moves = diagnosis.growth(), [], []
    answered = diagnosis.total((~history.isnan()).sum(0)).cpu().numpy() > 0
    courses = np.full(has.shape, " ")
    for column, name in enumerate(diagnosis.mastery.columns):
        own, when = chances[:, skill == column], occasion[skill == column]
        sat = when[answered[skill == column]]
        last_tested.append(tests[sat[-1]] if len(sat) else "")
        if len(sat) < 2 or name not in growth.index:
            continue
        taken = _courses(own, has[:, column], lacks[:, column])
        courses[:, column] = np.select(list(taken.values()), list(COURSES.values()), " ")
        questions = asked[when[[0, -1]]] & needs[:, column]
        shared = questions.all(axis=0).sum()
        figures: Any = growth.loc[name].to_dict()
        found = {way: census(diagnosis, history.new_tensor(who) > 0) for way, who in taken.items()}
        move = Move(
            name,
            column,
            **figures,
            tests=(tests[when[0]], tests[when[-1]]),
            anchored=bool(shared >= min(_ANCHORS, questions.any(axis=0).sum()) > 0),
            counts={way: count for way, (count, _) in found.items()},
            students={way: names for way, (_, names) in found.items()},
        )
        moves.append(move)
    return Movement(tests, last_tested, sorted(moves, key=lambda move: -move.change), courses)


def _courses(chances: np.ndarray, has: np.ndarray, lacks: np.ndarray) -> dict[str, np.ndarray]:
    """bool [students] for each of `COURSES`, from one skill's `chances` [students, tests]."""
    sat = ~np.isnan(chances)
    now = chances[np.arange(len(sat)), sat.shape[1] - 1 - sat[:, ::-1].argmax(axis=1)]
    lowest, highest = np.fmin.reduce(chances, axis=1), np.fmax.reduce(chances, axis=1)
    return {
        "gained": has & (now - lowest >= _MOVED),
        "stuck": lacks & (sat.sum(axis=1) > 1) & (highest < UNSURE_BAND[0]),
        "lost": lacks & (highest - now >= _MOVED),
    }
