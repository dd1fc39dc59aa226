"""`template`."""

from pathlib import Path
from typing import Annotated

import typer

from cdtorch.cli.groups import AnswerOptions, Answers, grouped
from cdtorch.cli.options import split_names
from cdtorch.cli.terminal import say
from cdtorch.errors import InputError
from cdtorch.report.words import counted
from cdtorch.wording import command_line


@grouped
def template(
    responses: Answers,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A new .xlsx or .csv file.")],
    skills: Annotated[
        str | None, typer.Option(metavar="NAMES", help="The skills, as in Adding,Borrowing.")
    ] = None,
    *,
    reading: AnswerOptions,
) -> None:
    """Write a workbook of the items, in which to tick the skills that each needs."""
    from cdtorch.io import check_output_file
    from cdtorch.report import write_template

    check_output_file(out, [responses, *reading.files])
    if skills and skills.strip().isdecimal():
        raise InputError("Here --skills takes names, as in Adding,Borrowing. Or leave it out.")
    answers = reading.responses(responses, may_be_empty=True)
    write_template(answers, out, skills=split_names(skills or ""))
    naming = "" if skills else "name your skills in the top row, and "
    say(
        f"Wrote {counted(answers.n_items, 'item')} to {out}. Open it, {naming}type x under each "
        "skill that an item needs. Then run:\n"
    )
    say("  " + command_line(["cdtorch", "diagnose", responses, "--q", out, "--out", "result"]))
