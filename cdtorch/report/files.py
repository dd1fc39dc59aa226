"""The files of a result folder."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from cdtorch.analysis.verdicts import judges_skills
from cdtorch.data import QMatrix
from cdtorch.errors import some
from cdtorch.io import read_pairs, write_csv
from cdtorch.models import Diagnosis
from cdtorch.models.record import strict_json

RESULT_FILES = (
    "mastery.csv",
    "skills_met.csv",
    "unreliable.csv",
    "practice.csv",
    "students.csv",
    "profiles.csv",
    "items.csv",
    "steps.csv",
    "parameters.csv",
    "q.csv",
    "q_confidence.csv",
    "predictions.csv",
    "summary.json",
    "model.safetensors",
    "report.html",
)
# Profiles and the students' fit each take another pass over the answers.
MOST_ANSWERS_REVISITED = 2_000_000
MOST_PROFILES = 10_000
# In one class, nearly every profile would be a single student's.
FEWEST_PROFILED = 100


def write_table(frame: pd.DataFrame, path: Path) -> None:
    """Write a frame with its index as the first column, even if a skill has the same name."""
    write_csv(frame.reset_index(allow_duplicates=True), path)


def write_q(q: QMatrix, path: Path) -> None:
    """Write a Q-matrix as `--q` reads it."""
    write_table(q.to_frame() if (steps := q.steps_frame()) is None else steps, path)


def _rests_on_ability(diagnosis: Diagnosis) -> int:
    """How many figures in `mastery` are for a skill that the student never met."""
    if diagnosis.model.mastery_kind not in ("probability", "degree"):
        return 0
    return int((~diagnosis.met.to_numpy()).sum())


def notices(diagnosis: Diagnosis) -> Iterator[str]:
    """What a reader of these files could otherwise take amiss."""
    responses, model = diagnosis.responses, diagnosis.model
    if model.mastery_kind == "none":
        yield f"{model.name} is a baseline with no skills, so it judges none. Try --model auto."
    silent = (responses.offsets.diff() == 0).cpu().numpy()
    if silent.any():
        yield f"No answers from {some(responses.students[silent])}, so their skills are unknown."
    if count := _rests_on_ability(diagnosis):
        yield (
            f"{count:,} of the {diagnosis.mastery.size:,} figures in mastery.csv are for a skill "
            "on which the student answered nothing. They rest on the student's general ability "
            "alone, and skills_met.csv marks them with 0."
        )


def summary(diagnosis: Diagnosis, warnings: list[str]) -> dict[str, Any]:
    """The content of `summary.json`."""
    model, record = diagnosis.model, asdict(diagnosis.model.record)
    content = {
        "model": model.name,
        "students": diagnosis.responses.n_students,
        "items": model.q.n_items,
        "skills": model.q.n_skills,
        "answers": diagnosis.responses.n_answers,
        "seed": model.seed,
        "warnings": list(warnings),
        "fitted_to": {"students": record["students"], "answers": record["answers"]},
    }
    if record["e_step"]:
        content |= {k: record[k] for k in ("log_likelihood", "converged", "iterations", "e_step")}
    elif record["converged"] is not None:
        content["converged"] = record["converged"]
    content |= record["statistics"]
    rest: tuple[str, ...] = (
        "unavailable",
        "reason",
        "comparison",
        "comparison_method",
        "learned_q",
    )
    rest += ("starts", "groups", "total_weight")
    return strict_json(content | {key: record[key] for key in rest if record[key]})


def _write_about_students(diagnosis: Diagnosis, folder: Path) -> None:
    responses, model = diagnosis.responses, diagnosis.model
    columns: dict[str, Any] = {"group": responses.groups, "ability": diagnosis.ability}
    if judges_skills(model) and responses.n_answers <= MOST_ANSWERS_REVISITED:
        if responses.n_students >= FEWEST_PROFILED:
            write_table(diagnosis.profiles().head(MOST_PROFILES), folder / "profiles.csv")
        if model.mastery_kind == "probability":
            fit = diagnosis.person_fit()
            columns |= {"fit": fit["fit"], "flagged": fit["flagged"].astype("int8")}
    if known := {name: values for name, values in columns.items() if values is not None}:
        write_table(pd.DataFrame(known, diagnosis.mastery.index), folder / "students.csv")


def write_results(
    diagnosis: Diagnosis,
    folder: Path,
    warnings: list[str],
    *,
    pairs: Any = None,
    report: bool = True,
    save: bool = True,
    title: str | None = None,
) -> None:
    """Write every file that applies into `folder`."""
    model, q = diagnosis.model, diagnosis.model.q
    if pairs is not None:
        asked = read_pairs(pairs)
        probability = model.predict(diagnosis.responses, asked)
        write_csv(asked.assign(probability=probability), folder / "predictions.csv")
    write_table(diagnosis.mastery, folder / "mastery.csv")
    if _rests_on_ability(diagnosis):
        write_table(diagnosis.met.astype("int8"), folder / "skills_met.csv")
    write_csv(diagnosis.unreliable, folder / "unreliable.csv")
    write_csv(diagnosis.practice(), folder / "practice.csv")
    write_table(model.item_table(), folder / "items.csv")
    if model.steps is not None:
        write_table(model.core.item_table().rename_axis("step"), folder / "steps.csv")
    _write_about_students(diagnosis, folder)
    if len(parameters := model.parameter_table()):
        write_csv(parameters, folder / "parameters.csv")
    write_q(q, folder / "q.csv")
    if model.record.q_confidence is not None:
        cells = pd.DataFrame(model.record.q_confidence, q.items.rename("item"), q.skills)
        write_table(cells, folder / "q_confidence.csv")
    text = json.dumps(summary(diagnosis, warnings), indent=2, allow_nan=False)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8")
    if save:
        model.save(folder / "model.safetensors")
    if report:
        from cdtorch.report.page import write_report  # slow to import

        write_report(diagnosis, folder / "report.html", warnings=warnings, title=title)
