"""The options that every command takes for reading files."""

import csv
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

if TYPE_CHECKING:
    from cdtorch.io import ReadOptions


def _option(name: str, metavar: str | None, text: str) -> typer.models.OptionInfo:
    return typer.Option(
        name, metavar=metavar, help=text, rich_help_panel="Reading files", show_default=False
    )


Missing = Annotated[
    list[str] | None,
    _option(
        "--missing", "CODE", "A code that means not answered, as in --missing=-99. Repeatable."
    ),
]
Key = Annotated[
    Path | None,
    _option("--key", "FILE", "The right option of each item, to score chosen options."),
]
PassMark = Annotated[
    float | None,
    _option("--pass-mark", "SCORE", "The least score that counts as right. Full marks always do."),
]
Attempt = Annotated[
    Literal["first", "last"] | None,
    _option("--attempt", None, "Which of a student's repeated attempts counts."),
]
IdColumn = Annotated[
    str | None,
    _option("--id-column", "NAME", "The column that names the students, or 'none' to number them."),
]
Items = Annotated[
    str | None,
    _option("--items", "NAMES", "The columns that are items, as in Q1,Q2,Q5 or Q1:Q20."),
]
Sheet = Annotated[
    str | None,
    _option("--sheet", "NAME", "The workbook's sheet of answers, by name or number."),
]
QSheet = Annotated[
    str | None,
    _option("--q-sheet", "NAME", "The workbook's sheet that holds Q, by name or number."),
]


def read_options(
    missing: list[str] | None = None,
    key: Path | None = None,
    pass_mark: float | None = None,
    attempt: Literal["first", "last"] | None = None,
    id_column: str | None = None,
    items: str | None = None,
    sheet: str | None = None,
) -> "ReadOptions":
    """Gather the options as the readers take them."""
    from cdtorch.io import ReadOptions  # pandas would slow `--help` down

    return ReadOptions(
        missing=[code for codes in missing for code in _listed(codes)] if missing else None,
        key=key,
        pass_mark=pass_mark,
        attempt=attempt,
        id_column=id_column,
        items=None if items is None else _listed(items),
        sheet=sheet,
    )


def _listed(text: str) -> list[str]:
    """Names parted by commas. A name with a comma in it goes in double quotes, as in CSV."""
    rows = csv.reader(text.splitlines(), skipinitialspace=True)
    return [name.strip() for row in rows for name in row if name.strip()]
