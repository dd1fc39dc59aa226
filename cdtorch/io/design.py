"""The analyst's two small tables: prerequisites among skills, and a rule for each item."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cdtorch.errors import InputError, some, warn
from cdtorch.io.detect.sheets import Wanted, load
from cdtorch.io.grid.encoding import Decoding
from cdtorch.io.names import as_text, fold

_PREREQUISITES = Wanted(
    "the prerequisites", "prerequisites?", "Name the right one 'Prerequisites'.", "prerequisites"
)
_RULES = Wanted("the item rules", "(item)?rules", "Name the right one 'Rules'.", "item_rules")
# Each column's heading, then others that mean the same.
_PREREQUISITE = ("prerequisite", "prerequisites", "requires", "needs")
_SKILL = ("skill", "skills", "attribute")
_ITEM = ("item", "items", "question")
_RULE = ("rule", "model")

Headings = tuple[str, ...]


def _two_columns(source: Any, role: Wanted, *wanted: Headings) -> list[tuple[str, str, str]]:
    """For each row with either column filled: its two cells, and its place for a message.

    A table of just two columns needs no headings.
    """
    grid = load(source, role, Decoding())
    rows = np.flatnonzero(grid.filled()).tolist()
    columns = np.flatnonzero(grid.codes.any(axis=0)).tolist()
    for place, row in enumerate(rows):
        cells = [fold(cell) for cell in grid.row(row)]
        found = [[at for at, cell in enumerate(cells) if cell in names] for names in wanted]
        if all(len(places) == 1 for places in found):
            columns, rows = [places[0] for places in found], rows[place + 1 :]
            break
    else:
        top = grid.row(rows[0]) if rows else []
        if len(columns) != 2 or any(fold(cell) in names for cell in top for names in wanted):
            raise InputError(
                f"{grid.source} needs the columns {wanted[0][0]!r} and {wanted[1][0]!r}, once "
                f"each. It starts with {some(filter(None, top), 8) or 'nothing'}."
            )
    both = zip(rows, grid.words[grid.at(rows, columns)], strict=True)
    return [(a, b, f"{grid.source}, {grid.row_name(row)}") for row, (a, b) in both if a or b]


def read_prerequisite_pairs(source: Any) -> list[tuple[str, str]]:
    """Pairs of a prerequisite and the skill that needs it, from a path, a DataFrame or a list.

    >>> read_prerequisite_pairs([("adding", "multiplying")])
    [('adding', 'multiplying')]
    """
    if isinstance(source, list | tuple) and not source:
        return []
    rows = _two_columns(source, _PREREQUISITES, _PREREQUISITE, _SKILL)
    for first, skill, place in rows:
        if not skill:
            raise InputError(f"{place} does not say which skill needs {first!r}. Fill it in.")
    # A skill may be listed with no prerequisite.
    pairs = list(dict.fromkeys((first, skill) for first, skill, _ in rows if first))
    if not pairs:
        warn("The table of prerequisites lists none, so every skill is free.")
    return pairs


def read_item_rules(source: Any) -> dict[str, str]:
    """Each listed item's rule, from a path, a DataFrame, a Series or a mapping.

    >>> read_item_rules({"Q1": "dina", 2: "acdm"})
    {'Q1': 'dina', '2': 'acdm'}
    """
    if isinstance(source, Mapping | pd.Series):
        rows = [(as_text(item), as_text(rule), _RULES.name) for item, rule in source.items()]
    else:
        rows = _two_columns(source, _RULES, _ITEM, _RULE)
    rules: dict[str, str] = {}
    for item, rule, place in rows:
        if not item:
            raise InputError(f"{place} does not say which item follows {rule!r}. Fill it in.")
        if rule and fold(rules.setdefault(item, rule)) != fold(rule):
            raise InputError(f"{place} gives {item!r} a second rule. Keep one.")
    if not any(rules.values()):
        warn("The table of item rules lists none, so every item follows the model's own.")
    return rules
