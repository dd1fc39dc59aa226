"""What practice does along a log, for the page and the terminal."""

from dataclasses import dataclass
from typing import NamedTuple

from cdtorch.analysis.learning import LONG_PRACTICE
from cdtorch.models import Diagnosis, Model
from cdtorch.models.pooling import census
from cdtorch.report import charts

MOST_CURVES, MOST_STUCK_SKILLS = 200, 8
# A curve ends where fewer students than this, or than this share of its first, are left.
_FEWEST, _LEAST_SHARE = 5, 0.05


class Curve(NamedTuple):
    """One skill's learning curve.

    Attributes:
        students: How many of these students met it.
        trend, first, last: From the fit: `learned`, `flat`, `known` or `unclear`; and the shares
            of the students who had it at first and at last, if any met it.
    """

    name: str
    students: int
    trend: str
    first: float | None
    last: float | None
    chart: charts.Chart


class Stuck(NamedTuple):
    """How many students practise a skill without gaining it, and their ids if they are few."""

    name: str
    size: int
    students: list[str]


@dataclass(frozen=True)
class Learning:
    """Of the students of a log.

    Attributes:
        curves: The most practised skill first.
        stuck: How many students are stuck on any skill.
        stuck_on: The skills on which most are.
    """

    curves: list[Curve]
    stuck: int
    stuck_on: list[Stuck]
    long_practice = LONG_PRACTICE
    most_curves = MOST_CURVES

    def going(self, trend: str) -> list[Curve]:
        return [curve for curve in self.curves if curve.trend == trend]


def learning(diagnosis: Diagnosis[Model]) -> Learning | None:
    """None unless the model follows a log, and there are answers."""
    if not diagnosis.model.reads_order or (table := diagnosis.learning_curves()).empty:
        return None
    fits, curves = diagnosis.model.record.statistics.get("learning", {}), []
    by_skill = table.groupby("skill", sort=False)
    for name in by_skill["answers"].sum().sort_values(ascending=False, kind="stable").index:
        rows, fit = by_skill.get_group(name), fits.get(name, {})
        students = int(rows["answers"].iloc[0])
        rows = rows[rows["answers"] >= max(min(_FEWEST, students), _LEAST_SHARE * students)]
        chart = charts.small_curve(*(rows[k].tolist() for k in ("observed", "fitted", "answers")))
        trend = fit.get("trend", "unclear")
        curves.append(Curve(name, students, trend, fit.get("first"), fit.get("last"), chart))
    stuck = diagnosis.is_stuck()
    counts = diagnosis.total(stuck.sum(0))
    worst = counts.argsort(descending=True, stable=True)[:MOST_STUCK_SKILLS].tolist()
    skills = diagnosis.mastery.columns
    rows_on = [Stuck(skills[k], *census(diagnosis, stuck[:, k])) for k in worst if counts[k]]
    return Learning(curves, int(diagnosis.total(stuck.any(1).sum())), rows_on)
