"""`simulate`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from cdtorch.cli.groups import QFile, Seed
from cdtorch.cli.summaries import counted
from cdtorch.cli.terminal import say

FILES = ("responses.csv", "q.csv", "true_mastery.csv", "maxima.csv")


def simulate(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the files.")],
    students: Annotated[int, typer.Option(help="How many students.")] = 500,
    items: Annotated[int, typer.Option(help="How many items, unless --q is given.")] = 20,
    skills: Annotated[int, typer.Option(help="How many skills, unless --q is given.")] = 4,
    q: QFile = None,
    model: Annotated[
        Literal["dina", "sd"], typer.Option(help="Under sd, the rates depend on the student.")
    ] = "dina",
    slip: Annotated[float, typer.Option(help="P(wrong) with every skill needed.")] = 0.2,
    guess: Annotated[float, typer.Option(help="P(right) without.")] = 0.2,
    correlation: Annotated[float, typer.Option(help="Between skills, from 0 to below 1.")] = 0.25,
    prevalence: Annotated[
        list[float] | None,
        typer.Option(help="The share of students with a skill (0.5). Repeat it for each skill."),
    ] = None,
    missing: Annotated[float, typer.Option(help="The share of cells left unanswered.")] = 0.0,
    seed: Seed = 0,
    points: Annotated[int, typer.Option(help="Each item's full marks, for partial credit.")] = 1,
) -> None:
    """Make up a class: its answers, its Q-matrix and each student's true skills."""
    import pandas as pd

    from cdtorch import data
    from cdtorch.io import check_output, staged_directory
    from cdtorch.report.files import write_q, write_table

    check_output(out, FILES, [q])
    rates = {"slip": slip, "guess": guess, "correlation": correlation, "missing": missing}
    given = data.read_q(q) if q else None
    made = data.simulate(
        students,
        items,
        skills,
        q=given,
        model=model,
        seed=seed,
        points=points,
        prevalence=prevalence or 0.5,
        **rates,
    )
    with staged_directory(out, FILES, [q]) as folder:
        write_table(made.responses.to_wide(), folder / FILES[0])
        write_q(made.q, folder / FILES[1])
        write_table(made.mastery, folder / FILES[2])
        if (maxima := made.responses.maxima) is not None:
            table = pd.DataFrame({"maximum": maxima.long().numpy()}, made.q.items.rename("item"))
            write_table(table, folder / FILES[3])
    sizes = zip((students, *made.q.matrix.shape), ("student", "item", "skill"), strict=True)
    say(f"Simulated {', '.join(counted(*size) for size in sizes)}. The files are in {out}.")
