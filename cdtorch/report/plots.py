"""Charts as matplotlib figures, for the experiments and notebooks. No pyplot state."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator, PercentFormatter

__all__ = ["calibration_plot", "curves", "heat_map"]

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222")
_MARKERS = "os^DvPX*"
_INK, _RULE = "#22303c", "#d5dbe1"
# The palest blues are left out, so that a rate of 0 does not look like a blank cell.
_RATES = ListedColormap(colormaps["Blues"](np.linspace(0.14, 1, 256)))
_MOST_ROW_LABELS, _MOST_COLUMN_LABELS = 60, 14
_LONGEST_LABEL = 32
# Above this rate a cell is dark enough for white figures.
_DARK = 0.58


def heat_map(frame: pd.DataFrame, *, title: str | None = None, label: str | None = None) -> Figure:
    """Rates, drawn as percentages. Cells show their numbers up to 60 rows and 14 columns.

    Args:
        frame: Rates from 0 to 1; NaN stays blank. The axes take the names of its index and columns.
        title: Of the chart.
        label: Of the colour scale.

    Returns:
        The figure, to `savefig` or show in a notebook.

    >>> heat_map(pd.DataFrame([[0.1, 0.3]]), label="Slip").axes[1].get_ylabel()
    'Slip'
    """
    rates = frame.to_numpy(dtype=float)
    rows, columns = rates.shape
    numbered = rows <= _MOST_ROW_LABELS and columns <= _MOST_COLUMN_LABELS
    width = max(5.0, 2.2 + 0.33 * min(columns, _MOST_COLUMN_LABELS))
    figure, axes = _start(width, 1.6 + 0.23 * min(max(rows, 4), _MOST_ROW_LABELS), title)
    mesh = axes.pcolormesh(
        np.ma.masked_invalid(rates),
        cmap=_RATES,
        vmin=0,
        vmax=1,
        edgecolors="white" if numbered else "none",
        linewidth=0.6,
        rasterized=not numbered,
    )
    axes.set_xticks(*_ticks(frame.columns, _MOST_COLUMN_LABELS))
    axes.set_yticks(*_ticks(frame.index, _MOST_ROW_LABELS))
    axes.set(xlabel=_plain(frame.columns.name), ylabel=_plain(frame.index.name))
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    for row, column in np.argwhere(np.isfinite(rates) & numbered):
        rate = rates[row, column]
        style: dict[str, Any] = {"color": "white" if rate > _DARK else "black", "size": 8.5}
        place = column + 0.5, row + 0.54
        axes.text(*place, f"{100 * rate:.0f}", ha="center", va="center", in_layout=False, **style)
    bar = figure.colorbar(mesh, format=PercentFormatter(1), label=_plain(label), aspect=30)
    bar.ax.tick_params(length=0, labelsize=9)
    bar.ax.spines[:].set_visible(False)
    return _finish(figure)


def curves(
    frame: pd.DataFrame,
    *,
    xlabel: str,
    ylabel: str,
    title: str | None = None,
    spread: pd.DataFrame | None = None,
    mark: float | None = None,
) -> Figure:
    """Lines, each with its own colour and marker.

    Args:
        frame: A column for each line, over the index.
        xlabel, ylabel, title: Of the axes and the chart.
        spread: Error bars, in the frame's shape.
        mark: Where to draw a dashed upright line.

    Returns:
        The figure.

    Raises:
        ValueError: If `spread` has another shape than the frame.

    >>> frame = pd.DataFrame({"test": [0.3, 0.2]}, index=[4, 5])
    >>> curves(frame, xlabel="Skills", ylabel="MAE").axes[0].get_xlabel()
    'Skills'
    """
    if spread is not None and spread.shape != frame.shape:
        raise ValueError(f"spread has the shape {spread.shape}, and the frame {frame.shape}.")
    figure, axes = _start(6.0, 3.8, title)
    numeric = pd.api.types.is_numeric_dtype(frame.index)
    x = frame.index.to_numpy() if numeric else np.arange(len(frame))
    lines = []
    for n in range(frame.shape[1]):
        error = None if spread is None else spread.iloc[:, n].to_numpy(dtype=float)
        y = frame.iloc[:, n].to_numpy(dtype=float)
        lines.append(axes.errorbar(x, y, error, capsize=3, **_line_style(n)))
    if not numeric:
        axes.set_xticks(x, [_short(name) for name in frame.index])
    elif pd.api.types.is_integer_dtype(frame.index):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if mark is not None:
        axes.axvline(mark, color=_INK, linestyle="--", linewidth=1)
    axes.set(xlabel=_plain(xlabel), ylabel=_plain(ylabel))
    axes.grid(axis="y", color=_RULE, linewidth=0.6)
    if len(lines) > 1:
        _legend(axes, lines, frame.columns)
    return _finish(figure)


def calibration_plot(tables: Mapping[str, pd.DataFrame], *, title: str | None = None) -> Figure:
    """Observed against predicted shares right. An honest model follows the diagonal.

    Args:
        tables: By model, a table from `cdtorch.metrics.calibration`. A larger marker stands for
            more answers.
        title: Of the chart.

    Returns:
        The figure.

    >>> from cdtorch.metrics import calibration
    >>> calibration_plot({"mine": calibration([0.2, 0.8], [0, 1])}).axes[0].get_ylabel()
    'Share that was right'
    """
    figure, axes = _start(4.6, 4.4, title)
    lines = axes.plot([0, 1], [0, 1], color="#7b8794", linestyle="--", linewidth=1)
    most = max((table["count"].max() for table in tables.values() if len(table)), default=1)
    for n, table in enumerate(tables.values()):
        points, style = (table["predicted"], table["observed"]), _line_style(n)
        lines += axes.plot(*points, markersize=4, **style)
        area = 16 + 110 * table["count"] / most
        axes.scatter(*points, s=area, color=style["color"], marker=style["marker"], zorder=3)
    axes.set(xlabel="Predicted chance of a right answer", ylabel="Share that was right")
    axes.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    axes.grid(color=_RULE, linewidth=0.6)
    _legend(axes, lines, ["perfect", *tables])
    return _finish(figure)


def _start(width: float, height: float, title: str | None) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.add_subplot()
    axes.set_title(_plain(title), loc="left", size=11, weight="bold", color=_INK)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color(_RULE)
    axes.tick_params(color=_RULE, labelcolor=_INK, labelsize=9)
    axes.set_axisbelow(True)
    return figure, axes


def _finish(figure: Figure) -> Figure:
    """Names are text: between two dollar signs, matplotlib would read them as a formula."""
    for text in figure.findobj(Text):
        text.set_parse_math(False)
    return figure


def _line_style(n: int) -> dict[str, Any]:
    return {"color": _COLOURS[n % len(_COLOURS)], "marker": _MARKERS[n % len(_MARKERS)]}


def _legend(axes: Axes, lines: Sequence[Any], names: Iterable[object]) -> None:
    # Set afterwards, because a legend may leave out names that start with an underscore.
    legend = axes.legend(lines, ["-"] * len(lines), frameon=False, fontsize=9)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(_plain(name))


def _ticks(names: pd.Index, most: int) -> tuple[np.ndarray, list[str]]:
    at = np.arange(0, len(names), max(1, -(-len(names) // most)))
    return at + 0.5, [_short(name) for name in names[at]]


def _plain(name: object) -> str:
    """Without control characters, which SVG cannot hold."""
    text = "" if name is None else str(name)
    return "".join(c if c.isprintable() or c in "\n\u200c\u200d" else " " for c in text)


def _short(name: object) -> str:
    text = " ".join(_plain(name).split())
    # Long names often differ only at the end.
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 9]}…{text[-8:]}"
