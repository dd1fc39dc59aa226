"""The data that the page's scripts read, kept within a budget of bytes."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import torch
from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup

from cdtorch.analysis.followup import MOST_TO_WRITE, to_write
from cdtorch.analysis.verdicts import FIRM, UNSURE_BAND, verdicts_of
from cdtorch.data import Responses
from cdtorch.data.responses import SHOWS
from cdtorch.models import Diagnosis, Model
from cdtorch.qmatrix.checking.faults import Fault
from cdtorch.report.movement import Movement
from cdtorch.report.overview import STUDENT_BYTES, Overview, evenly
from cdtorch.report.plans import Plan, scores_of
from cdtorch.report.states import states
from cdtorch.standard import as_share

ITEM_BYTES = 2_000_000
# The columns of the item table that the page shows, where the model has them.
_FIGURES = (
    *("share_right", "slip", "guess", "slip_low", "slip_high", "guess_low", "guess_high"),
    *("difficulty", "discrimination"),
)
# An answer is marked as a slip or guess only if the model gives it less than this chance.
_SURPRISING = 0.3
# Students who did not fit are cut to this share of what should.
_CUT = 0.95


@dataclass(frozen=True)
class Embedded:
    """JSON that is safe inside a script element, and what it lists."""

    json: Markup
    students: int
    items: int
    intervals: bool


def embed(
    view: Overview,
    items: pd.DataFrame,
    plans: Sequence[Sequence[Plan]],
    same_class: bool,
    moved: Movement | None,
) -> Embedded:
    """Every student and item, or else evenly spaced students and the most answered items.

    `plans` are those of the class and then of each charted group, for each standard.
    """
    diagnosis, responses = view.whole, view.whole.responses
    judges = diagnosis.bank.judges
    items = items if judges else items.loc[:, ~items.columns.str.startswith(("slip", "guess"))]
    records, position = _items(diagnosis, items, view.faults)
    own = plans[0] if plans else []
    scores = _scores(view.listed, own) if scores_of(diagnosis) else [None] * view.listed.class_size
    courses = None if moved is None else view.joined(moved.courses[view.positions])
    students = rows = _students(view.listed, _groups(view, plans), scores, position, courses)
    while len(students) > 1:
        size = len(_json(students).encode(errors="replace"))
        if size <= STUDENT_BYTES:
            break
        fewer = max(1, int(_CUT * len(students) * STUDENT_BYTES / size))
        students = [rows[at] for at in evenly(fewer, len(rows))]
    count = len(students)
    data = {
        "kind": diagnosis.model.mastery_kind,
        "skills": diagnosis.mastery.columns.tolist() if judges else [],
        "oneIsEnough": position[diagnosis.model.any_skill_items().cpu().numpy()].tolist(),
        "firm": round(100 * FIRM),
        "points": responses.points is not None,
        "shows": SHOWS,
        "band": _hundredths(UNSURE_BAND),
        "standards": [float(plan.standard) for plan in own],
        "byScores": any(plan.by_scores for plan in own),
        "mostToWrite": MOST_TO_WRITE,
        "sameClass": same_class,
        "everyone": count == diagnosis.class_size,
        "students": students,
        "items": records,
    }
    if responses.ordered:
        data["ordered"] = True
    if moved is not None:
        tested = torch.stack(diagnosis.bank.estimator.tested(), 1).tolist()
        data |= {"tests": moved.tests, "tested": tested}
    return Embedded(_json(data), count, len(records), "slip_low" in items)


def _json(value: Any) -> Markup:
    options = {"ensure_ascii": False, "separators": (",", ":"), "allow_nan": False}
    return htmlsafe_json_dumps(value, json.dumps, **options)


def _hundredths(values: Any) -> list[Any]:
    """Whole hundredths, with None for what is undefined."""
    scaled = np.rint(100 * np.asarray(values, dtype=float))
    known = np.isfinite(scaled)
    whole = np.where(known, scaled, 0).astype(np.int64).astype(object)
    whole[~known] = None
    return whole.tolist()


def _maxima(responses: Responses) -> np.ndarray:
    """[items]: full marks, which are 1 for right and wrong answers."""
    return (
        np.ones(responses.n_items) if responses.maxima is None else responses.maxima.cpu().numpy()
    )


def _marks(values: Any) -> list[float]:
    """To two decimals, and whole where they can be."""
    return [whole // 100 if whole % 100 == 0 else whole / 100 for whole in _hundredths(values)]


def _items(
    diagnosis: Diagnosis[Model], table: pd.DataFrame, faults: Sequence[Fault]
) -> tuple[list[list[Any]], np.ndarray]:
    """Rows as `common.js` reads them, and each of the model's items' position there, or -1."""
    flag = {name: fault.kind for fault in faults for name in fault.items}
    needs = [np.flatnonzero(row).tolist() for row in diagnosis.model.q.matrix.cpu().numpy()]
    figures = _hundredths(table.reindex(columns=_FIGURES))
    maxima = _marks(_maxima(diagnosis.responses))
    options = map(list, diagnosis.responses.options or [()] * len(table))
    columns = table.index.tolist(), needs, table["answers"].tolist(), maxima, options, figures
    records = [
        [name, skills, flag.get(name, ""), answers, most, labels, *rest]
        for name, skills, answers, most, labels, rest in zip(*columns, strict=True)
    ]
    for record in records:
        while record[-1] is None:
            record.pop()
    kept = np.ones(len(records), bool)
    if len(_json(records).encode(errors="replace")) > ITEM_BYTES:
        answers = diagnosis.item_answers.cpu().numpy()
        order = np.lexsort((-answers, ~table.index.isin(flag)))
        sizes = [len(_json(records[item]).encode(errors="replace")) + 1 for item in order]
        kept[order] = np.cumsum(sizes) <= ITEM_BYTES
    return [records[item] for item in np.flatnonzero(kept)], np.where(kept, kept.cumsum() - 1, -1)


def _surprises(diagnosis: Diagnosis[Model]) -> np.ndarray:
    """bool [answers]: likely slips and guesses, as the model on the page sees them."""
    model, responses = diagnosis.model, diagnosis.responses
    if not model.item_bank().judges or not responses.n_answers:
        return np.zeros(responses.n_answers, bool)
    if model.mastery_kind == "bounds":
        slips, guesses = diagnosis.reductions("dropped").dropped.unbind(1)
        return torch.where(responses.shares() >= SHOWS, guesses, slips).cpu().numpy()
    if responses.ordered:
        # Today's verdicts say nothing of an earlier answer.
        slip, guess = diagnosis.reductions("dropped").dropped.unbind(1)
    else:
        slip, guess = diagnosis.standing()
    # Where those without the skill often get it right, a right answer is no sign of luck.
    if (chance := diagnosis.reductions("fit").chances) is None:
        chance = model.estimator.predict(responses, responses.student, responses.item.long())
    excess = responses.shares() - chance
    return (torch.where(excess > 0, guess, slip) & (excess.abs() > 1 - _SURPRISING)).cpu().numpy()


def _scores(listed: Diagnosis[Model], plans: Sequence[Plan]) -> list[Any]:
    """For each student and skill: 0 if they never met it, or else the expected score,
    its interval, and its state under each plan's standard."""
    scores, shares = listed.scores, [as_share(plan.standard) for plan in plans]
    marks = np.stack([states(scores.verdicts(x), scores.reaching(x)) for x in shares], 2)
    met, table = marks[..., 0] != "-", dict(scores.table(shares[0]))
    figures = np.stack([table[k].cpu().numpy()[met] for k in ("expected", "low", "high")], 1)
    cells = iter(zip(_hundredths(figures), map("".join, marks[met].tolist()), strict=True))
    return [[list(next(cells)) if own else 0 for own in row] for row in met.tolist()]


def _groups(view: Overview, plans: Sequence[Sequence[Plan]]) -> list[Any]:
    """For each listed student: under each standard, a bit for each group of the plan that they are
    in. That is given for the class's plans, and then for those of their own cohort."""
    if not plans:
        return [None] * view.listed.class_size
    at = view.positions
    bits = np.zeros((len(at), min(len(plans), 2), len(plans[0])), np.int64)
    for cohort, row in enumerate(plans):
        for standard, plan in enumerate(row):
            for bit, group in enumerate([*plan.groups, *plan.rest]):
                bits[group.members[at], min(cohort, 1), standard] += 1 << bit
    return view.joined(bits).tolist()


def _advice(diagnosis: Diagnosis[Model]) -> pd.DataFrame:
    """`Diagnosis.practice`, with how many new questions would settle the doubtful skill."""
    advice = diagnosis.practice().drop(columns="student")
    if not diagnosis.bank.judges:
        return advice
    counts = (
        to_write(diagnosis.bank, diagnosis.reductions().mastery, diagnosis.judged)[0].cpu().numpy()
    )
    skill = advice["doubtful_skill"].cat.codes.to_numpy()
    return advice.assign(to_write=counts[np.arange(len(skill)), skill] * (skill >= 0))


def _students(
    diagnosis: Diagnosis[Model],
    groups: list[Any],
    scores: list[Any],
    position: np.ndarray,
    courses: np.ndarray | None,
) -> list[list[Any]]:
    """Rows as `common.js` reads them. `courses` are those of a `Movement`."""
    diagnosis.reductions("fit", "followup")  # in one pass, where they are not held yet
    responses = diagnosis.responses
    marked = states(diagnosis.judged, diagnosis.reductions().mastery)
    graded = diagnosis.model.mastery_kind in ("probability", "degree")
    values = _hundredths(diagnosis.mastery.to_numpy()[:, : None if graded else 0])
    correct, offsets = responses.correct.cpu().numpy(), responses.offsets.tolist()
    codes = 4 * position[responses.item.cpu().numpy()] + 2 * _surprises(diagnosis)
    codes += correct
    advice = _advice(diagnosis).astype(object)
    advised = advice.where(advice.notna(), None).to_numpy().tolist()
    unusual = diagnosis.person_fit()["flagged"].astype(int).tolist()
    cohorts = [None] * len(marked) if responses.groups is None else responses.groups.tolist()
    points = (responses.correct if responses.points is None else responses.points).cpu().numpy()
    student, count = responses.student.cpu().numpy(), responses.n_students
    possible = _maxima(responses)[responses.item.cpu().numpy()]
    earned, out_of = (_marks(np.bincount(student, marks, count)) for marks in (points, possible))
    rows, options = [], None if responses.chosen is None else responses.chosen.cpu().numpy()
    pasts, when = _pasts(diagnosis)
    for n, name in enumerate(responses.students.tolist()):
        own = codes[offsets[n] : offsets[n + 1]]
        order = np.arange(len(own)) if responses.ordered else np.argsort(own)
        listed = offsets[n] + order[own[order] >= 0]
        marks = None if responses.points is None else _marks(points[listed])
        chosen = None if options is None else options[listed].tolist()
        head = name, "".join(marked[n]), values[n], scores[n], groups[n], cohorts[n], unusual[n]
        answers = len(own), codes[listed].tolist(), marks, chosen
        rows.append([*head, earned[n], out_of[n], *answers, *advised[n]])
        if courses is not None:
            rows[-1].append([when[listed].tolist(), *pasts[n], "".join(courses[n])])
    return rows


def _pasts(diagnosis: Diagnosis[Model]) -> tuple[list[Any], np.ndarray]:
    """Each student's state and figure for each skill at each test, and each answer's test."""
    found, responses = diagnosis.reductions("evidence"), diagnosis.responses
    if found.history is None or responses.occasion is None:
        return [], np.zeros(0)
    evidence = found.evidence[..., diagnosis.bank.estimator.tested()[1]]
    verdicts = verdicts_of(diagnosis.bank, found.history, evidence)
    marked = map("".join, states(verdicts, found.history).tolist())
    values = _hundredths(found.history.cpu())
    return list(zip(marked, values, strict=True)), responses.occasion.cpu().numpy()
