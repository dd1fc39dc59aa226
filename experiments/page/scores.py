"""The tables of expected scores."""

from experiments.page.markdown import cell, markdown
from experiments.page.results import DATA, Results

_KINDS = {
    "dina": "DINA",
    "degrees": "Skills as degrees, with no cut",
    "passages": "Runs of questions that share a passage",
    "rushed": "A rushed end",
    "hard": "Items that masters often fail",
    "true-or-false": "True or false, read with the key",
    "all": "All of these",
}
_FORECASTS = {
    "expected": "Expected score",
    "share_right": "Share right on the skill",
    "total": "Total score",
    "total_and_skill": "Total score, shifted by the class's lead on the skill",
}


def simulated(results: Results) -> str:
    rows = [
        [
            _KINDS[row.kind],
            f"{row.expected:.3f}",
            f"{row.share_right:.3f}",
            f"{100 * (1 - row.expected / row.share_right):.0f}",
            f"{100 * row.held:.1f}",
            f"{100 * row.sure:.0f}",
            f"{100 * row.sure_wrong:.1f}",
        ]
        for row in results.tables["scores_simulated"].itertuples()
    ]
    errors = "Error: expected score", "Error: share right", "Less by, %"
    rest = "90% intervals hold, %", "Sure verdicts, %", "Of those, wrong, %"
    return markdown(["Class", *errors, *rest], rows)


def foretold(results: Results) -> str:
    rows = [
        [DATA[str(name)], *(cell(own[column]) for column in _FORECASTS)]
        for name, own in results.tables["scores_real"].groupby("data", sort=False)
    ]
    return markdown(["Test", *_FORECASTS.values()], rows)


def settled(results: Results) -> str:
    means = results.tables["scores_real"].groupby("data", sort=False).mean().rename(DATA)
    means.loc["Mean"] = means.mean()
    rows = [
        [
            str(name),
            f"{100 * row.skills_sure:.0f}",
            f"{row.lack_range:.1f}",
            f"{100 * row.scores_sure:.0f}",
            f"{row.below_range:.1f}",
        ]
        for name, row in means.iterrows()
    ]
    header = [
        "Test",
        "Skills: sure, %",
        "Range of “lack it”",
        "Scores: sure, %",
        "Range of “below”",
    ]
    return markdown(header, rows)
