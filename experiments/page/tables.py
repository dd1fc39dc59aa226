"""The page's tables, as Markdown."""

import pandas as pd

from experiments.page import claims, published
from experiments.page.markdown import NONE, cell, grouped, markdown, name, tally
from experiments.page.results import DATA, METRICS, SETTINGS, Results


def verdicts(results: Results) -> str:
    rows = [(c.text, f"**{c.verdict}**", c.rule, c.evidence) for c in claims.judge(results)]
    return markdown(["Claim", "Verdict", "Rule", "Comparisons"], rows, words=4)


def held_out_share(results: Results, metric: str) -> str:
    table = results.tables["held_out_share"]
    shares, rows = table["held_out"].unique(), []
    for label, own in table.groupby("model", sort=False):
        cells = (cell(own.loc[own["held_out"] == share, metric]) for share in shares)
        rows.append([name(str(label)), *cells])
        if metric == "mae" and (theirs := published.HELD_OUT.get(str(label))):
            rows.append(["*published*", *(f"*{theirs[share]:.4f}*" for share in shares)])
    header = [f"{METRICS[metric]}, by share held out", *(f"{share}%" for share in shares)]
    return markdown(header, rows)


def paper_table(results: Results, data: str, given: str) -> str:
    sources, rows = {"given": given, "hbca": "HBCA", "none": NONE}, []
    for (q, label), own in grouped(results.rows("paper_tables", data=data), "q", "model"):
        theirs = " / ".join(f"{x:.4f}" for x in published.TABLES.get((data, q, label), ()))
        cells = (cell(own[metric]) for metric in METRICS)
        rows.append([name(label), sources[q], *cells, theirs and f"*{theirs}*"])
    return markdown(["Model", "Q", *METRICS.values(), "Published MAE / RMSE / AUC"], rows, words=2)


def distortions(results: Results) -> str:
    labels = results.tables["consistency"]["model"].unique()
    rows = [
        [
            setting,
            rate,
            *(cell(results.rows("consistency", model=m, **where)[rate], 3) for m in labels),
        ]
        for setting, where in SETTINGS.items()
        for rate in ("slip", "guess")
    ]
    return markdown(["Setting", "Rate", *map(name, labels)], rows, words=2)


def all_models(results: Results, metric: str, source: str = "all_models") -> str:
    table = results.tables[source]
    labels, columns = table["model"].unique(), {}
    for data, own in table.groupby("data", sort=False):
        means = own.groupby("model")[metric].mean().round(4)
        best = means.max() if metric in ("auc", "doa") else means.min()
        cells = {label: cell(own.loc[own["model"] == label, metric]) for label in labels}
        columns[DATA[str(data)]] = [
            f"**{text}**" if means.get(label) == best else text for label, text in cells.items()
        ]
    rows = zip(map(name, labels), *columns.values(), strict=True)
    return markdown([METRICS.get(metric, metric.upper()), *columns], rows)


def marginal(results: Results) -> str:
    rows = []
    for (label, objective), own in grouped(results.rows("marginal"), "model", "objective"):
        real = results.rows("marginal_fraction", model=label, objective=objective)
        rows.append(
            [
                name(label),
                objective,
                *(f"{100 * own[part].mean():.1f}" for part in ("right", "sure", "sure_wrong")),
                *(
                    f"{values.mean():.3f}"
                    for values in (own["log_loss"], real["log_loss"], real["auc"])
                ),
            ]
        )
    header = ["Skills right, %", "Sure, %", "Of those, wrong, %", "Log-loss"]
    return markdown(
        ["Model", "Objective", *header, "Fraction's log-loss", "Fraction's AUC"], rows, words=2
    )


def slope(results: Results, objective: str) -> str:
    return cell(results.rows("marginal_slopes", objective=objective)["slope"], 2)


def choices(rows: pd.DataFrame) -> str:
    """Which models `auto` chose in these rows, and how often."""
    counts = rows["fitted"].value_counts()
    return ", ".join(f"`{label}` ({count})" for label, count in counts.items())


def auto_choices(results: Results) -> str:
    groups = results.rows("all_models", model="auto").groupby("data", sort=False)
    return "; ".join(f"{DATA[str(data)]}, {choices(own)}" for data, own in groups)


def no_q(results: Results) -> str:
    rows = [
        [
            "expert" if q == "given" else q,
            choices(own),
            ", ".join(map(str, sorted(set(own["skills"])))),
            *(cell(own[metric]) for metric in METRICS),
        ]
        for q, own in results.rows("no_q").groupby("q", sort=False)
    ]
    return markdown(["Q", "Chosen model", "Skills", *METRICS.values()], rows, words=3)


def mastery(results: Results) -> str:
    rows = [
        [
            f"{truth.upper()}, {skills} skills",
            name(label) + (f", choosing {choices(own)}" if label == "auto" else ""),
            cell(own["right"], 1, scale=100),
            cell(own["calibration"], 3),
        ]
        for (truth, skills, label), own in grouped(
            results.rows("mastery"), "truth", "skills", "model"
        )
    ]
    header = ["Simulated from", "Model", "Skills right, %", "Calibration error"]
    return markdown(header, rows, words=2)


def q_recovery(results: Results) -> str:
    designs = {"four": "Fixed", "independent": "Random, independent skills"}
    designs["correlated"] = "Random, correlated skills"
    rows = [
        [
            designs[design],
            "HBCA" if method == "hbca" else method,
            *(cell(own[part], 1, scale=100) for part in ("cells", "rows")),
            tally(own["whole"]),
            "given" if design == "four" else tally(own["true_count"]),
        ]
        for (design, method), own in grouped(results.rows("q_recovery"), "design", "method")
    ]
    header = ["Design", "Method", "Cells right, %", "Rows right, %", "Whole matrix", "True count"]
    return markdown(header, rows, words=2)


def q_check(results: Results) -> str:
    rows = [
        [
            f"`{method}`",
            cell(own["mended"], 1),
            own["mended"].min(),
            cell(own["broken"], 1),
            tally(own["false_alarms"] == 0),
        ]
        for method, own in results.rows("q_check").groupby("method", sort=False)
    ]
    header = ["Method", "Cells mended", "Fewest mended", "Right cells changed", "True Q left alone"]
    return markdown(header, rows)
