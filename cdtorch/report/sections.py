"""The figures and charts that the templates lay out."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import style
from matplotlib.figure import Figure

from cdtorch.analysis.diagnosis import Diagnosis
from cdtorch.models.base import Model
from cdtorch.qmatrix.review import DOUBTFUL
from cdtorch.report import plots

MOST_MAPPED_ITEMS = 30
MOST_DOUBTS = 20
_LARGEST_GRID = (100, 16)
_MOST_LEVELS, _BANDS = 12, 6
# Text stays text, so that the browser's fonts draw every script. The salt fixes the element ids.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "cdtorch"}


def _image(draw: Callable[[], Figure]) -> str:
    """An address that holds the chart. Inside an `img`, nothing in it can touch the page."""
    buffer = io.BytesIO()
    with style.context(["default", _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        draw().savefig(buffer, format="svg", metadata={"Date": None, "Creator": None}, dpi=150)
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def fitted_to(diagnosis: Diagnosis, items: pd.DataFrame) -> bool:
    """Whether these are the answers that the model was fitted to, as far as totals can tell."""
    wrong, right = diagnosis.responses.item_counts().cpu().numpy().T
    fitted_right = (items["answers"] * items["share_right"]).fillna(0).round()
    return np.array_equal(items["answers"], wrong + right) and np.array_equal(fitted_right, right)


def skills(diagnosis: Diagnosis) -> list[dict[str, Any]]:
    """A row a skill, the one that most students lack first. Empty if the model judges none."""
    model = diagnosis.model
    if model.mastery_kind == "none":
        return []
    table = diagnosis.summary()
    accuracy = model.record.statistics.get("skill_accuracy") or {}
    table = table.assign(
        name=table.index,
        column=range(len(table)),
        untested=(~diagnosis.met.to_numpy()).sum(0),
        questions=model.q.matrix.sum(0).tolist(),
        accuracy=np.array([accuracy.get(name) for name in table.index], dtype=object),
    )
    rows: Any = table.sort_values("lack", ascending=False, kind="stable").to_dict("records")
    return rows


def rate_maps(model: Model, items: pd.DataFrame) -> dict[str, Any] | None:
    """The SD tables of the most answered items, as charts."""
    tables = model.sd_tables()
    if tables is None:
        return None
    chosen = np.sort(np.argsort(-items["answers"].to_numpy(), kind="stable")[:MOST_MAPPED_ITEMS])
    slip, guess = (table.iloc[chosen].rename_axis(index=None) for table in tables)
    banded = slip.shape[1] > _MOST_LEVELS
    if banded:
        bands = np.array_split(slip.columns.to_numpy(), _BANDS)
        slip = pd.DataFrame({f"{band[0]}–{band[-1]}": slip[band].mean(axis=1) for band in bands})
    slip = slip.rename_axis(columns="Skills the student has (level)")
    guess = guess.dropna(axis=1, how="all")
    guess = guess.rename_axis(columns="Needed skills the student lacks (deficiency)")

    def draw(table: pd.DataFrame, title: str) -> Figure:
        figure = plots.heat_map(table, title=title)
        # Side by side, equal widths keep the rows in line.
        figure.set_figwidth(5.4)
        return figure

    return {
        "shown": len(chosen),
        "banded": banded,
        "slip": _image(lambda: draw(slip, "Slips, %")),
        "guess": _image(lambda: draw(guess, "Guesses, %")),
    }


def doubtful_cells(model: Model) -> dict[str, Any] | None:
    """The cells of Q that the answers support least. None if Q was not checked."""
    if model.record.q_confidence is None:
        return None
    confidence, q = np.array(model.record.q_confidence, dtype=float), model.q
    cells = np.argwhere(confidence < DOUBTFUL)
    worst = cells[np.argsort(confidence[tuple(cells.T)], kind="stable")[:MOST_DOUBTS]].tolist()
    rows = [(q.items[j], q.skills[k], bool(q.matrix[j, k]), confidence[j, k]) for j, k in worst]
    return {"count": len(cells), "rows": rows, "limit": DOUBTFUL}


def q_grid(model: Model) -> list[tuple[str, list[bool]]] | None:
    """Each item with its row of Q, if Q is small enough to read as a grid."""
    q = model.q
    if not q.n_skills or q.n_items > _LARGEST_GRID[0] or q.n_skills > _LARGEST_GRID[1]:
        return None
    return list(zip(q.items, q.matrix.tolist(), strict=True))


def skill_curve(model: Model) -> str | None:
    """For a learned Q, the chart of its criterion over the counts of skills that were tried."""
    learned = model.record.learned_q or {}
    if len(learned.get("curve") or ()) < 2:
        return None
    frame = pd.DataFrame(learned["curve"], columns=["skills", "value"]).set_index("skills")
    label, chosen = learned.get("criterion") or "Error", learned.get("chosen")
    return _image(lambda: plots.curves(frame, xlabel="Number of skills", ylabel=label, mark=chosen))


def calibration(model: Model) -> dict[str, Any] | None:
    """The chart of held-out predictions against outcomes, and the mean gap between them."""
    if not model.record.calibration:
        return None
    table = pd.DataFrame(model.record.calibration)
    gap = np.average((table["predicted"] - table["observed"]).abs(), weights=table["count"])
    return {"gap": float(gap), "chart": _image(lambda: plots.calibration_plot({model.name: table}))}
