"""The tables of small simulated classes and of partial credit."""

import pandas as pd

from cdtorch.training.sampling.run import GOOD_R_HAT
from experiments.page.markdown import cell, grouped, markdown, name, tally
from experiments.page.results import DATA, Results

_FIGURES = ("Skills right, %", "Brier score", "Sure verdicts, %", "Of those, wrong, %")
_ALIKE = 0.1
_READINGS = {
    "points": "`sd-bayes`, points",
    "half": "`sd-bayes`, right from half marks",
    "full": "`sd-bayes`, right only at full marks",
    "steps": "`sd-dina`, steps",
}


def _figures(row: pd.Series) -> list[str]:
    shares = 100 * row[["right", "sure", "sure_wrong"]]
    return [
        f"{shares.iloc[0]:.1f}",
        f"{row.brier:.3f}",
        f"{shares.iloc[1]:.0f}",
        f"{shares.iloc[2]:.1f}",
    ]


def by_size(results: Results) -> str:
    found = results.tables["small_classes"].query("~awkward")
    worst = found.groupby(["students", "model"])["sure_wrong"].max()
    rows = [
        [
            f"{row.students} ({row.classes})",
            "Share right by skill" if row.model == "share-right" else name(row.model),
            *_figures(row),
            f"{100 * worst[row.students, row.model]:.1f}",
            f"{row.calibration:.3f}",
        ]
        for _, row in found.query("setting == 'usual'").iterrows()
    ]
    header = ["Students (classes)", "Model", *_FIGURES, "In the worst design", "Calibration error"]
    return markdown(header, rows, words=2)


def awkward(results: Results) -> str:
    found = results.tables["small_classes"].query("awkward").set_index(["model", "setting"])
    rows = [
        [setting, *_figures(row), *_figures(found.loc["sd-dina", setting])[1::2]]
        for setting, row in found.loc["auto"].iterrows()
    ]
    return markdown(
        ["Class", *_FIGURES, "`sd-dina`: Brier score", "`sd-dina`: sure verdicts wrong, %"], rows
    )


def true_or_false(results: Results) -> str:
    readings = {"key": "With the key", "marks": "As marks alone"}
    found = results.tables["true_or_false"]
    return markdown(
        ["Read", *_FIGURES], [[readings[r.reading], *_figures(r)] for _, r in found.iterrows()]
    )


def written_tests(results: Results) -> str:
    found = results.tables["written_tests"]
    rows = [[_READINGS[row.reading], *_figures(row)] for _, row in found.iterrows()]
    return markdown(["Model and reading", *_FIGURES], rows)


def math1_scores(results: Results) -> str:
    columns = {
        "auc": "Right-or-wrong items: AUC",
        "log_loss": "Log-loss",
        "written_auc": "Written items: AUC",
        "written_rmse": "RMSE",
    }
    points, half = (results.rows("math1_scores", reading=key) for key in ("points", "half"))
    rows = [
        [_READINGS["points"], *(cell(points[column]) for column in columns)],
        [_READINGS["half"], *(cell(half[column]) for column in columns)],
        ["Difference, split by split", *(cell(points[c] - half[c]) for c in columns)],
    ]
    return markdown(["Model and reading", *columns.values()], rows)


def prerequisites(results: Results) -> str:
    found = results.tables["prerequisites"].set_index(["told", "shape", "skills"]).sort_index()
    rows = [
        [f"A {shape} of {skills}", *_figures(row), *_figures(found.loc[False, shape, skills])[:2]]
        for (shape, skills), row in found.loc[True].iterrows()
    ]
    header = ["Skills", *_FIGURES, "Without them: skills right, %", "Without them: Brier score"]
    return markdown(header, rows)


def seeds(results: Results) -> str:
    rows = [
        [
            f"{DATA[data]}, {students:,} students",
            tally(pd.concat([runs["first_r_hat"], runs["second_r_hat"]]) < GOOD_R_HAT),
            tally(runs["largest"] < _ALIKE),
            f"{runs['largest'].max():.2f}",
            f"{runs['mean'].mean():.3f}",
        ]
        for (data, students), runs in grouped(results.tables["seeds"], "data", "students")
    ]
    header = [f"Runs with R̂ under {GOOD_R_HAT}", f"Classes with every difference under {_ALIKE}"]
    return markdown(["Class", *header, "Largest difference", "Mean difference"], rows)
