"""What the commands print for a reader."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from cdtorch.cli.terminal import number, say, table

if TYPE_CHECKING:
    from cdtorch.models import Diagnosis

MAX_SKILLS_SHOWN = 25
METRIC_TITLES = {
    "log_loss": "Log-loss",
    "auc": "AUC",
    "rmse": "RMSE",
    "mae": "MAE",
    "accuracy": "Accuracy",
}


def counted(count: int, noun: str) -> str:
    """As in `1 item` and `2,000 items`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def learned_q(found: Mapping[str, Any]) -> None:
    """The curve over skill counts, and each skill's typical items."""
    skills = counted(len(found["typical_items"]), "skill")
    say(f"Learned a Q-matrix of {skills} by the {found['method']} method. Lower is better:\n")
    digits = 1 if found["criterion"] == "BIC" else 4
    rows = [
        (row["skills"], number(row["value"], digits), "chosen" * (row["skills"] == found["chosen"]))
        for row in found["curve"]
    ]
    table(["Skills", found["criterion"], ""], rows)
    say("\nLearned skills have no names. Name each after what its typical items share:\n")
    typical = [(skill, ", ".join(items)) for skill, items in found["typical_items"].items()]
    table(["Skill", "Typical items"], typical, text_columns=2)


def diagnosis(result: "Diagnosis", fitted_here: bool) -> None:
    """How the model was chosen, then how many students have each skill."""
    model, record, responses = result.model, result.model.record, result.responses
    if fitted_here and record.learned_q:
        learned_q(record.learned_q)
        say()
    if fitted_here and record.reason:
        if record.comparison:
            say(f"{record.comparison_method}\n")
            ranked = sorted(record.comparison.items(), key=lambda pair: pair[1]["log_loss"] or 0)
            rows = [(name, *(number(scores[m]) for m in METRIC_TITLES)) for name, scores in ranked]
            table(["Model", *METRIC_TITLES.values()], rows)
            say()
        say(f"Chose {model.name}. {record.reason}\n")
    sizes = counted(responses.n_students, "student"), counted(model.q.n_items, "item")
    say(f"{sizes[0]}, {sizes[1]}, {counted(responses.n_answers, 'answer')}. Model: {model.name}.")
    if model.mastery_kind == "none":
        return
    counts = result.summary()
    if len(counts) > MAX_SKILLS_SHOWN:
        say(f"Of the {len(counts):,} skills, these {MAX_SKILLS_SHOWN} are lacked by most students.")
        counts = counts.nlargest(MAX_SKILLS_SHOWN, "lack")
    say()
    cells = [(skill, *(f"{n:,}" for n in row)) for skill, *row in counts.itertuples()]
    table(["Skill", "Have it", "Lack it", "Undetermined"], cells)
    say("\nUndetermined: these answers are not enough to judge.")
    guesses = int((result.dropped & responses.correct).sum())
    slips = int(result.dropped.sum()) - guesses
    say(f"ESVE set aside {slips:,} wrong answers as slips and {guesses:,} right ones as guesses.")
