"""How much a diagnosis can be trusted, in a teacher's words, for the page and the terminal."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from cdtorch.models import Diagnosis, Model
from cdtorch.report.plans import MOST_FIRM, firm_share, leads_with_scores
from cdtorch.report.words import counted

# Questions to a skill. Below the first a test is too short, whatever a model claims. Below the
# second it is too short unless most verdicts are firm all the same.
_FEWEST_QUESTIONS, _FEW_QUESTIONS = 2, 3
_FEW_FIRM = 1 / 3
# A gain over one overall ability counts when it is this many standard errors from zero.
_CLEAR = 2
# A gain in log-loss below this would change no decision.
_SLIGHT = 0.005
# With fewer students, checks of the items are weak, and rates taken as known are too sure.
SMALL_CLASS = 100
_TECHNICAL = re.compile(
    r"E-step|log-loss|likelihood|converge|iteration|posterior|r[-_ ]hat|\bchains?\b|\bsweeps?\b"
    r"|\b(EM|BIC|AIC|AUC|ESVE|HBCA|SRMSR|RMSEA2?|M2)\b"
    # A row that was read as its own label says, as in a saved class, needs no teacher's check.
    r"|: set aside row \d+ \('(Topic'\), as the items' topics|Out of'\), as the full marks)\.$",
    re.IGNORECASE,
)


class Finding(NamedTuple):
    """A short statement, and what follows from it."""

    headline: str
    detail: str

    def __str__(self) -> str:
        return f"{self.headline} {self.detail}"


def first_caution(diagnosis: Diagnosis[Model]) -> Finding | None:
    """What a reader must know before any verdict, if anything."""
    model = diagnosis.model
    if model.item_bank().invented:
        return Finding(
            "Too few students to work out the skills.",
            "No list of the skills that each question needs (a Q-matrix) was given. Finding one "
            f"from answers alone takes hundreds of students, and there were "
            f"{model.record.students:,}, so nobody is said to have or lack a skill. To get a "
            "diagnosis, run `cdtorch template ANSWERS --out skills.xlsx`, tick the skills in that "
            "workbook, and run again with `--q skills.xlsx`.",
        )
    if not model.item_bank().judges or not diagnosis.item_answers.any():
        return None
    if (model.record.learned_q or {}).get("separate_skills") is False:
        return Finding(
            "These answers show no separate skills.",
            "One general ability explains them as well as any skills that could be found. Read the "
            "verdicts as stronger and weaker students, and not as particular gaps.",
        )
    gaps, firm = diagnosis.gaps(), firm_share(diagnosis)
    rated, by_scores = model.mastery_kind == "probability", leads_with_scores(diagnosis)
    questions = int((diagnosis.item_answers > 0).sum())
    skills = int((gaps["untested"] < diagnosis.class_size).sum())
    share = f"Only {firm:.0%} of the verdicts are firm. " if firm else "No verdict is firm. "
    share = share if rated and firm < MOST_FIRM and not by_scores else ""
    use = "Read the order of the skills as where to look first, and check before you act."
    short = questions < skills * (_FEW_QUESTIONS if firm < MOST_FIRM else _FEWEST_QUESTIONS)
    # In a log a question may come again.
    if short and not model.reads_order:
        its = "its skill" if skills == 1 else f"its {skills:,} skills"
        return Finding(
            f"This test is too short for {its}.",
            f"It has {counted(questions, 'question')}, and a skill needs several of its own. "
            f"{share}{use}",
        )
    if rated and firm < _FEW_FIRM and not by_scores:
        return Finding("These answers are too few to settle most skills.", f"{share}{use}")
    return None


def beyond_total_score(model: Model) -> Finding | None:
    """Whether the skills predict hidden answers better than one ability does, given the noise."""
    # One ability does not move between tests, so it would be no fair rival there.
    if not model.item_bank().judges or model.q.n_skills < 2 or model.record.occasions:
        return None
    statistics = model.record.statistics
    gain, error = statistics.get("gain_over_irt"), statistics.get("gain_over_irt_se")
    care = "Treat the differences among a student’s skills"
    if gain is None or error is None or pd.isna(gain) or pd.isna(error):
        return Finding("That was not checked.", f"{care} with care.")
    hidden = "With some answers hidden,"
    if gain > _CLEAR * error:
        headline = "Yes, a little." if gain < _SLIGHT else "Yes."
        return Finding(
            headline, f"{hidden} the skills predicted them better, by more than chance explains."
        )
    if gain < -_CLEAR * error:
        return Finding(
            "No.", f"{hidden} overall ability alone predicted them better. {care} as hints only."
        )
    if gain + _CLEAR * error < _SLIGHT:
        return Finding(
            "Hardly.",
            f"{hidden} overall ability alone predicted them as well. {care} as hints only.",
        )
    return Finding(
        f"We cannot tell from {counted(model.record.students, 'student')}.",
        f"{hidden} neither predicted them better than the other by more than chance explains. "
        f"{care} as leads to follow up.",
    )


class DoubtedKey(NamedTuple):
    """An `item` on which the option `likely` behaves as its `key` should."""

    item: str
    key: str
    likely: str

    def __str__(self) -> str:
        return (
            f"The key of {self.item!r} may be {self.likely!r}, and not {self.key!r}: that is what "
            "the stronger students chose. The answers are marked with the key as given. If it is "
            "wrong, correct it and run again."
        )


def doubted_keys(options: pd.DataFrame) -> list[DoubtedKey]:
    """From `Diagnosis.options`."""
    keys, likely = (
        dict(options.loc[options[name], ["item", "option"]].to_numpy().tolist())
        for name in ("is_key", "likely_key")
    )
    return [DoubtedKey(item, keys[item], option) for item, option in likely.items()]


def sort_warnings(model: Model, warnings: Sequence[str]) -> tuple[list[str], list[str]]:
    """The warnings that a teacher can read, and the technical ones.

    A technical one that bears on the verdicts is also said plainly among the first.
    """
    unique = list(dict.fromkeys([*warnings, *model.record.warnings]))
    if model.item_bank().invented:
        # `first_caution` says this one.
        unique = [text for text in unique if "cdtorch template" not in text]
    technical = [text for text in unique if _TECHNICAL.search(text)]
    return [*(text for text in unique if text not in technical), *_plainly(model)], technical


def _plainly(model: Model) -> Iterator[str]:
    record = model.record
    if record.converged is False:
        yield "The calculation had not settled when it stopped, so the figures may be a little off."
    ours, means = (record.comparison.get(n, {}).get("log_loss") for n in (model.name, "item-mean"))
    if ours is not None and means is not None and ours > means:
        yield (
            "With some answers hidden, the model predicted them worse than each question’s "
            "average did. Treat its results with care."
        )
    rates_known = model.mastery_kind == "probability" and "slip_low" not in model.item_table()
    if rates_known and model.item_bank().judges and record.students < SMALL_CLASS:
        yield (
            f"This model ({model.name}) takes what {counted(record.students, 'student')} show of "
            "each question as exact, which makes it too sure."
            + " The default model allows for that."
            * (not model.reads_order)
        )
