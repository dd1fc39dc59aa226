"""Cells that say whether an item needs a skill."""

from functools import lru_cache

import numpy as np
import pandas as pd

from cdtorch.io.detect.table import Table
from cdtorch.io.grid.view import brief
from cdtorch.io.names import fold
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import counts_up, number
from cdtorch.io.vocabulary.headings import says
from cdtorch.io.vocabulary.labels import CIRCLES, MISSING, RIGHT, TICKS, WRONG

# A cross in a Q-matrix marks a skill, where among answers it marks a wrong one.
_CROSSES = {"x", "×", "✗", "✘", "✕", "☒"}
_NEEDED = RIGHT | _CROSSES | {"*", "•", "●"}
_NOT_NEEDED = (WRONG | MISSING | {"☐"}) - _CROSSES - {"?"}


@lru_cache(maxsize=1 << 10)
def tick(word: str) -> bool | None:
    """Whether a cell marks a skill as needed. None if it says neither."""
    folded = fold(word)
    value = number(word if word.isascii() else folded)
    if folded in _NEEDED or value == 1:
        return True
    return False if folded in _NOT_NEEDED or value == 0 else None


def is_ticked(table: Table, column: int) -> bool:
    """Whether a column is mostly ticks, and neither row numbers nor the items' marks."""
    sample = table.sample(column)
    count = len(sample) - list(map(tick, sample)).count(None)
    numbers_rows = len(sample) > 1 and counts_up(sample) and number(sample[-1]) != 1
    return 2 * count >= len(sample) and not numbers_rows and not is_marks(table, column)


def is_marks(table: Table, column: int) -> bool:
    """Whether a column says what each item is worth. A skill called "points" has gaps."""
    cells = table.text(column) if says(table.names[column], headings.OUT_OF) else [""]
    return all(number(cell) for cell in cells)


def ticks(table: Table, column: int) -> np.ndarray:
    """bool [rows]. Refuses a cell that is no tick."""
    codes, found = pd.factorize(table.codes(column))
    words = table.grid.words[found].tolist()
    needed = [tick(word) for word in words]
    if None in needed:
        at = needed.index(None)
        cause = f": {brief(words[at])!r} does not say whether the skill is needed."
        cure = "Write 1 or x if it is, and 0 or nothing if not."
        cause = f": {brief(words[at])!r} does not say whether the skill is needed."
        cure = "Write 1 or x if it is, and 0 or nothing if not."
        raise table.refusal(int(np.argmax(codes == at)), column, f"{cause} {cure}")
    if not (TICKS | CIRCLES).isdisjoint(map(fold, words)):
        # Beside ticks, a cross means no.
        needed = [on and fold(word) not in _CROSSES for on, word in zip(needed, words, strict=True)]
    return np.array(needed, bool)[codes]
