"""What the user has said, by the options and by Q, which no guess may overrule."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from cdtorch.errors import some
from cdtorch.io.detect.header import Clues
from cdtorch.io.detect.key import Key
from cdtorch.io.detect.table import Table
from cdtorch.io.grid.cells import Grid, column_at
from cdtorch.io.grid.encoding import Decoding
from cdtorch.io.item_names import are_counted, match_items
from cdtorch.io.layout import ColumnRole, RowRole
from cdtorch.io.names import as_text, fold, match_names
from cdtorch.io.refusal import Refusal
from cdtorch.io.tables import QTable, ReadOptions
from cdtorch.io.vocabulary.cells import canonical
from cdtorch.io.vocabulary.headings import split_out_of

NAMED_ROLES = {
    f"{x}_column": ColumnRole(x) for x in ("version", "weight", "group", "occasion", "order")
}
IGNORED = "as --ignore asks"
_CHOICES = {"attempt": "first last all", "match": "name position", "blank": "wrong unanswered"}
_CHOICES["near_names"] = "same different"
_ROLES = {"student": "answers", "topics": "topic", "skill": "topic", "skills": "topic"}


@dataclass(frozen=True)
class Stated:
    """Checked options, with the key that they name, and Q if it is known."""

    options: ReadOptions
    key: Key | None = None
    q: QTable | None = None

    @cached_property
    def q_names(self) -> list[list[str]]:
        """Q's item names, each way round that it may be read."""
        q = self.q
        names = [q.items.tolist()] if q is not None and q.items_named else []
        if q is not None and q.turned is not None and q.turned.items_named:
            names += [] if are_counted(q.turned.items) else [q.turned.items.tolist()]
        return names

    @property
    def missing(self) -> frozenset[str]:
        """The codes that say nothing of what a column holds."""
        return frozenset(map(canonical, texts(self.options.missing) + texts(self.options.wrong)))

    def rows(self, grid: Grid, final: bool = False) -> dict[int, RowRole]:
        """The roles that --row gives. Letters name the rows of a `final` grid that was turned."""
        asked, count = dict(_row_roles(self.options.row)), len(grid.codes)
        own = [name for name in asked if name.isdecimal() != grid.turned]
        first = 0 if grid.in_memory and grid.header else 1
        found = {(column_at(n) if grid.turned else int(n) - first): n for n in own}
        beyond = [name for name in asked if final and name.isalpha() and not grid.turned]
        if beyond := beyond or [name for at, name in found.items() if not 0 <= at < count]:
            raise Refusal(f"{grid.source} has no row {beyond[0]}, which --row names.", row=None)
        return {at: asked[name] for at, name in found.items()}

    def clues(self, grid: Grid) -> Clues:
        options = self.options
        named = [*texts(options.id_column), *texts(options.items)]
        named += self.key.items if self.key else []
        items = frozenset(fold(name) for names in self.q_names for name in names)
        return Clues(self.missing, frozenset(map(fold, named)), items, self.rows(grid))

    @property
    def has_options(self) -> bool:
        """Whether there is a key with right options, and not only with moved items."""
        return self.key is not None and bool(self.key.options)

    @property
    def expects_marks(self) -> bool:
        """Whether scores other than 0 and 1 have a meaning."""
        stepped = self.q is not None and (self.q.steps is not None or self.q.maxima is not None)
        return stepped or self.options.pass_mark is not None or self.options.maxima is not None

    def decoding(self, firm: bool = False) -> Decoding:
        """For the answers the encoding is firm. Other files use it if they are not Unicode."""
        return Decoding(self.options.encoding, firm, [n for names in self.q_names for n in names])

    def in_q(self, names: Sequence[str], loosely: bool = False) -> np.ndarray:
        """bool [names]: which are items of Q, read the way round that has more of them."""
        match = match_items if loosely else match_names
        found = [match(names, known) >= 0 for known in self.q_names]
        return max(found, key=np.sum, default=np.zeros(len(names), bool))

    def claim_columns(self, table: Table) -> None:
        """Give their roles to the columns that the options name."""
        for option, role in NAMED_ROLES.items():
            for name in texts(getattr(self.options, option)):
                why = f"as --{option.replace('_', '-')} says"
                table.assign([table.column(name, option)], role, why)
        self.claim_ignored(table)

    def claim_ignored(self, table: Table) -> list[str]:
        """Set aside the columns that --ignore names. Returns its other names, perhaps items."""
        others = []
        for name in texts(self.options.ignore):
            try:
                first = table.column(name, "ignore")
            except Refusal:
                bare = [split_out_of(heading)[0] for heading in table.names]
                if (first := int(match_names([name], bare)[0])) < 0:
                    others.append(name)
                    continue
            alike = [at for at, other in enumerate(table.names) if other == table.names[first]]
            table.drop_columns(alike if table.names[first] else [first], IGNORED)
        return others


def texts(value: Any) -> list[str]:
    """None, one value or several, as a list of texts. A mapping gives KEY=VALUE for each."""
    if value is None:
        return []
    if isinstance(value, Mapping):
        return [f"{as_text(key)}={one}" for key, one in value.items()]
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return [as_text(one) for one in (value if several else [value])]


def _row_roles(given: Any) -> Iterator[tuple[str, RowRole]]:
    for text in texts(given):
        row, _, role = fold(text).partition("=")
        role = _ROLES.get(role, role)
        if not re.fullmatch(r"[0-9]{1,9}|[a-z]{1,3}", row) or role not in list(RowRole):
            message = f"--row takes a row's number and a role, as in 3=maxima, not {text!r}."
            raise Refusal(f"{message} The roles are {some(RowRole, 9)}.", row=None)
        yield row.upper(), RowRole(role)


def checked(options: ReadOptions) -> ReadOptions:
    """The options with their names as text. Refuses one that cannot be meant."""
    for name, choices in _CHOICES.items():
        *others, last = choices.split()
        if (value := getattr(options, name)) not in (None, *others, last):
            message = f"--{name} must be {', '.join(map(repr, others))} or {last!r}, not {value!r}."
            raise Refusal(message, **{name: [*others, last]})
    mark: Any = options.pass_mark
    if mark is not None and not (isinstance(mark, Real) and math.isfinite(mark)):
        raise Refusal(f"--pass-mark must be a number, not {mark!r}.", pass_mark=None)
    items = None if options.items is None else texts(options.items)
    if items is not None and not (items and all(items)):
        raise Refusal(
            "--items needs the name of at least one column, and no empty name.", items=None
        )
    given = {x: vars(options)[x] for x in ("id_column", "encoding", "skill_column", *NAMED_ROLES)}
    names: dict[str, Any] = {name: as_text(x) for name, x in given.items() if x is not None}
    missing, ignore = texts(options.missing), texts(options.ignore)
    if both := {*map(canonical, missing)} & {*map(canonical, texts(options.wrong))}:
        raise Refusal(f"--missing and --wrong both name {some(both)}. Keep one.", wrong=None)
    return replace(options, items=items, missing=missing, ignore=ignore, **names)
