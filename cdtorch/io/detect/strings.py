"""Answers packed into one string a student, such as 0110, as item-analysis programs take them."""

import re
from dataclasses import replace

import numpy as np

from cdtorch.errors import InputError
from cdtorch.io.detect.table import Table
from cdtorch.io.grid.cells import coded, encode
from cdtorch.io.grid.limits import check_shape
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.headings import says

_SCORES = re.compile(r"(?=.*[01])(?![01]\.0+$)[01][01.9 *?xX-]{2,}|[.9*?xX-][01.9 *?xX-]{2,}")
_OPTIONS = re.compile(r"[A-Ea-e.9*?-]{4,}|[1-5.9*?-]{4,}")


def split_strings(table: Table, lettered: bool) -> Table:
    """Give each character its own column, if the last of a few columns holds such strings."""
    named = [at for at, name in enumerate(table.names) if name]
    if len(named) > 3 or table.grid.header is False or not len(table.rows):
        return table
    used = table.used()
    if not 1 <= len(used) <= 3 or says(table.names[used[-1]], headings.STUDENT, headings.SUMMARY):
        return table
    sample = table.sample(used[-1])
    keyed = lettered or any(says(word, headings.KEY_ROW) for word in table.sample(used[0])[:3])
    pattern = _OPTIONS if keyed else _SCORES
    packed = [word for word in sample if pattern.fullmatch(word) and len(set(word) - {"9", "-"})]
    if not sample or len(packed) < 0.8 * len(sample) or set(sample) <= {"100", "0"}:
        return table
    strings = table.text(used[-1]).tolist()
    length = len(packed[0])
    for at, word in enumerate(strings):
        if word and len(word) != length:
            raise InputError(
                f"{table.place(at, used[-1])} has {len(word)} answers where others have {length}. "
                "Write a dot for each one not answered, and check that no leading zeros were lost."
            )
    grid = table.grid
    check_shape(table.source, len(grid.codes), length)
    characters = np.full((len(grid.codes), length), "", "U1")
    characters[table.rows] = np.array(strings, f"U{length}").view("U1").reshape(-1, length)
    labels = [coded(grid.words[grid.codes[:, at]]) for at in used[:-1]]
    columns = [*labels, *(coded(column.astype(object)) for column in characters.T)]
    words, codes = encode(columns, (len(grid.codes), len(columns)), from_file=False)
    table.note(f"read each character of {table.title(used[-1])} as a cell of its own.")
    names = [table.names[at] or "student" for at in used[:-1]] + [""] * length
    grid = replace(grid, words=words, codes=codes, widths=None, separated=False)
    return replace(table, grid=grid, names=names, top=None)
