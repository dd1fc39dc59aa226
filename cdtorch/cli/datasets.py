"""`datasets list` and `datasets get`."""

from pathlib import Path
from typing import Annotated

import typer

from cdtorch.cli.terminal import say, table

app = typer.Typer(no_args_is_help=True, help="List public data sets, or get one as CSV files.")


@app.command("list")
def list_sets() -> None:
    """Show the public data sets, with their credit and terms."""
    from cdtorch.data.public.catalogue import ENTRIES

    rows = []
    for entry in ENTRIES:
        sizes = entry.students, entry.items, entry.skills, entry.answers
        rows.append([entry.name, entry.about, *(f"{n:,}" if n else "no Q" for n in sizes)])
    table(["Name", "About", "Students", "Items", "Skills", "Answers"], rows, text_columns=2)
    for entry in ENTRIES:
        say(f"\n{entry.notice}")


@app.command()
def get(
    name: Annotated[str, typer.Argument(metavar="NAME", help="As `datasets list` shows it.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the files.")],
) -> None:
    """Write a public data set as CSV files, downloading it unless it is cached or supplied.

    A folder named by $CDTORCH_DATA is read first.
    """
    from cdtorch import datasets
    from cdtorch.data.public.catalogue import find

    files = datasets.get(name, out)
    say(find(name).notice)
    say(f"Wrote {', '.join(file.name for file in files)} to {out}.")
