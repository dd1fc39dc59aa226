"""The tables of learning and checking a Q-matrix with many skills."""

from experiments.page.markdown import cell, markdown, name, tally
from experiments.page.results import METRICS, Results

_DESIGNS = {
    "random 25": "Random, 25 skills, 2,000 students",
    "random 50": "Random, 50 skills, 3,000 students",
    "random 100": "Random, 100 skills, 5,000 students",
    "banded 0.1": "Banded, slip and guess of 0.1",
    "banded 0.2": "Banded, slip and guess of 0.2",
    "add": "Skills add up, by unequal weights",
    "any": "Any one skill will do",
    "missing": "4,000 students, half the answers missing",
    "booklets": "6,000 students in four booklets; a quarter of the pairs of items never meet",
    "count": "Choosing among 20 to 30 skills",
    "half": "The other rows, with half of them given",
}
# Checking counts as a help or a harm from this change in log-loss.
_NOTICEABLE = 0.001


def recovery(results: Results) -> str:
    rows = [
        [
            _DESIGNS[str(design)],
            len(own),
            cell(own["rows"], 1, scale=100),
            f"{100 * own['rows'].min():.0f}",
            tally(own["true_count"]) if design == "count" else "given",
        ]
        for design, own in results.rows("q_many_skills").groupby("design", sort=False)
    ]
    return markdown(["Design", "Runs", "Rows right, %", "Worst run", "True count"], rows)


def mending(results: Results) -> str:
    own = results.rows("q_many_checked")
    return (
        f"In the worst of {len(own)} runs it mended {own['mended'].min()}. It changed "
        f"{own['broken'].sum()} right cells in all, and left the true matrix alone in "
        f"{tally(own['false_alarms'] == 0)}."
    )


def no_skills(results: Results) -> str:
    return tally(~results.rows("q_one_ability")["separate_skills"])


def checked(results: Results) -> str:
    table = results.rows("q_check_real")
    losses = table.pivot(index="model", columns="q", values="log_loss")
    gains = losses["given"] - losses["checked"]
    verdict = "It makes no difference to prediction"
    if gains.abs().max() >= _NOTICEABLE:
        verdict = f"It {'improves' if gains.min() > 0 else 'does not always improve'} prediction"
    rows = [
        [name(row["model"]), row["q"], *(f"{row[metric]:.4f}" for metric in METRICS)]
        for row in table.to_dict("records")
    ]
    return (
        f"`check-q` changes {table['rows_changed'].max()} rows. {verdict} on the test part.\n\n"
        + markdown(["Model", "Q", *METRICS.values()], rows, words=2)
    )
