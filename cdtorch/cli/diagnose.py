"""`diagnose` and `score`."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from cdtorch.cli import processes, summaries, terminal
from cdtorch.cli.analysis import Fitting, Objective, Prerequisites
from cdtorch.cli.groups import AnswerOptions, Hardware, QFiles, SearchOptions, Seed, Tests, grouped
from cdtorch.cli.options import QSheet
from cdtorch.errors import recording
from cdtorch.standard import STANDARD, as_share

if TYPE_CHECKING:
    from cdtorch.models import Diagnosis, Model

MODEL_HELP = (
    "auto, sd-bayes, sd-trace, esve-si, esve-sd, esve-sd-tuned, esve-sd-rich, sd-dina, dina, dino, "
    "gdina, acdm, llm, rrum, fuzzycdf, irt or item-mean."
)
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Report = Annotated[bool, typer.Option(help="Write report.html.")]
Format = Annotated[
    Literal["csv", "parquet"],
    typer.Option(help="Of the tables. In Parquet, each process writes its own students' part."),
]
Standard = Annotated[
    float, typer.Option(metavar="PERCENT", help="The score that a student should reach on a skill.")
]


@grouped
def diagnose(
    responses: Tests,
    out: Out,
    q: QFiles = None,
    model: Annotated[str, typer.Option(metavar="NAME", help=MODEL_HELP)] = "auto",
    rule: Annotated[
        Literal["conditional", "filtered"] | None,
        typer.Option(metavar="RULE", help="For counted tables: conditional (default) or filtered."),
    ] = None,
    e_step: Annotated[
        Literal["auto", "exact", "approximate"] | None,
        typer.Option(metavar="KIND", help="For dina: auto (default), exact or approximate."),
    ] = None,
    seed: Seed = 0,
    report: Report = True,
    q_sheet: QSheet = None,
    prerequisites: Prerequisites = None,
    objective: Objective = None,
    standard: Standard = STANDARD,
    format: Format = "csv",
    *,
    fitting: Fitting,
    search: SearchOptions,
    reading: AnswerOptions,
    hardware: Hardware,
) -> None:
    """Fit a model to a class, and say which skills each student has. With no Q, learn one."""
    as_share(standard)
    device = processes.join(hardware.devices, hardware.accelerator)
    from cdtorch.api import fit_and_diagnose
    from cdtorch.distributed import shard
    from cdtorch.io import check_output
    from cdtorch.report.files import owned_files
    from cdtorch.runtime import threads_for

    inputs = [*responses, *(q or ()), prerequisites, fitting.item_rules, *reading.files]
    check_output(out, owned_files(out, format), inputs)
    options: dict[str, Any] = {k: v for k, v in {"rule": rule, "e_step": e_step}.items() if v}
    options |= {"prerequisites": prerequisites, **fitting.options()}
    options |= {"objective": objective} if objective else {}
    reading = reading.in_order(model == "sd-trace")
    with recording() as warned:
        answers, matrix = reading.with_q(responses, q, q_sheet, search.complete_q, share=device)
        answers = shard(answers).to(device)
        options |= search.arguments()
        with threads_for(answers.n_answers):
            own = fit_and_diagnose(answers, matrix, model, seed=seed, report=report, **options)
            _finish(own, responses, out, inputs, warned, report, standard, format, save=True)


@grouped
def score(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A saved model.safetensors.")],
    responses: Tests,
    out: Out,
    pairs: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Students and items to predict.")
    ] = None,
    report: Report = True,
    standard: Standard = STANDARD,
    format: Format = "csv",
    *,
    reading: AnswerOptions,
    hardware: Hardware,
) -> None:
    """Diagnose new students with a saved model, with no refit."""
    as_share(standard)
    device = processes.join(hardware.devices, hardware.accelerator)
    from cdtorch.distributed import rank_and_world_size, shard
    from cdtorch.io import check_output, read_pairs
    from cdtorch.models import load
    from cdtorch.report.files import diagnose_for_files, owned_files
    from cdtorch.runtime import threads_for

    inputs = [*responses, model, pairs, *reading.files]
    check_output(out, owned_files(out, format), inputs)
    with recording() as warned:
        fitted = load(model).to(device)
        reading = reading.in_order(fitted.reads_order)
        answers = fitted.own_terms(reading.responses(responses, fitted, device, may_be_empty=True))
        answers = shard(answers) if answers.n_students >= rank_and_world_size()[1] else answers
        warned += [f"When the model was fitted: {text}" for text in fitted.record.warnings]
        asked = None if pairs is None else read_pairs(pairs, reading.chosen())
        if not (answers.sharded or terminal.leads()):
            processes.wait_for_all()
            return
        with threads_for(answers.n_answers):
            own = diagnose_for_files(fitted, answers, report)
            _finish(own, responses, out, inputs, warned, report, standard, format, pairs=asked)


def _finish(
    own: "Diagnosis[Model]",
    sources: list[Path],
    out: Path,
    inputs: list[Path | None],
    warned: list[str],
    report: bool,
    standard: float,
    format: str,
    save: bool = False,
    pairs: Any = None,
) -> None:
    """Each process gives its `own` diagnosis of the files `sources`, and the leader the folder."""
    from cdtorch.api import write_diagnosis
    from cdtorch.io import staged_directory
    from cdtorch.io.write.output import naming_failures
    from cdtorch.report.files import owned_files

    owned = owned_files(out, format)
    source = sources[0].name + f" to {sources[-1].name}" * (len(sources) > 1)
    staged = staged_directory(out, owned, inputs) if terminal.leads() else nullcontext(out)
    with naming_failures(out), staged as folder:
        files = {"pairs": pairs, "report": report, "save": save, "standard": standard}
        whole = write_diagnosis(own, folder, warned, source, owned=owned, format=format, **files)
        # If a process has died by now, the run has failed and must leave nothing.
        processes.wait_for_all()
    summaries.diagnosis(whole, fitted_here=save, standard=standard)
    start = f" Start with {out / 'report.html'}." if report else ""
    terminal.say(f"\nThe results are in {out}.{start}")
