"""The option that each answer chose, where a key or a column of replies shows it."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from cdtorch.io.apply.cases import Scored
from cdtorch.io.apply.marks import Marks
from cdtorch.io.apply.scoring import choice, right_options
from cdtorch.io.grid.view import View
from cdtorch.io.tables import ItemOptions

NO_OPTION = -1
# An item with more different answers than this, or a longer one, is no choice among options.
_MOST_OPTIONS, _LONGEST = 100, 300


class Choices(NamedTuple):
    """Each item's `options`, and for each column, int8 [cases]: the place of the one `chosen`."""

    options: ItemOptions
    chosen: list[np.ndarray]


class _Case(NamedTuple):
    column: int
    at: int
    word: str
    key: str
    right: bool


def read_choices(view: View, items: int, columns: list[Scored], marks: Marks) -> Choices | None:
    """None if no item has options."""
    by_item = defaultdict(list)
    for number, (column, outcome) in enumerate(zip(columns, marks.outcomes, strict=True)):
        cases = column.cases
        for at in np.flatnonzero((cases["option"] > 0) & (outcome >= 0)).tolist():
            word = view.grid.words[cases["option"][at]]
            by_item[cases["item"][at]].append(
                _Case(number, at, word, column.keys[at], outcome[at] == 1)
            )
    options = tuple(_options(by_item.get(item, [])) for item in range(items))
    if not any(options):
        return None
    chosen = [np.full(len(column.cases), NO_OPTION, np.int8) for column in columns]
    for item, own in by_item.items():
        place = {choice(label): at for at, label in enumerate(options[item])}
        for case in own:
            chosen[case.column][case.at] = place.get(choice(case.word), NO_OPTION)
    return Choices(options, chosen)


def _options(cases: list[_Case]) -> dict[str, bool]:
    """One item's options in order, and whether each is right. Empty where that varies, as it does
    between versions of a test, or where none is known to be right."""
    keys = {choice(case.key): case.key for case in cases}
    stated = [option for key in keys.values() if key for option in right_options(key)]
    found = {choice(option): (option, True) for option in stated}
    for case in cases:
        if found.setdefault(choice(case.word), (case.word, bool(case.right)))[1] != case.right:
            return {}
    written = len(found) > _MOST_OPTIONS or any(len(name) > _LONGEST for name in found)
    if written or len(keys) > 1 or not any(right for _, right in found.values()):
        return {}
    return dict(found[name] for name in sorted(found))
