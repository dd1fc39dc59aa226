"""The tables and the picture of chosen questions against random ones."""

from matplotlib.figure import Figure

from cdtorch.report.plots import curves
from experiments.page.markdown import markdown, name
from experiments.page.results import DATA, Results

_LENGTHS = (4, 8, 12, 20, 30, 40)


def _title(data: str) -> str:
    return DATA.get(data, "Simulated bank")


def by_length(results: Results) -> str:
    table = results.tables["next_questions"]
    means = table.groupby(["data", "model", "order", "length"], sort=False)["right"].mean()
    rows = []
    for (data, model, order), right in means.groupby(level=[0, 1, 2], sort=False):
        found = right.droplevel([0, 1, 2])
        cells = [f"{100 * found[n]:.1f}" if n in found else "" for n in _LENGTHS]
        rows.append([_title(data), name(model), order, *cells])
    return markdown(["Data", "Model", "Questions", *_LENGTHS], rows, words=3)


def stopping(results: Results) -> str:
    totals = results.tables["next_questions_stop"].groupby(["data", "model"], sort=False).sum()
    rows = [
        [
            _title(data),
            name(model),
            f"{row.questions / row.students:.1f}",
            f"{100 * row.sure / row.students:.0f}",
            f"{100 * row.sure_skills_right / max(row.sure_skills, 1):.1f}",
            f"{100 * row.sure_profiles_right / max(row.sure, 1):.1f}",
        ]
        for (data, model), row in totals.iterrows()
    ]
    figures = "Mean length", "Ended sure, %", "Their skills right, %", "Their profiles right, %"
    return markdown(["Data", "Model", *figures], rows, words=2)


def picture(results: Results) -> Figure:
    rows = results.rows("next_questions", data="simulated")
    wide = 100 * rows.pivot_table("right", "length", ["order", "model"])
    wide.columns = wide.columns.map(", ".join)
    return curves(wide, xlabel="Questions", ylabel="Skills right, %", title="6 skills, 120 items")
