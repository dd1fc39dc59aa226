"""The files of a result folder."""

import json
import os
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from cdtorch.analysis.learning import trace_table
from cdtorch.analysis.reductions import Part, Reductions
from cdtorch.data import QMatrix, Responses
from cdtorch.distributed import (
    all_reduce_sum,
    rank_and_world_size,
    sizes,
    unshard,
)
from cdtorch.errors import InputError, some
from cdtorch.io import match_names, read_pairs, write_csv
from cdtorch.io.write.parquet import require_pyarrow
from cdtorch.models import Diagnosis, Model
from cdtorch.models.design import unknown_groups
from cdtorch.models.pooling import pooled
from cdtorch.models.record import strict_json
from cdtorch.progress import stage
from cdtorch.report.findings import doubted_keys
from cdtorch.report.markbook import markbook
from cdtorch.report.overview import overview
from cdtorch.report.plans import affords_scores, scores_of
from cdtorch.report.tables import FORMATS, Tables, flat, q_table
from cdtorch.standard import STANDARD

RESULT_FILES = (
    "mastery.csv",
    "history.csv",
    "growth.csv",
    "trace.csv",
    "learning_curves.csv",
    "stuck.csv",
    "expected_scores.csv",
    "skills.csv",
    "markbook.xlsx",
    "skills_met.csv",
    "unreliable.csv",
    "practice.csv",
    "students.csv",
    "profiles.csv",
    "items.csv",
    "options.csv",
    "steps.csv",
    "parameters.csv",
    "q.csv",
    "q_confidence.csv",
    "predictions.csv",
    "summary.json",
    "model.safetensors",
    "report.html",
)
# The first releases left these names to the user, whose own files may have them. Ours then take
# the second name.
_SPARE_NAMES = {
    name: f"cdtorch_{name}"
    for name in (
        *("expected_scores.csv", "skills.csv", "markbook.xlsx", "options.csv"),
        *("history.csv", "growth.csv", "trace.csv", "learning_curves.csv", "stuck.csv"),
    )
}
# Past this, the profiles and the students' fit are not written.
MOST_ANSWERS_DETAILED = 2_000_000
MOST_PROFILES = 10_000
# In one class, nearly every profile would be a single student's.
FEWEST_PROFILED = 100


def _as_parquet(names: Collection[str]) -> list[str]:
    return [name.replace(".csv", ".parquet") for name in names if name.endswith(".csv")]


def owned_files(out: Path, format: str = "csv") -> list[str]:
    """The names in `out` that a run may replace or remove. Refuses a `format` that needs others."""
    out = Path(os.path.expanduser(out))
    try:
        content = json.loads((out / "summary.json").read_bytes())
        ours = {*content["score_files"], *content.get("parquet_files", ())}
    except (OSError, ValueError, LookupError, TypeError):
        ours = set()
    parquet = _as_parquet(RESULT_FILES)
    theirs = {name for name in {*_SPARE_NAMES, *parquet} - ours if os.path.lexists(out / name)}
    if format == "parquet":
        require_pyarrow()
        if taken := sorted(theirs.intersection(parquet)):
            raise InputError(
                f"{out} holds {some(taken)}, which no earlier run wrote there and the results "
                "would replace. Move it, or give another --out."
            )
    names = (*RESULT_FILES, *_SPARE_NAMES.values(), *parquet)
    return [name for name in names if name not in theirs]


def _placed(folder: Path, owned: Collection[str]) -> Iterator[str]:
    """Move files off the names that are not `owned`, and give the names that they end with."""
    for name, spare in _SPARE_NAMES.items():
        if (folder / name).exists():
            yield name if name in owned else (folder / name).rename(folder / spare).name


def write_table(frame: pd.DataFrame, path: Path) -> None:
    """Write a frame with its index as the first column, even if a skill has the same name."""
    write_csv(flat(frame), path)


def write_q(q: QMatrix, path: Path) -> None:
    """Write a Q-matrix as `--q` reads it."""
    write_csv(q_table(q), path)


def _rests_on_ability(own: Diagnosis[Model]) -> int:
    """How many figures of mastery, in all processes, are for a skill that the student never met."""
    if own.model.mastery_kind not in ("probability", "degree"):
        return 0
    return int(all_reduce_sum((~own.judged.met).sum(), own.responses))


def diagnose_for_files(
    model: Model, responses: Responses, report: bool, *more: Part
) -> Diagnosis[Model]:
    """A diagnosis that holds all that `write_results` needs, from one pass over the students."""
    responses = model.own_terms(responses)
    parts: list[Part] = ["mastery", "followup", "dropped", *more]
    if sizes(responses)[1] <= MOST_ANSWERS_DETAILED:
        parts += ["profiles", "fit"]
    elif report or model.reads_order:
        parts.append("fit")
    if affords_scores(model, sizes(responses)[0]):
        parts.append("scores")
    return Diagnosis(model, responses, Reductions().including(model.item_bank(), responses, *parts))


def notices(own: Diagnosis[Model], format: str = "csv") -> Iterator[str]:
    """What a reader of these files could otherwise take amiss."""
    responses, model = own.responses, own.model
    if message := unknown_groups(model.record, responses, pooled=True):
        yield message
    if model.mastery_kind == "none":
        yield f"{model.name} is a baseline with no skills, so it judges none. Try --model auto."
    silent = unshard(responses.take_students((responses.offsets.diff() == 0).nonzero()[:, 0]))
    if silent.n_students:
        yield f"No answers from {some(silent.students)}, so their skills are unknown."
    yield from map(str, doubted_keys(own.options()))
    if count := _rests_on_ability(own):
        yield (
            f"{count:,} of the {sizes(responses)[0] * model.q.n_skills:,} figures in "
            f"mastery.{format} are for a skill on which the student answered nothing. They rest on "
            f"the student's general ability alone, and skills_met.{format} marks them with 0."
        )


def summary(model: Model, students: int, answers: int, warnings: list[str]) -> dict[str, Any]:
    """The content of `summary.json`, for a class of so many `students` and `answers`."""
    record = vars(model.record)
    content = {
        "model": model.name,
        "students": students,
        "items": model.q.n_items,
        "skills": model.q.n_skills,
        "answers": answers,
        "seed": model.seed,
        "warnings": list(warnings),
        "fitted_to": {"students": record["students"], "answers": record["answers"]},
    }
    if record["e_step"]:
        content |= {k: record[k] for k in ("log_likelihood", "converged", "iterations", "e_step")}
    elif record["converged"] is not None:
        content["converged"] = record["converged"]
    content |= record["statistics"]
    rest = ["unavailable", "reason", "comparison", "comparison_method", "learned_q"]
    rest += ["starts", "groups", "total_weight", "occasions"]
    return strict_json(content | {key: record[key] for key in rest if record[key]})


def _student_tables(
    own: Diagnosis[Model], detailed: bool, standard: float
) -> Iterator[tuple[str, pd.DataFrame]]:
    """The files that have rows for each student, with this process's rows."""
    yield "mastery.csv", flat(own.mastery)
    if own.model.record.occasions:
        yield "history.csv", own.history()
    if own.model.reads_order:
        yield "trace.csv", trace_table(own.responses, own.reductions("fit").chances)
        yield "stuck.csv", own.stuck()
    if scores_of(own):
        yield "expected_scores.csv", own.expected_scores(standard)
    if _rests_on_ability(own):
        yield "skills_met.csv", flat(own.met.astype("int8"))
    yield "unreliable.csv", own.unreliable
    yield "practice.csv", own.practice()
    columns: dict[str, Any] = {"group": own.responses.groups, "ability": own.ability}
    if detailed and own.model.mastery_kind == "probability":
        fit = own.person_fit()
        columns |= {"fit": fit["fit"], "flagged": fit["flagged"].astype("int8")}
    if known := {name: values for name, values in columns.items() if values is not None}:
        yield "students.csv", flat(pd.DataFrame(known, own.mastery.index))


def _write_about_items(model: Model, options: pd.DataFrame, tables: Tables) -> None:
    likely = {doubt.item: doubt.likely for doubt in doubted_keys(options)}
    items = model.item_table().assign(likely_key=pd.Series(likely, dtype=object))
    tables.write("items.csv", flat(items))
    if len(options):
        tables.write("options.csv", options.drop(columns="likely_key").astype({"is_key": "int8"}))
    if model.steps is not None:
        tables.write("steps.csv", flat(model.core.item_table().rename_axis("step")))
    if len(parameters := model.parameter_table()):
        tables.write("parameters.csv", parameters)
    cells = model.record.q_confidence
    tables.write_q(model.q, None if cells is None else np.array(cells, dtype=float))


def _predictions(own: Diagnosis[Model], pairs: Any) -> pd.DataFrame:
    asked, answers = read_pairs(pairs), own.responses
    if answers.sharded:
        named = match_names(pd.Index(asked["student"].unique()), answers.students)
        index = torch.from_numpy(np.unique(named[named >= 0])).to(answers.device)
        answers = unshard(answers.take_students(index))
    return asked.assign(probability=own.model.predict(answers, asked))


def write_results(
    own: Diagnosis[Model],
    folder: Path,
    warnings: list[str],
    *,
    pairs: Any = None,
    report: bool = True,
    save: bool = True,
    title: str | None = None,
    standard: float = STANDARD,
    owned: Collection[str] = RESULT_FILES,
    format: str = "csv",
) -> Diagnosis[Model]:
    """Write every file that applies into `folder`, and return the class as `pooled` gives it.

    Where processes share the students, each calls this with its `own`. The folder is the leader's.
    """
    model, whole, (students, answers) = own.model, pooled(own), sizes(own.responses)
    detailed = model.item_bank().judges and answers <= MOST_ANSWERS_DETAILED
    writer = FORMATS[format](folder, own.responses)
    tables = {} if pairs is None else {"predictions.csv": _predictions(whole, pairs)}
    for name, frame in _student_tables(whole, detailed, standard):
        writer.write_rows(name, frame)
    if detailed and students >= FEWEST_PROFILED:
        tables["profiles.csv"] = flat(whole.profiles().head(MOST_PROFILES))
    if affords_scores(model, students):
        tables["skills.csv"] = flat(whole.skill_scores(standard))
    if model.record.occasions:
        tables["growth.csv"] = flat(whole.growth())
    if model.reads_order:
        tables["learning_curves.csv"] = whole.learning_curves()
    with stage("Writing the report", 3) as reached:
        options, book = whole.options(), markbook(whole, standard)
        reached(1)
        if report:
            from cdtorch.report.page import write_page  # slow to import

            page = folder / "report.html"
            write_page(overview(whole), page, warnings, title, standard, writer.ending)
        reached(2)
        if rank_and_world_size(own.responses.sharded)[0]:
            return whole
        for name, frame in tables.items():
            writer.write(name, frame)
        _write_about_items(model, options, writer)
        if book:
            (folder / "markbook.xlsx").write_bytes(book)
        content = summary(model, students, answers, warnings)
        content["score_files"] = list(_placed(folder, owned))
        if format == "parquet":
            content["parquet_files"] = sorted(path.name for path in folder.glob("*.parquet"))
        text = json.dumps(content, indent=2, allow_nan=False)
        (folder / "summary.json").write_text(text + "\n", encoding="utf-8")
        if save:
            model.save(folder / "model.safetensors")
    return whole
