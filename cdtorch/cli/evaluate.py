"""`evaluate`."""

import json
from typing import Annotated

import typer

from cdtorch.cli import processes
from cdtorch.cli.analysis import Fitting, Prerequisites
from cdtorch.cli.diagnose import MODEL_HELP
from cdtorch.cli.groups import AnswerOptions, Answers, Hardware, QFile, SearchOptions, Seed, grouped
from cdtorch.cli.options import QSheet
from cdtorch.cli.summaries import METRIC_TITLES, counted
from cdtorch.cli.terminal import number, say, table


@grouped
def evaluate(
    responses: Answers,
    q: QFile = None,
    model: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help=f"Repeatable: {MODEL_HELP}")
    ] = None,
    test_ratio: Annotated[float, typer.Option(help="The share of answers to hold out.")] = 0.2,
    repeats: Annotated[int, typer.Option(help="How many random splits.")] = 5,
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

    device = processes.join(hardware.devices, hardware.accelerator)
    answers, matrix = reading.with_q(responses, q, q_sheet, search.complete_q)
    result = api.evaluate(
        answers,
        matrix,
        model or None,
        test_ratio=test_ratio,
        repeats=repeats,
        seed=seed,
        device=device,
        prerequisites=prerequisites,
        **search.arguments(),
        **fitting.options(),
    )
    scores = result.to_json()
    if as_json:
        say(json.dumps(scores, indent=2))
        return

    def cell(row: dict[str, float | None], metric: str) -> str:
        spread = f" ({number(row[f'{metric}_sd'], 3)})" if repeats > 1 else ""
        return number(row[metric], 3) + spread

    splits = counted(repeats, "split")
    say(f"{test_ratio:.0%} of answers held out: mean (standard deviation) of {splits}.\n")
    rows = [
        (name, *(cell(row, metric) for metric in METRIC_TITLES)) for name, row in scores.items()
    ]
    table(["Model", *METRIC_TITLES.values()], rows)
