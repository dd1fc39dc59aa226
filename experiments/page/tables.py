"""The page's tables, as Markdown."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from experiments.page import claims, published
from experiments.page.results import DATA, METRICS, SETTINGS, Results

_NAMES = {
    "dina-plain": "`dina`, plain",
    "dina-independent": "`dina`, independent skills",
    "dina-approximate": "`dina`, approximate",
    "esve-si-filtered": "`esve-si`, filtered",
    "esve-sd-filtered": "`esve-sd`, filtered",
    "rich-without-esve": "`esve-sd-rich` without ESVE",
}
_NONE = "–"


def _name(label: str) -> str:
    return _NAMES.get(label, f"`{label}`")


def _markdown(header: Sequence[object], rows: Iterable[Sequence[object]], words: int = 1) -> str:
    """The first `words` columns are text, and the rest figures."""
    rule = ["---" if column < words else "--:" for column in range(len(header))]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, rule, *rows))


def _cell(values: pd.Series, digits: int = 4, scale: float = 1) -> str:
    """The mean, with the standard deviation where there are several values."""
    if values.empty:
        return _NONE
    spread = f" ± {scale * values.std():.{digits}f}" if len(values) > 1 else ""
    return f"{scale * values.mean():.{digits}f}{spread}"


def _groups(rows: pd.DataFrame, *columns: str) -> Iterable[tuple[Any, pd.DataFrame]]:
    return rows.groupby(list(columns), sort=False)


def _count(flags: pd.Series) -> str:
    return f"{int(flags.sum())} of {len(flags)}"


def verdicts(results: Results) -> str:
    rows = [(c.text, f"**{c.verdict}**", c.rule, c.evidence) for c in claims.judge(results)]
    return _markdown(["Claim", "Verdict", "Rule", "Comparisons"], rows, words=4)


def held_out_share(results: Results, metric: str) -> str:
    table = results.tables["held_out_share"]
    shares, rows = table["held_out"].unique(), []
    for label, own in table.groupby("model", sort=False):
        cells = (_cell(own.loc[own["held_out"] == share, metric]) for share in shares)
        rows.append([_name(str(label)), *cells])
        if metric == "mae" and (theirs := published.HELD_OUT.get(str(label))):
            rows.append(["*published*", *(f"*{theirs[share]:.4f}*" for share in shares)])
    header = [f"{METRICS[metric]}, by share held out", *(f"{share}%" for share in shares)]
    return _markdown(header, rows)


def paper_table(results: Results, data: str, given: str) -> str:
    sources, rows = {"given": given, "hbca": "HBCA", "none": _NONE}, []
    for (q, label), own in _groups(results.rows("paper_tables", data=data), "q", "model"):
        theirs = " / ".join(f"{x:.4f}" for x in published.TABLES.get((data, q, label), ()))
        cells = (_cell(own[metric]) for metric in METRICS)
        rows.append([_name(label), sources[q], *cells, theirs and f"*{theirs}*"])
    return _markdown(["Model", "Q", *METRICS.values(), "Published MAE / RMSE / AUC"], rows, words=2)


def distortions(results: Results) -> str:
    labels = results.tables["consistency"]["model"].unique()
    rows = [
        [
            setting,
            rate,
            *(_cell(results.rows("consistency", model=m, **where)[rate], 3) for m in labels),
        ]
        for setting, where in SETTINGS.items()
        for rate in ("slip", "guess")
    ]
    return _markdown(["Setting", "Rate", *map(_name, labels)], rows, words=2)


def all_models(results: Results, metric: str) -> str:
    table = results.tables["all_models"]
    labels, columns = table["model"].unique(), {}
    for data, own in table.groupby("data", sort=False):
        means = own.groupby("model")[metric].mean().round(4)
        best = means.max() if metric == "auc" else means.min()
        cells = {label: _cell(own.loc[own["model"] == label, metric]) for label in labels}
        columns[DATA[str(data)]] = [
            f"**{cell}**" if means.get(label) == best else cell for label, cell in cells.items()
        ]
    rows = zip(map(_name, labels), *columns.values(), strict=True)
    return _markdown([METRICS[metric], *columns], rows)


def choices(rows: pd.DataFrame) -> str:
    """Which models `auto` chose in these rows, and how often."""
    counts = rows["fitted"].value_counts()
    return ", ".join(f"`{name}` ({count})" for name, count in counts.items())


def auto_choices(results: Results) -> str:
    groups = results.rows("all_models", model="auto").groupby("data", sort=False)
    return "; ".join(f"{DATA[str(data)]}, {choices(own)}" for data, own in groups)


def no_q(results: Results) -> str:
    rows = [
        [
            "expert" if q == "given" else q,
            choices(own),
            ", ".join(map(str, sorted(set(own["skills"])))),
            *(_cell(own[metric]) for metric in METRICS),
        ]
        for q, own in results.rows("no_q").groupby("q", sort=False)
    ]
    return _markdown(["Q", "Chosen model", "Skills", *METRICS.values()], rows, words=3)


def mastery(results: Results) -> str:
    rows = [
        [
            f"{truth.upper()}, {skills} skills",
            _name(label) + (f", choosing {choices(own)}" if label == "auto" else ""),
            _cell(own["right"], 1, scale=100),
            _cell(own["calibration"], 3),
        ]
        for (truth, skills, label), own in _groups(
            results.rows("mastery"), "truth", "skills", "model"
        )
    ]
    header = ["Simulated from", "Model", "Skills right, %", "Calibration error"]
    return _markdown(header, rows, words=2)


def q_recovery(results: Results) -> str:
    designs = {"four": "Fixed", "independent": "Random, independent skills"}
    designs["correlated"] = "Random, correlated skills"
    rows = [
        [
            designs[design],
            "HBCA" if method == "hbca" else method,
            *(_cell(own[part], 1, scale=100) for part in ("cells", "rows")),
            _count(own["whole"]),
            "given" if design == "four" else _count(own["true_count"]),
        ]
        for (design, method), own in _groups(results.rows("q_recovery"), "design", "method")
    ]
    header = ["Design", "Method", "Cells right, %", "Rows right, %", "Whole matrix", "True count"]
    return _markdown(header, rows, words=2)


def q_check(results: Results) -> str:
    rows = [
        [
            f"`{method}`",
            _cell(own["mended"], 1),
            own["mended"].min(),
            _cell(own["broken"], 1),
            _count(own["false_alarms"] == 0),
        ]
        for method, own in results.rows("q_check").groupby("method", sort=False)
    ]
    header = ["Method", "Cells mended", "Fewest mended", "Right cells changed", "True Q left alone"]
    return _markdown(header, rows)
