"""The tables of tracing."""

from experiments.common.logs import KINDS
from experiments.page import published
from experiments.page.markdown import NONE, grouped, markdown
from experiments.page.results import Results

_DATA = {"assist2009_ordered": "ASSIST2009", "statics": "Statics"}
_MODELS = {
    "sd-trace": "`sd-trace`",
    "no form": "… without form",
    "no ability": "… and without ability",
    "bkt": "Plain BKT",
    "irt": "`irt`",
    "item-mean": "`item-mean`",
    "sd-bayes": "`sd-bayes`, from last attempts",
}
_FIGURES = {
    ("test", "auc"): "AUC",
    ("test", "log_loss"): "Log-loss",
    ("validation", "auc"): "Validation AUC",
}


def real(results: Results) -> str:
    found = results.tables["tracing_real"]
    names, table = found["data"].unique(), found.set_index(["model", "data", "part"])
    rows = [
        [
            _MODELS[model],
            *(
                f"{table.loc[(model, data, part), metric]:.4f}"
                for data in names
                for part, metric in _FIGURES
            ),
        ]
        for model in found["model"].unique()
    ]
    for model, figures in published.TRACING.items():
        cells = (cell for data in names for cell in (f"*{figures[data]:.2f}*", NONE, NONE))
        rows.append([f"*{model}*", *cells])
    first, *rest = _FIGURES.values()
    header = (title for data in names for title in (f"{_DATA[data]}: {first}", *rest))
    return markdown(["Model", *header], rows)


def simulated(results: Results, students: int) -> str:
    found, rows = results.tables["tracing_simulated"], []
    for (model, kind), logs in grouped(found[found["students"] == students], "model", "kind"):
        mean = logs.mean(numeric_only=True)
        trends = (
            f"{100 * mean[k]:.0f}" if model != "sd-bayes" else NONE for k in ("learned", "flat")
        )
        rows.append(
            [
                KINDS[kind]
                if model == "sd-trace"
                else f"The first kind under {_MODELS[model].replace('Plain', 'plain')}",
                f"{100 * mean['right']:.1f}",
                f"{mean['brier']:.3f}",
                f"{100 * mean['sure']:.0f}",
                f"{100 * mean['sure_and_wrong'] / mean['sure']:.1f}",
                *trends,
            ]
        )
    header = "Skills right, %", "Brier score", "Sure verdicts, %", "Of those, wrong, %"
    return markdown([f"{students} students", *header, "“Learned”, %", "“Not learned”, %"], rows)
