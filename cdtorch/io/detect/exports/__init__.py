"""Known programs' exports. Each module here has `recognise(table) -> Export | None`."""

import pkgutil
import re
from collections.abc import Callable
from functools import cache
from importlib import import_module

from cdtorch.io.detect.parts import Export
from cdtorch.io.detect.table import Table, filled_rows, headed
from cdtorch.io.grid.cells import Grid

_LAST = "paired"  # the rule for programs that are not known
_UNIT = re.compile(r"[-%]?|\(.+\)|\[.+\]")
_MOST_TITLES = 5
_TRIED_ROWS = 50


def find_export(grid: Grid, missing: frozenset[str] = frozenset()) -> tuple[Table, Export] | None:
    """The table and its parts, if one of the first rows has a known export's headings."""
    if grid.header is False:
        return None
    rows = filled_rows(grid)
    for at in range(1 if grid.header else min(_MOST_TITLES + 1, len(rows))):
        # The first rows are enough to rule an export out, and a long table costs more.
        if _recognise(headed(grid, rows[: at + _TRIED_ROWS], at, at + 1, missing)):
            units = sum(all(map(_UNIT.fullmatch, grid.row(row))) for row in rows[at + 1 : at + 2])
            table = headed(grid, rows, at, at + 1 + units, missing)
            if export := _recognise(table):
                return table, export
    return None


def _recognise(table: Table) -> Export | None:
    found = (recognise(table) for recognise in _recognisers())
    return next((export for export in found if export and (export.items or export.log)), None)


@cache
def _recognisers() -> list[Callable[[Table], Export | None]]:
    names = sorted((module.name for module in pkgutil.iter_modules(__path__)), key=_LAST.__eq__)
    return [import_module(f"{__name__}.{name}").recognise for name in names]
