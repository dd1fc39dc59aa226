"""What the page sends. A tab keeps its own choices and sends them whole, so tabs cannot mix."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from cdtorch.io import ColumnRole, RowRole
from cdtorch.standard import STANDARD


class _Form(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Upload(_Form):
    """A file that the app holds. No form can name a path."""

    id: str
    name: str = ""


class Options(_Form):
    """The reading options, under their Python names."""

    sheet: str | None = None
    encoding: str | None = None
    missing: list[str] | None = None
    blank: Literal["wrong", "unanswered"] | None = None
    wrong: list[str] | None = None
    ignore: list[str] | None = None
    key: dict[str, str] | None = None
    key_file: Upload | None = None
    maxima: dict[str, float] | None = None
    maxima_file: Upload | None = None
    pass_mark: float | None = None
    attempt: Literal["first", "last"] | None = None
    id_column: str | None = None
    version_column: str | None = None


class Sheet(_Form):
    """A file of answers, and all that the user has said about reading it.

    `rekeyed` has the items whose key the user has corrected, each with its right option.
    """

    file: Upload
    options: Options = Options()
    rows: list[tuple[int, RowRole]] = []
    columns: list[tuple[int, ColumnRole]] = []
    rekeyed: dict[str, str] = {}


class Skill(_Form):
    """A skill and the items that need it. `hint` helps to name a proposed one."""

    name: str
    items: list[str] = []
    hint: str = ""


class SkillsFile(_Form):
    """A Q-matrix to load into the grid."""

    file: Upload
    items: list[str]
    items_named: bool = True
    q_sheet: str | None = None
    match: Literal["position"] | None = None
    skill_column: str | None = None


class Ticks(_Form):
    """The grid of items by skills. `steps` is its file, while that says more than the grid can."""

    items: list[str]
    skills: list[Skill]
    steps: SkillsFile | None = None


class Proposal(_Form):
    """A request to learn the skills. With no `count`, the answers choose it."""

    sheet: Sheet
    count: int | None = None


class Test(_Form):
    """One of a class's tests. `repeats` is the `id` of an earlier one with the same questions."""

    sheet: Sheet
    ticks: Ticks
    name: str = ""
    id: str = ""
    repeats: str | None = None


class Report(Test):
    """All that a report needs: the class's last test, and any `earlier` ones.

    `names` has pairs of names that nearly match, each with whether it is one student.
    """

    standard: float = STANDARD
    earlier: list[Test] = []
    names: list[tuple[str, str, bool]] = []

    @property
    def tests(self) -> list[Test]:
        return [*self.earlier, self]

    @property
    def several(self) -> bool:
        """Whether there is more than one test, in files or by a column."""
        return bool(self.earlier) or ColumnRole.OCCASION in dict(self.sheet.columns).values()
