"""`next`."""

from pathlib import Path
from typing import Annotated

import typer

from cdtorch.cli import summaries
from cdtorch.cli.groups import AnswerOptions, Tests, grouped


@grouped
def next_(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A saved model.safetensors.")],
    responses: Tests,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
    count: Annotated[int, typer.Option(metavar="N", help="How many items to choose.")] = 5,
    together: Annotated[
        bool, typer.Option("--together", help="Choose one quiz for the whole class.")
    ] = False,
    *,
    reading: AnswerOptions,
) -> None:
    """Choose the unanswered items that would tell most about each student's skills."""
    from cdtorch.analysis.questions import require_probabilities
    from cdtorch.io import check_output_file, write_csv
    from cdtorch.models import load

    check_output_file(out, [*responses, model, *reading.files])
    fitted = load(model)
    require_probabilities(fitted.item_bank())
    reading = reading.in_order(fitted.reads_order)
    answers = fitted.own_terms(reading.responses(responses, fitted, may_be_empty=True))
    chosen = fitted.next_items(answers, count, together=together)
    write_csv(chosen, out)
    summaries.next_items(chosen, fitted, answers, out)
