"""The options that every command takes for reading files."""

import csv
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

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
Blank = Annotated[
    Literal["wrong", "unanswered"] | None,
    _option("--blank", None, "What it means that a student left an item blank."),
]
Wrong = Annotated[
    list[str] | None,
    _option("--wrong", "CODE", "A code that counts as wrong, as for 'I don't know'. Repeatable."),
]
Row = Annotated[
    list[str] | None,
    _option(
        "--row",
        "N=ROLE",
        "A row's role: headings, answers, key, maxima, topic or aside. Repeatable.",
    ),
]
SkillColumn = Annotated[
    str | None,
    _option("--skill-column", "NAME", "The column, or the row's label, that names the skills."),
]
Key = Annotated[
    list[Path] | None,
    _option("--key", "FILE", "The right option of each item. Once, or once for each test."),
]
PassMark = Annotated[
    float | None,
    _option("--pass-mark", "SCORE", "The least score that counts as right. Full marks always do."),
]
Attempt = Annotated[
    Literal["first", "last", "all"] | None,
    _option("--attempt", None, "Which repeated attempt counts. With all, sd-trace follows each."),
]
OrderColumn = Annotated[
    str | None,
    _option("--order-column", "NAME", "The column of times or numbers that orders a log."),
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
    list[str] | None,
    _option("--sheet", "NAME", "The sheet of answers, by name or number. Repeat it for each test."),
]
QSheet = Annotated[
    str | None,
    _option("--q-sheet", "NAME", "The workbook's sheet that holds Q, by name or number."),
]
Encoding = Annotated[
    str | None,
    _option("--encoding", "NAME", "The encoding of a text file, such as gbk or shift_jis."),
]
Maxima = Annotated[
    list[str] | None,
    _option("--maxima", "FILE|N|observed", "Each item's full marks, for partial credit."),
]
Ignore = Annotated[
    list[str] | None,
    _option("--ignore", "COLUMN", "A column to set aside. Repeatable."),
]
Match = Annotated[
    Literal["name", "position"] | None,
    _option("--match", None, "How the items are matched to Q's rows. By default, by name."),
]
VersionColumn = Annotated[
    str | None,
    _option("--version-column", "NAME", "The column that says which version each student took."),
]
WeightColumn = Annotated[
    str | None,
    _option("--weight-column", "NAME", "The column of the students' survey weights."),
]
GroupColumn = Annotated[
    str | None,
    _option("--group-column", "NAME", "The column of the students' groups, such as classes."),
]
OccasionColumn = Annotated[
    str | None,
    _option("--occasion-column", "NAME", "The column of each row's test: a number, date or name."),
]
SameItems = Annotated[
    bool | None,
    _option("--same-items", None, "A name is one question in every test, though each has its Q."),
]
NearNames = Annotated[
    Literal["same", "different"] | None,
    _option("--near-names", None, "Whether names that nearly match across tests are one student."),
]
SameStudent = Annotated[
    list[str] | None,
    _option("--same-student", "NAME=NAME", "Two names of one student, across tests. Repeatable."),
]
LayoutFile = Annotated[
    list[Path] | None,
    _option("--layout", "FILE", "Read by a layout from `inspect --save-layout`, with no guessing."),
]


@dataclass(frozen=True)
class ReadingOptions:
    """How to read the answers."""

    missing: Missing = None
    blank: Blank = None
    wrong: Wrong = None
    key: Key = None
    maxima: Maxima = None
    pass_mark: PassMark = None
    attempt: Attempt = None
    order_column: OrderColumn = None
    id_column: IdColumn = None
    items: Items = None
    ignore: Ignore = None
    row: Row = None
    skill_column: SkillColumn = None
    match: Match = None
    version_column: VersionColumn = None
    weight_column: WeightColumn = None
    group_column: GroupColumn = None
    occasion_column: OccasionColumn = None
    same_items: SameItems = None
    near_names: NearNames = None
    same_student: SameStudent = None
    sheet: Sheet = None
    encoding: Encoding = None
    layout: LayoutFile = None

    @property
    def files(self) -> list[Path | None]:
        """The files that the options may name, which no result may overwrite."""
        return [*(self.key or ()), *(self.layout or ()), *map(Path, self.maxima or ())]

    def chosen(self) -> "ReadOptions":
        """The options as the readers take them."""
        from cdtorch.io import ReadOptions  # pandas would slow `--help` down
        from cdtorch.io.tables import Each

        lists: dict[str, Any] = {
            name: [one for text in getattr(self, name) or () for one in split_names(text)] or None
            for name in ("missing", "row")
        }
        lists["items"] = None if self.items is None else split_names(self.items)
        for name in ("key", "maxima", "layout", "sheet"):
            given = getattr(self, name) or [None]
            lists[name] = Each(given) if given[1:] else given[0]
        return ReadOptions(**{**vars(self), **lists})


def split_names(text: str) -> list[str]:
    """Names parted by commas. A name with a comma in it goes in double quotes, as in CSV."""
    rows = csv.reader(text.splitlines(), skipinitialspace=True)
    return [name.strip() for row in rows for name in row if name.strip()]
