"""A quick way through a large text file whose rows are all like its first ones."""

import io
from itertools import islice

import numpy as np
import pandas as pd

from cdtorch.io.grid.cells import Coded

FEW = 20  # distinct values in the sample of a column of scores
_CELLS_AT_ONCE = 1 << 17  # few enough to stay in the processor's cache


def split_even(
    data: bytes, separator: str, sample: list[list[str]], height: int
) -> list[Coded] | None:
    """The columns below the first row, or None at any irregularity.

    Short cells are read as 8 bytes and compared as integers, so that none becomes a string.
    """
    width = len(sample[0])
    if len(sample) < 3 or width < 2 or any(len(row) != width for row in sample[:-1]):
        return None
    if b'"' in data and (b' "' in data or any("\n" in cell for cell in sample[0])):
        return None
    short = [
        at
        for at, cells in enumerate(zip(*sample[1:-1], strict=True))
        if max(map(len, cells)) < 8 and len(set(cells)) <= FEW and "".join(cells).isascii()
    ]
    long = sorted(set(range(width)) - set(short))
    row = np.dtype([("short", "S8", (len(short),)), ("long", object, (len(long),))])
    codes = np.empty((len(short), height - 1), np.uint8)
    long_codes = np.empty((len(long), height - 1), np.int32)
    texts: list[list[str]] = [[] for _ in long]
    unique = [len({cells[at] for cells in sample[:-1]}) == len(sample) - 1 for at in long]
    known: dict[bytes, int] = {}
    lines = io.BytesIO(data)
    next(lines)
    step = max(1, _CELLS_AT_ONCE // width)
    for start in range(0, height - 1, step):
        block = list(islice(lines, step))
        try:
            # With `usecols`, loadtxt passes over extra cells. It does refuse a short row, and
            # the caller has counted the separators, so a long row cannot go unseen.
            table = np.loadtxt(
                block,
                row,
                comments=None,
                delimiter=separator,
                quotechar='"',
                usecols=short + long,
                encoding="utf-8",
                ndmin=1,
            )
        except ValueError:
            return None
        cells, found = pd.factorize(table["short"].view(np.uint64).ravel())
        words = found.view("S8").tolist()
        places = [known.setdefault(word, len(known)) for word in words]
        if len(table) != len(block) or len(known) > 255 or any(len(word) == 8 for word in words):
            return None  # a word of 8 bytes may have been cut short
        span = slice(start, start + step)
        codes[:, span] = np.array(places, np.uint8).take(cells).reshape(len(table), -1).T
        for k, column in enumerate(table["long"].T):
            # The grid merges words that come again, so ids need not be hashed twice.
            cells, found = (np.arange(len(column)), column) if unique[k] else pd.factorize(column)
            long_codes[k, span] = cells + len(texts[k])
            texts[k] += found.tolist()
    spellings = [word.decode("latin-1") for word in known]
    columns: dict[int, Coded] = {at: (codes[k], spellings) for k, at in enumerate(short)}
    columns |= {at: (long_codes[k], texts[k]) for k, at in enumerate(long)}
    return [columns[at] for at in range(width)]
