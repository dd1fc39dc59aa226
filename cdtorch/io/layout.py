"""How a grid is read: each row's and column's role, the scoring, and the reason for each."""

import json
import math
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields, is_dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from cdtorch.io.refusal import Refusal

_FORMAT = "cdtorch layout 1"
_MAX_BYTES = 200_000_000


class RowRole(StrEnum):
    """What a row holds."""

    HEADINGS = "headings"
    ANSWERS = "answers"
    KEY = "key"
    MAXIMA = "maxima"
    TOPIC = "topic"  # each item's skills
    ASIDE = "aside"


class ColumnRole(StrEnum):
    """What a column holds."""

    STUDENT = "student"
    ANSWERS = "answers"  # one item's, or in a log every item's
    ITEM = "item"  # which item each row's answer is to
    REPLY = "reply"  # what the student wrote: an empty one with no marks is not answered
    OVERRIDE = "override"  # a marker's score, which replaces the automatic one
    KEY = "key"
    MAXIMUM = "maximum"
    ORDER = "order"  # the number or time of an attempt
    VERSION = "version"
    WEIGHT = "weight"
    GROUP = "group"
    OCCASION = "occasion"  # which of several tests each row is of
    ASIDE = "aside"


@dataclass(frozen=True)
class Row:
    """A row's role. `index` counts from 0. A `label`, its first cell, finds it in another file."""

    index: int
    role: RowRole
    reason: str = ""
    label: str = ""


@dataclass(frozen=True)
class Column:
    """A column's role. `index` counts from 0.

    Attributes:
        item: In a wide table, the item whose answers, replies, key or maximum the column holds.
        maximum: That item's full marks, where a heading or the kind of export gives them.
    """

    index: int
    role: ColumnRole
    reason: str = ""
    heading: str = ""
    item: str = ""
    maximum: float | None = None


@dataclass(frozen=True)
class KeyEntry:
    """An item's right option in one version of the test, or in all.

    Attributes:
        stands_for: The item that this version asks in the place named `item`, if it is another.
    """

    item: str
    option: str = ""
    version: str = ""
    stands_for: str = ""


@dataclass(frozen=True)
class Scoring:
    """How cells become answers. `missing`, `pass_mark` and `attempt` are the options'.

    Attributes:
        items: The items to keep from a log, in order. Empty keeps all.
        omitted: Items to leave out, where no one column is theirs.
        maxima: Items' full marks, which overrule the file's.
        maximum: The full marks of every item that `maxima` lacks.
        q_maxima: Full marks from Q's steps or a saved model, for items that have none otherwise.
        observed: Whether an item's top score is its full marks.
        shares: Whether scores are shares of the full marks, from 0 to 1.
        negative_is_wrong: Whether a score below 0 is the penalty for a wrong answer.
        right: Words that mean right in this file alone, in lower case. Likewise `wrong`.
        blank: What an empty cell is, if the user has said. Otherwise it is not answered.
        unkeyed: Items whose cell in the key's row is their full marks.
        order_stated: Whether the user named the order column, which then decides, whatever it is.
    """

    missing: tuple[str, ...] = ()
    pass_mark: float | None = None
    attempt: Literal["first", "last", "all"] | None = None
    items: tuple[str, ...] = ()
    omitted: tuple[str, ...] = ()
    keys: tuple[KeyEntry, ...] = ()
    maxima: tuple[tuple[str, float], ...] = ()
    maximum: float | None = None
    q_maxima: tuple[tuple[str, float], ...] = ()
    observed: bool = False
    shares: bool = False
    negative_is_wrong: bool = False
    right: tuple[str, ...] = ()
    wrong: tuple[str, ...] = ()
    blank: Literal["wrong", "unanswered"] | None = None
    unkeyed: tuple[str, ...] = ()
    order_stated: bool = False


@dataclass(frozen=True)
class Form:
    """How the source becomes the grid whose rows and columns have roles.

    Attributes:
        encoding: Of text that is not Unicode.
        turned: Whether rows and columns are exchanged, since the source has a row for each item.
        triples: The row from which each three lines are a student, the items and the outcomes.
        packed: The columns that hold a character for each item, and how many characters.
        merged: Whether every cell of a workbook's merged range holds the range's value.
    """

    encoding: str | None = None
    sheet: str | None = None
    turned: bool = False
    triples: int | None = None
    packed: tuple[tuple[int, int], ...] = ()
    merged: bool = False


@dataclass(frozen=True)
class Layout:
    """Everything that was decided about a source. With it, reading needs no guess.

    Attributes:
        shape: "wide" has a row for each student, and "long" a row for each answer.
        rows: The rows with a role. Any other holds answers, unless it is empty.
        columns: The columns. Those with the same role are used in this order.
        scoring: How cells become answers.
        form: How the source becomes a grid: its encoding, its sheet, and whether it is turned.
        items_named: False when the items' names are only their positions.
        export: The program that wrote the file, if it is a known one.
        match: "position" gives the items the names of Q's rows, in order.
        notes: What was assumed, beyond what the roles say.

    >>> layout = Layout("wide", columns=(Column(0, ColumnRole.ANSWERS, item="Q1"),))
    >>> Layout.from_json(layout.to_json()) == layout
    True
    >>> print(layout)
    A row for each student, a column for each item
    column 1: answers to 'Q1'
    """

    shape: Literal["wide", "long"]
    rows: tuple[Row, ...] = ()
    columns: tuple[Column, ...] = ()
    scoring: Scoring = Scoring()
    form: Form = Form()
    items_named: bool = True
    export: str = ""
    match: Literal["name", "position"] | None = None
    notes: tuple[str, ...] = ()

    def having(self, role: ColumnRole) -> list[Column]:
        """The columns with a role.

        Args:
            role: The role.

        Returns:
            Each one's `index`, `heading`, `item` and the `reason` for its role.

        >>> Layout("wide", columns=(Column(3, ColumnRole.GROUP),)).having(ColumnRole.GROUP)[0].index
        3
        """
        return [column for column in self.columns if column.role is role]

    def indices(self, role: ColumnRole) -> list[int]:
        """Where the columns with a role are.

        Args:
            role: The role.

        Returns:
            Their positions, from 0.

        >>> Layout("wide", columns=(Column(3, ColumnRole.GROUP),)).indices(ColumnRole.GROUP)
        [3]
        """
        return [column.index for column in self.having(role)]

    def row_indices(self, role: RowRole) -> list[int]:
        """Where the listed rows with a role are.

        Args:
            role: The role.

        Returns:
            Their positions, from 0.

        >>> Layout("wide", rows=(Row(1, RowRole.KEY),)).row_indices(RowRole.KEY)
        [1]
        """
        return [row.index for row in self.rows if row.role is role]

    @property
    def top(self) -> int | None:
        """The row of headings, if there is one."""
        return next(iter(self.row_indices(RowRole.HEADINGS)), None)

    @property
    def summary(self) -> str:
        """The shape, in words."""
        wide = "a row for each student, a column for each item"
        shape = wide if self.shape == "wide" else "a row for each answer"
        return f"{shape}, from {self.export}" if self.export else shape

    def __str__(self) -> str:
        lines = [self.summary[0].upper() + self.summary[1:]]
        for row in self.rows:
            lines.append(_joined([f"row {row.index + 1}: {row.role}", row.reason]))
        for column in self.columns:
            heading = f" {column.heading!r}" if column.heading else ""
            role = f"{column.role} to {column.item!r}" if column.item else column.role
            lines.append(_joined([f"column {column.index + 1}{heading}: {role}", column.reason]))
        default = asdict(Scoring())
        chosen = (pair for pair in asdict(self.scoring).items() if pair[1] != default[pair[0]])
        lines += [f"{name}: {json.dumps(value, ensure_ascii=False)}" for name, value in chosen]
        return "\n".join(lines)

    def to_json(self) -> str:
        """The layout as text to edit and hand back, with a line for each row and column.

        Returns:
            JSON text.

        >>> json.loads(Layout("long").to_json())["shape"]
        'long'
        """

        def written(value: Any) -> str:
            if value and isinstance(value, tuple):
                return "[\n" + ",\n".join(f"    {written(part)}" for part in value) + "\n  ]"
            return json.dumps(value, ensure_ascii=False)

        parts = {"format": _FORMAT, **asdict(self)}
        return "{\n" + ",\n".join(f'  "{k}": {written(v)}' for k, v in parts.items()) + "\n}\n"

    @classmethod
    def from_json(cls, text: str | bytes, source: str = "The text") -> "Layout":
        """Read what `to_json` wrote. Anything else is refused.

        Args:
            text: The JSON.
            source: What to call it in an error.

        Returns:
            The layout.

        Raises:
            InputError: If the text is no layout, or comes from a later release.

        >>> Layout.from_json(Layout("long").to_json()).shape
        'long'
        """
        try:
            parts = json.loads(text)
            if not isinstance(parts, dict) or parts.pop("format", None) != _FORMAT:
                raise ValueError(f"its format is not {_FORMAT!r}")
            return _built(cls, parts, "layout")
        except (ValueError, TypeError, OverflowError, RecursionError) as error:
            cure = "Give --layout a file from `inspect --save-layout`."
            raise Refusal(f"{source} is not a layout: {error}. {cure}", layout=None) from None

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Layout":
        """Read a saved layout.

        Args:
            path: A file from `cdtorch inspect --save-layout`.

        Returns:
            The layout.

        Raises:
            InputError: If the file cannot be read as a layout.

        >>> _ = Path("layout.json").write_text(Layout("long").to_json())
        >>> Layout.load("layout.json").shape
        'long'
        """
        try:
            with Path(path).expanduser().open("rb") as file:
                data = file.read(_MAX_BYTES)
        except (OSError, TypeError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise Refusal(f"Cannot read {path}: {reason}. Check --layout.", layout=None) from None
        return cls.from_json(data, str(path))


def _joined(parts: Iterable[str]) -> str:
    return ", ".join(filter(None, parts))


def _built(sort: Any, value: Any, name: str) -> Any:
    """A JSON value as the annotated type `sort`, or else a ValueError that names the field."""
    origin, parts = get_origin(sort), get_args(sort)
    if type(None) in parts and origin is not Literal:
        return None if value is None else _built(parts[0], value, name)
    if is_dataclass(sort) and isinstance(value, dict):
        sorts = {field.name: field.type for field in fields(sort)}
        make: Any = sort
        return make(**{key: _built(sorts.get(key), part, key) for key, part in value.items()})
    if origin is tuple and isinstance(value, list):
        each = parts[:1] * len(value) if parts[-1] is ... else parts
        return tuple(_built(one, part, name) for one, part in zip(each, value, strict=True))
    if not _fits(sort, value):
        raise ValueError(f"{name!r} cannot be {str(value)[:40]!r}")
    return value if origin is Literal else sort(value)


def _fits(sort: Any, value: Any) -> bool:
    if get_origin(sort) is Literal:
        return value in get_args(sort)
    if sort in (RowRole, ColumnRole):
        return value in list(sort)
    if sort is float:
        return type(value) in (int, float) and math.isfinite(value)
    return type(value) is sort and (sort is not int or 0 <= value < 2**31)
