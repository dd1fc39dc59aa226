"""The figures and charts that the templates lay out."""

from typing import Any

import numpy as np
import pandas as pd

from cdtorch.analysis.followup import MOST_TO_WRITE, SETTLED_SHARE
from cdtorch.models import Diagnosis, Model
from cdtorch.qmatrix.refining.review import DOUBTFUL
from cdtorch.report import charts
from cdtorch.report.plans import MOST_SCORES, scores_of, skill_rows

MOST_MAPPED_ITEMS = 30
MOST_DOUBTS = 20
MOST_ITEMS_WITH_OPTIONS, MOST_OPTIONS = 200, 6
_LARGEST_GRID = (100, 16)
_MOST_LEVELS, _BANDS = 12, 6
MOST_HARD_ITEMS = 3
MOST_FOLLOWED_UP = 3
MOST_GROUP_BARS, MOST_MOVING_BARS = 500, 200
STANDARDS = range(30, 100, 5)
_ROUNDING = 1e-2
# An item answered by less than this share of the most answered one's students is passed over.
_WIDELY_ANSWERED = 0.25


def fitted_to(diagnosis: Diagnosis[Model], items: pd.DataFrame) -> bool:
    """Whether these are the answers that the model was fitted to, as far as totals can tell."""
    wrong, right = diagnosis.reductions("totals").item_marks.cpu().numpy().T
    fitted = items["answers"], (items["answers"] * items["share_right"]).fillna(0)
    return np.allclose(fitted, (wrong + right, right), rtol=0, atol=_ROUNDING)


def skills(diagnosis: Diagnosis[Model], group: str | None = None) -> list[dict[str, Any]]:
    """The rows of `Diagnosis.gaps`, with what else the page says of each skill."""
    if not diagnosis.bank.judges:
        return []
    q, statistics = diagnosis.model.q, diagnosis.model.record.statistics
    rows = skill_rows(q, diagnosis.gap_counts(diagnosis.among(group)))
    questions = q.matrix.sum(0).tolist()
    for row in rows:
        row["questions"] = questions[row["column"]]
        for key in "accuracy", "reliability":
            row[key] = (statistics.get(f"skill_{key}") or {}).get(row["name"])
    return rows


def standards(diagnosis: Diagnosis[Model], standard: float, charts: int) -> list[float]:
    """Those that the page offers for its `charts`: only the given one, where more would be slow."""
    students, skills = diagnosis.class_size, diagnosis.model.q.n_skills
    few = charts * skills <= MOST_MOVING_BARS and charts * skills * students <= MOST_SCORES
    return sorted({standard, *STANDARDS}) if few and scores_of(diagnosis) else [standard]


def cohorts(diagnosis: Diagnosis[Model]) -> list[dict[str, Any]]:
    """The students' own groups, each with its `size`, and its `skills` unless there are many."""
    if (groups := diagnosis.responses.groups) is None:
        return []
    names = groups.categories.tolist()
    counts = diagnosis.total(
        diagnosis.responses.group_numbers(names).bincount(minlength=len(names))
    )
    sizes = {name: size for name, size in zip(names, counts.tolist(), strict=True) if size}
    charted = len(sizes) * diagnosis.model.q.n_skills <= MOST_GROUP_BARS
    return [
        {"name": name, "size": size, "skills": skills(diagnosis, str(name)) if charted else []}
        for name, size in sizes.items()
        if len(sizes) > 1
    ]


def hardest(diagnosis: Diagnosis[Model]) -> list[tuple[str, float]]:
    """The items that this class got right least often, each with its share right."""
    wrong, right = diagnosis.reductions("totals").item_marks.cpu().numpy().T
    answers = wrong + right
    fit = (wrong > 0) & (answers >= _WIDELY_ANSWERED * answers.max(initial=0))
    shares = pd.Series(right[fit] / answers[fit], diagnosis.responses.items[fit])
    return [(str(name), share) for name, share in shares.nsmallest(MOST_HARD_ITEMS).items()]


def follow_up(diagnosis: Diagnosis[Model]) -> dict[str, Any] | None:
    """What the next quiz should hold. None if no verdict is in doubt."""
    table = diagnosis.questions_to_write()
    if table.empty:
        return None
    unasked = int((2 * diagnosis.item_answers < diagnosis.class_size).sum())
    rows = list(table.head(MOST_FOLLOWED_UP).itertuples(name=None))
    return {"rows": rows, "unasked": unasked, "most": MOST_TO_WRITE, "share": SETTLED_SHARE}


def options(table: pd.DataFrame) -> dict[str, Any] | None:
    """From `Diagnosis.options`: the first items, each with its key and commonest options."""
    if table.empty:
        return None
    items = table["item"].unique()
    shown = table[table["item"].isin(items[:MOST_ITEMS_WITH_OPTIONS])]
    rank = shown.groupby("item")["count"].rank(method="first", ascending=False)
    rows: dict[str, list[Any]] = {}
    for row in shown[(rank <= MOST_OPTIONS) | shown["is_key"]].to_dict("records"):
        rows.setdefault(row["item"], []).append(row)
    return {"rows": rows, "cut": sum(map(len, rows.values())) < len(table)}


def rate_maps(model: Model, items: pd.DataFrame) -> dict[str, Any] | None:
    """The SD tables of the most answered items."""
    tables = model.sd_tables()
    if tables is None:
        return None
    chosen = np.sort(np.argsort(-items["answers"].to_numpy(), kind="stable")[:MOST_MAPPED_ITEMS])
    slip, guess = (table.iloc[chosen].rename_axis(index=None) for table in tables)
    banded = slip.shape[1] > _MOST_LEVELS
    if banded:
        bands = np.array_split(slip.columns.to_numpy(), _BANDS)
        slip = pd.DataFrame({f"{band[0]}–{band[-1]}": slip[band].mean(axis=1) for band in bands})
    slip = slip.rename_axis(columns="how many skills the student has")
    guess = guess.dropna(axis=1, how="all")
    guess = guess.rename_axis(columns="how many of its skills the student lacks")
    return {"shown": len(chosen), "banded": banded, "slip": slip, "guess": guess}


def doubtful_cells(model: Model) -> dict[str, Any] | None:
    """The cells of Q that the answers support least. None if Q was not checked."""
    if model.record.q_confidence is None:
        return None
    confidence, q = np.array(model.record.q_confidence, dtype=float), model.q
    cells = np.argwhere(confidence < DOUBTFUL)
    worst = cells[np.argsort(confidence[tuple(cells.T)], kind="stable")[:MOST_DOUBTS]].tolist()
    rows = [(q.items[j], q.skills[k], bool(q.matrix[j, k]), confidence[j, k]) for j, k in worst]
    return {"count": len(cells), "rows": rows}


def q_grid(model: Model) -> list[tuple[str, list[bool]]] | None:
    """Each item with its row of Q, if Q is small enough to read as a grid."""
    q = model.q
    if not q.n_skills or q.n_items > _LARGEST_GRID[0] or q.n_skills > _LARGEST_GRID[1]:
        return None
    return list(zip(q.items, q.matrix.tolist(), strict=True))


def filled_rows(model: Model) -> list[tuple[str, list[str]]] | None:
    """The first items whose rows of Q were filled in, each with its skills. None if Q was not."""
    if (names := (model.record.learned_q or {}).get("completed")) is None:
        return None
    rows = model.q.to_frame().loc[names[: _LARGEST_GRID[0]]]
    return [(str(item), rows.columns[row == 1].tolist()) for item, row in rows.iterrows()]


def skill_curve(model: Model) -> charts.Chart | None:
    """For a learned Q, the chart of its criterion over the counts of skills that were tried."""
    learned = model.record.learned_q or {}
    rows = [row for row in learned.get("curve") or () if np.isfinite(row["value"] or np.nan)]
    if len(rows) < 2:
        return None
    counts, values = ([row[key] for row in rows] for key in ("skills", "value"))
    titles = "Number of skills", learned.get("criterion") or "Error"
    return charts.curve(counts, values, titles, learned.get("chosen"))


def calibration(model: Model) -> dict[str, Any] | None:
    """The chart of held-out predictions against outcomes, and the mean gap between them."""
    if not model.record.calibration:
        return None
    table = pd.DataFrame(model.record.calibration)
    gap = np.average((table["predicted"] - table["observed"]).abs(), weights=table["count"])
    chart = charts.shares(*(table[name].tolist() for name in ("predicted", "observed", "count")))
    return {"gap": float(gap), "chart": chart}
