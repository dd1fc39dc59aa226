"""The page's pictures."""

import pandas as pd
from matplotlib.figure import Figure

from cdtorch.report.plots import curves, heat_map
from experiments.page import questions
from experiments.page.results import DATA, Results

# The models in the overview, by kind, with the kind's colour and marker.
_KINDS = {
    "Baselines": (("item-mean", "irt", "dina", "fuzzycdf"), "#6b7785", "s"),
    "The paper's models": (("esve-si", "esve-sd"), "#d55e00", "^"),
    "Added by cdtorch": (("esve-sd-tuned", "esve-sd-rich", "sd-dina", "sd-bayes"), "#0072b2", "o"),
}


def draw(results: Results) -> dict[str, Figure]:
    """Every picture, by the end of its file's name."""
    return {
        "models": _overview(results),
        "next-questions": questions.picture(results),
        "reference-slips": _reference_slips(results),
        "sensitivity-fraction": _sensitivity(results, "fraction"),
        "sensitivity-assist": _sensitivity(results, "assist2015-subset"),
    }


def _overview(results: Results) -> Figure:
    sets = ("fraction", "ecpe", "math1", "assist2009")
    labels = [label for models, _, _ in _KINDS.values() for label in models]
    figure = Figure(figsize=(9, 3.7), layout="constrained")
    figure.suptitle("Predicting held-out answers: AUC, higher is better", weight="bold", size=11)
    for axes, data in zip(figure.subplots(1, len(sets), sharey=True), sets, strict=True):
        auc = results.rows("all_models", data=data).groupby("model")["auc"].mean()
        for kind, (models, colour, marker) in _KINDS.items():
            found = auc.reindex(models)
            places = [labels.index(label) for label in models]
            axes.hlines(places, 0.5, found, color=colour, linewidth=1, alpha=0.4)
            axes.plot(found, places, marker, color=colour, label=kind)
            for place, value in zip(places, found, strict=True):
                text, x = ("cannot run", 0.5) if pd.isna(value) else (f"{value:.3f}", value)
                axes.text(x + 0.025, place, text, va="center", size=8.5, color="#22303c")
        axes.set(xlim=(0.5, 1.05), xticks=[0.5, 0.75, 1], ylim=(len(labels) - 0.4, -0.6))
        axes.set_yticks(range(len(labels)), labels)
        axes.set_title(DATA[data], loc="left", size=10)
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[:].set_color("#d5dbe1")
        axes.tick_params(length=0, labelsize=9)
    legend = axes.get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def _reference_slips(results: Results) -> Figure:
    slips = results.tables["reference_slips"].set_index("item").rename_axis(columns="level")
    return heat_map(slips, title="Slips on Fraction's test answers", label="Share wrong")


def _sensitivity(results: Results, data: str) -> Figure:
    rows = results.rows("sensitivity", data=data)
    wide = rows.reset_index().pivot(
        index=["count", "seed"], columns="method", values=["test", "validation"]
    )
    wide.columns = wide.columns.map(lambda pair: f"{pair[1].upper()}, {pair[0]}")
    expert = results.rows("paper_tables", data=data, q="given", model="esve-sd")["mae"]
    if len(expert):
        wide["Expert Q, test"] = expert[wide.index.get_level_values("seed")].to_numpy()
    by_count = wide.groupby("count")
    figure = curves(
        by_count.mean(),
        spread=by_count.std(),
        xlabel="Skills",
        ylabel="MAE of ESVE-SD",
        title=DATA[data],
    )
    # Beside the axes, as the lines fill them.
    if legend := figure.axes[0].get_legend():
        legend.set(loc="upper left", bbox_to_anchor=(1, 1))
    return figure
