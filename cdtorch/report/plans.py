"""What to reteach, and to whom: for the page, the workbook and the terminal alike."""

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor

from cdtorch.analysis.reteaching import choose_groups
from cdtorch.analysis.scores import NO_FORECAST, ExpectedScores
from cdtorch.analysis.verdicts import Verdicts
from cdtorch.data import QMatrix
from cdtorch.models import Diagnosis, Model
from cdtorch.models.pooling import MOST_NAMES, census
from cdtorch.report.words import span
from cdtorch.standard import as_share

# Past so many students × skills, the results hold no expected scores.
MOST_SCORES = 1_000_000
# Skills lead if at least this share of their verdicts is firm.
MOST_FIRM = 1 / 2
# A group is named by who is not in it, where it is so many times as large as they are.
_NEARLY_ALL = 4


@dataclass(frozen=True)
class Group:
    """Students to treat alike.

    Attributes:
        label: The skill to reteach, or why there is none.
        members, size: bool [this process's students], and how many there are in all processes.
        names, but: Their ids, if they are few; and if they are nearly everyone, those of the rest.
        skill: Its row of `Plan.skills`, if there is one to reteach.
    """

    label: str
    members: np.ndarray
    size: int
    names: list[str]
    but: list[str] | None
    skill: dict[str, Any] | None = None


@dataclass(frozen=True)
class Plan:
    """For a class, or one of its groups, at one `standard` in percent.

    Attributes:
        by_scores: Whether a gap is a score below the standard. Otherwise it is a lacking skill.
        skills: The largest gap first: the columns of `Diagnosis.gaps`, with the skill's `name` and
            `column`, how many were `tested`, whether the range is too `wide` to headline, what it
            `builds_on`, its `share_right`, and how many are `below` in words, or None.
        groups: Those to reteach, in the order of `skills`, but each after any that it builds on.
            A student may be in several.
        rest: The tested students who are in none of them, by the reason.
    """

    standard: float
    by_scores: bool
    skills: list[dict[str, Any]]
    groups: list[Group]
    rest: list[Group]


_PLANS: WeakKeyDictionary[Diagnosis[Model], dict[tuple[float, str | None], Plan]] = (
    WeakKeyDictionary()
)


def affords_scores(model: Model, students: int) -> bool:
    """Whether the results for a class of so many students hold expected scores."""
    return model.item_bank().judges and students * model.q.n_skills <= MOST_SCORES


def scores_of(diagnosis: Diagnosis[Model]) -> ExpectedScores | None:
    """The expected scores that the results show, if any."""
    if not affords_scores(diagnosis.model, diagnosis.class_size):
        return None
    return None if diagnosis.scores.expected is None else diagnosis.scores


def why_no_scores(diagnosis: Diagnosis[Model]) -> str:
    """For a model that judges skills, where `scores_of` is None."""
    if affords_scores(diagnosis.model, diagnosis.class_size):
        return NO_FORECAST
    return "So large a class gets no expected scores here. `cdtorch score` on a part of it does."


def firm_share(diagnosis: Diagnosis[Model]) -> float:
    """The share of the tested skills that have a firm verdict."""
    gaps = diagnosis.gaps()
    tested = int((diagnosis.class_size - gaps["untested"]).sum())
    return int((gaps["lack"] + gaps["have"]).sum()) / tested if tested else np.nan


def leads_with_scores(diagnosis: Diagnosis[Model]) -> bool:
    """Whether the answers leave the skills unsettled, and there are intervals of scores to show."""
    if (scores := scores_of(diagnosis)) is None or scores.cdf is None:
        return False
    largest = diagnosis.gaps().iloc[0]
    tested = diagnosis.class_size - largest["untested"]
    return firm_share(diagnosis) < MOST_FIRM or _is_wide(largest["low"], largest["high"], tested)


def _is_wide(low: int, high: int, tested: int) -> bool:
    return bool(2 * (high - low) >= tested)


def plan(diagnosis: Diagnosis[Model], standard: float, group: str | None = None) -> Plan:
    """Of a diagnosis that judges skills. It is worked out once."""
    known = _PLANS.setdefault(diagnosis, {})
    if (standard, group) not in known:
        known[standard, group] = _plan(diagnosis, standard, group)
    return known[standard, group]


def _plan(diagnosis: Diagnosis[Model], standard: float, group: str | None) -> Plan:
    share, among, q = as_share(standard), diagnosis.among(group), diagnosis.model.q
    scores, by_scores = scores_of(diagnosis), leads_with_scores(diagnosis)
    if scores is not None and scores.expected is not None and by_scores:
        verdicts, gaps = scores.verdicts(share), scores.gaps(share, among)
        depth = share - scores.expected
    else:
        verdicts, gaps = diagnosis.judged, diagnosis.gap_counts(among)
        depth = 1 - diagnosis.reductions().mastery
    rows = skill_rows(q, gaps)
    for row, more in zip(rows, _score_columns(diagnosis, share, among, rows), strict=True):
        row |= more
    own = Verdicts(*(mask & among[:, None] for mask in verdicts))
    skills, members = choose_groups(q, own, depth, diagnosis.total)
    gap, doubt, tested = (mask.any(1) for mask in (own.lacks, own.met & ~own.has, own.met))

    def gathered(label: str, mask: Tensor, skill: dict[str, Any] | None = None) -> Group:
        (size, names), (others, but) = census(diagnosis, mask), census(diagnosis, among & ~mask)
        nearly_all = others <= min(size // _NEARLY_ALL, MOST_NAMES)
        return Group(label, mask.cpu().numpy(), size, names, but if nearly_all else None, skill)

    groups = [
        gathered(row["name"], members[:, skills.index(row["column"])], row)
        for row in rows
        if row["column"] in skills
    ]
    if q.prerequisites:
        earlier = dict(zip(q.skills, q.hierarchy.needs[:, skills].sum(1).tolist(), strict=True))
        groups.sort(key=lambda group: earlier[group.label])
    left = {
        "A less common gap": gap & ~members.any(1),
        "No clear gap, but some doubt": doubt & ~gap,
        "Nothing to reteach": tested & ~doubt,
    }
    rest = [gathered(label, mask) for label, mask in left.items() if diagnosis.total(mask.sum())]
    return Plan(standard, by_scores, rows, groups, rest)


def _score_columns(
    diagnosis: Diagnosis[Model], share: float, among: Tensor, rows: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    """For each of `rows`, its `share_right` and `below`."""
    if not affords_scores(diagnosis.model, diagnosis.class_size):
        return [{"share_right": None, "below": None} for _ in rows]
    scores = diagnosis.scores
    table = {name: values.tolist() for name, values in scores.by_skill(share, among).items()}
    low, high = (
        table["below" if scores.cdf is None else end] for end in ("below_low", "below_high")
    )
    return [
        {
            "share_right": table["share_right"][at],
            "below": None if scores.expected is None else span(low[at], high[at]),
        }
        for at in (row["column"] for row in rows)
    ]


def skill_rows(q: QMatrix, gaps: dict[str, Tensor]) -> list[dict[str, Any]]:
    """`Plan.skills` without the scores, from the columns of `count_gaps`."""
    short = gaps["lack"] + gaps["probably_lack"] + gaps["undetermined"]
    tested = short + gaps["probably_have"] + gaps["have"]
    columns = {name: values.tolist() for name, values in (gaps | {"tested": tested}).items()}
    rows = []
    for column, (name, first) in enumerate(zip(q.skills, _first_steps(q, short > 0), strict=True)):
        row = {key: values[column] for key, values in columns.items()}
        wide = _is_wide(row["low"], row["high"], row["tested"])
        rows.append(row | {"name": name, "column": column, "builds_on": first, "wide": wide})
    return sorted(rows, key=lambda row: -row["expected"])


def _first_steps(q: QMatrix, short: Tensor) -> list[list[str]]:
    """For each skill, its earliest prerequisites among those that are `short` (bool [skills])."""
    if not q.prerequisites:
        return [[] for _ in q.skills]
    needs = q.hierarchy.needs & short
    return [q.skills[row].tolist() for row in (needs & ~torch.any(needs, 1)).cpu().numpy()]
