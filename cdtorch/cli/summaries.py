"""What the commands print for a reader."""

import shutil
import sys
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cdtorch.cli.terminal import number, say, table
from cdtorch.errors import some
from cdtorch.report.words import counted, points, span
from cdtorch.standard import STANDARD

if TYPE_CHECKING:
    import pandas as pd

    from cdtorch.data import Responses
    from cdtorch.models import Diagnosis, Model
    from cdtorch.report.learning import Learning
    from cdtorch.report.movement import Movement

MAX_SKILLS_SHOWN = 25
_LINE = 100
METRIC_TITLES = {
    "log_loss": "Log-loss",
    "auc": "AUC",
    "rmse": "RMSE",
    "mae": "MAE",
    "accuracy": "Accuracy",
}


def learned_q(found: Mapping[str, Any]) -> None:
    """The curve over skill counts and each skill's typical items, or the rows filled in."""
    if (filled := found.get("completed")) is not None:
        listed = f": {some(filled, MAX_SKILLS_SHOWN)}" if filled else ""
        _paragraph(f"Filled in the skills of {counted(len(filled), 'item')}{listed}.")
        return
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


def diagnosis(result: "Diagnosis[Model]", fitted_here: bool, standard: float = STANDARD) -> None:
    """What to know first, how the model was chosen, and how many students have each skill."""
    from cdtorch.report import findings
    from cdtorch.report.learning import learning
    from cdtorch.report.movement import movement

    model = result.model
    if caution := findings.first_caution(result):
        # Where the skills are invented, a warning has given the details.
        cure = "Nobody gets a verdict until you give --q, which cdtorch template helps to write."
        _paragraph(f"{caution.headline} {cure if model.item_bank().invented else caution.detail}")
        say()
    if fitted_here and not model.item_bank().invented:
        _choice(model)
    sizes = counted(result.class_size, "student"), counted(model.q.n_items, "item")
    answers = counted(int(result.item_answers.sum()), "answer")
    say(f"{sizes[0]}, {sizes[1]}, {answers}. Model: {model.name}.")
    if not model.item_bank().judges:
        return
    if moved := movement(result):
        _paragraph(f"The tests, in the order taken: {', '.join(moved.tests)}.")
        say("Each skill is shown as it was last tested.")
    _skills(result, standard)
    if moved:
        _growth(moved)
    if practised := learning(result):
        _learning(practised)
    if beyond := findings.beyond_total_score(model):
        say()
        _paragraph(f"Do the skills tell more than the total score? {beyond}")
    if model.mastery_kind == "bounds" and (found := result.reductions().n_dropped) is not None:
        slips, guesses = found.tolist()
        say(
            f"ESVE set aside {slips:,} wrong answers as slips "
            f"and {guesses:,} right ones as guesses."
        )


def next_items(chosen: "pd.DataFrame", model: "Model", answers: "Responses", out: Path) -> None:
    """What was chosen, or what to write where no item is left."""
    from cdtorch.analysis.followup import MOST_TO_WRITE

    if chosen.empty:
        say(f"Every student has answered every item, so {out} lists none.")
        wanted = model.diagnose(answers).questions_to_write().head(MAX_SKILLS_SHOWN)
        if len(wanted):
            say("To settle most doubts, write about this many, each on one skill alone:\n")
            rows = [
                (skill, f"{students:,}", f"{count}{' or more' * (count >= MOST_TO_WRITE)}")
                for skill, students, count in wanted.itertuples()
            ]
            table(["Skill", "Students in doubt", "Questions"], rows)
    elif "student" in chosen:
        students, most = chosen["student"].nunique(), counted(chosen["rank"].max(), "item")
        say(f"Chose up to {most} for each of {counted(students, 'student')}.")
        if done := answers.n_students - students:
            say(f"Nothing is left to ask {counted(done, 'student')}.")
        say(f"The list is in {out}.")
    else:
        table(
            ["Item", "Skill that it probes"], chosen[["item", "skill"]].to_numpy(), text_columns=2
        )
        say(f"\nThe quiz is in {out}.")


def _paragraph(text: str) -> None:
    """On a terminal, break lines between words. In a log, keep a paragraph on one line."""
    width = min(shutil.get_terminal_size().columns, _LINE)
    say(textwrap.fill(text, width, break_on_hyphens=False) if sys.stdout.isatty() else text)


def _choice(model: "Model") -> None:
    record = model.record
    if record.learned_q:
        learned_q(record.learned_q)
        if stability := record.learned_q.get("stability"):
            say()
            _paragraph(stability["verdict"])
        say()
    if not record.reason:
        return
    if record.comparison:
        say(f"{record.comparison_method}\n")
        ranked = sorted(record.comparison.items(), key=lambda pair: pair[1]["log_loss"] or 0)
        rows = [(name, *(number(scores[m]) for m in METRIC_TITLES)) for name, scores in ranked]
        table(["Model", *METRIC_TITLES.values()], rows)
        say()
    _paragraph(f"Chose {model.name}. {record.reason}")
    say()


def _skills(result: "Diagnosis[Model]", standard: float) -> None:
    from cdtorch.analysis.verdicts import FIRM
    from cdtorch.report import plans

    plan, rated = plans.plan(result, standard), result.model.mastery_kind == "probability"
    if (count := len(plan.skills)) > MAX_SKILLS_SHOWN:
        say(f"Of the {count:,} skills, these {MAX_SKILLS_SHOWN} have the largest gaps.")

    def verdicts(firm: int, probable: int) -> str:
        return f"{firm + probable:,}" + f" ({firm:,} firm)" * (rated and firm + probable > 0)

    rows = [
        (
            row["name"],
            span(row["low"], row["high"]) if row["tested"] else "-",
            verdicts(row["have"], row["probably_have"]),
            verdicts(row["lack"], row["probably_lack"]),
            f"{row['undetermined'] + row['untested']:,}",
        )
        for row in plan.skills[:MAX_SKILLS_SHOWN]
    ]
    mark = f"{standard:g}%"
    sides, gap = ("Have it", "Lack it"), "lack the skill"
    if plan.by_scores:
        sides, gap = (
            (f"Reach {mark}", "Below it"),
            f"can expect under {mark} on questions like these",
        )
    say()
    table(["Skill", "Size of gap", *sides, "Undetermined"], rows)
    say()
    firm = (
        f"Firm: at least {FIRM:.0%} sure." if rated else "This model does not say how sure it is."
    )
    _paragraph(
        "The answers leave the skills in doubt, so this goes by expected scores, which also depend "
        "on how hard the questions were. "
        * plan.by_scores
        + f"Size of gap: how many students {gap}, allowing for doubt. {firm} "
        "Undetermined: these answers are not enough to judge."
    )
    if plan.groups:
        groups = (f"{group.label} ({counted(group.size, 'student')})" for group in plan.groups)
        say()
        _paragraph(f"Groups to reteach: {'; '.join(groups)}.")
    if plans.scores_of(result) is None:
        _paragraph(plans.why_no_scores(result))


def _learning(found: "Learning") -> None:
    words = {
        "learned": "Practice raises",
        "flat": "Hardly anyone learns",
        "known": "Nearly everyone already had",
    }
    said = [
        f"{text} {some([curve.name for curve in found.going(trend)])}."
        for trend, text in words.items()
        if found.going(trend)
    ]
    stuck = f"Practising without gaining: {counted(found.stuck, 'student')}."
    say()
    _paragraph(" ".join(["Each skill is shown as it stands now.", *said, stuck]))


def _growth(moved: "Movement") -> None:
    say()
    if not moved.moves:
        say("No skill has been tested twice yet, so there is no change to show.")
        return
    shown = sorted(moved.moves, key=lambda move: move.trend == "unclear")[:MAX_SKILLS_SHOWN]
    if len(shown) < len(moved.moves):
        say(f"Of the {len(moved.moves):,} skills that were tested again, growth.csv has the rest.")
    words = {"up": "grew", "down": "fell", "unclear": "no clear change"}
    rows = [
        (
            move.name,
            words[move.trend] + "*" * bool(move.doubt),
            f"{move.first:.0%}",
            f"{move.last:.0%}",
            f"{points(move.low)} to {points(move.high)}".replace("−", "-"),
            *(f"{move.counts[course]:,}" for course in ("gained", "stuck")),
        )
        for move in shown
    ]
    table(["Skill", "The class", "First", "Last", "Change", "Gained", "Stuck"], rows, 2)
    say()
    doubts = " or ".join(dict.fromkeys(move.doubt for move in shown if move.doubt))
    _paragraph(
        "First and Last: the share of the class with the skill at its first and last test. Change: "
        "a 90% interval, in percentage points. Gained and Stuck count students."
        + f" *The tests share too few questions to rule out that the last was {doubts}."
        * bool(doubts)
    )
