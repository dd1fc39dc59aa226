"""`evaluate`."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from cdtorch.cli import processes
from cdtorch.cli.analysis import Fitting, Objective, Prerequisites
from cdtorch.cli.diagnose import MODEL_HELP
from cdtorch.cli.groups import AnswerOptions, Answers, Hardware, QFile, SearchOptions, Seed, grouped
from cdtorch.cli.options import QSheet
from cdtorch.cli.summaries import METRIC_TITLES, counted
from cdtorch.cli.terminal import leads, number, say, table

_NEURAL = "Or a neural baseline: mirt, ncdm or kancd."


@grouped
def evaluate(
    responses: Answers,
    q: QFile = None,
    model: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help=f"Repeatable: {MODEL_HELP} {_NEURAL}")
    ] = None,
    test_ratio: Annotated[float, typer.Option(help="The share to hold out.")] = 0.2,
    repeats: Annotated[
        int | None, typer.Option(help="How often to split: 5, or 1 with --folds or --test.")
    ] = None,
    hold_out: Annotated[
        Literal["answers", "students"], typer.Option(help="What no model is fitted to.")
    ] = "answers",
    folds: Annotated[
        int | None, typer.Option(metavar="N", help="Hold out everything once, in N folds.")
    ] = None,
    test: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The test part of a published split.")
    ] = None,
    predictions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write each prediction to this CSV file.")
    ] = None,
    objective: Objective = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    seed: Seed = 0,
    q_sheet: QSheet = None,
    prerequisites: Prerequisites = None,
    *,
    fitting: Fitting,
    search: SearchOptions,
    reading: AnswerOptions,
    hardware: Hardware,
) -> None:
    """Score models on answers that they have not seen."""
    from cdtorch import api
    from cdtorch.io import check_output_file, write_csv

    if predictions:
        inputs = [responses, q, test, prerequisites, fitting.item_rules, *reading.files]
        check_output_file(predictions, inputs)
    device = processes.join(hardware.devices, hardware.accelerator)
    reading = reading.in_order("sd-trace" in (model or ()))
    answers, matrix = reading.with_q(responses, q, q_sheet, search.complete_q)
    result = api.evaluate(
        answers,
        matrix,
        model or None,
        test_ratio=test_ratio,
        repeats=repeats,
        hold_out=hold_out,
        folds=folds,
        test=test and reading.responses(test, matrix),
        objective=objective,
        seed=seed,
        device=device,
        prerequisites=prerequisites,
        **search.arguments(),
        **fitting.options(),
    )
    if predictions and leads():
        write_csv(result.predictions, predictions)
    scores = result.to_json()
    if as_json:
        say(json.dumps(scores, indent=2))
        return
    splits, titles = len(result.scores) // len(scores), METRIC_TITLES | {"doa": "DOA"}

    def cell(row: dict[str, float | None], metric: str) -> str:
        spread = splits > 1 and row[metric] is not None
        return number(row[metric], 3) + (f" ({number(row[f'{metric}_sd'], 3)})" if spread else "")

    held = (
        f"{1 / folds if folds else test_ratio:.0%} of {'students' if answers.ordered else hold_out}"
    )
    held = f"The answers in {test.name}" if test else held
    say(f"{held} held out: mean (standard deviation) of {counted(splits, 'split')}.\n")
    rows = [(name, *(cell(row, metric) for metric in titles)) for name, row in scores.items()]
    table(["Model", *titles.values()], rows)
    if len(scores) > 1:
        best, second = result.mean["log_loss"].nsmallest(2).index
        gap = result.compare(second, best).loc["log_loss"]
        say(
            f"\n{best} has the lowest log-loss, by {gap['difference']:.4f} from {second}. Paired "
            f"by student, the 95% interval of that is {gap['low']:.4f} to {gap['high']:.4f}."
        )
