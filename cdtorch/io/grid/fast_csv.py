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
    if not _is_even(data, sample):
        return None
    short = [at for at, cells in enumerate(zip(*sample[1:-1], strict=True)) if _is_short(cells)]
    long = sorted(set(range(width)) - set(short))
    row = np.dtype([("short", "S8", (len(short),)), ("long", object, (len(long),))])
    shorts, longs = _Short(len(short), height - 1), _Long(sample, long, height - 1)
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
        span = slice(start, start + step)
        if len(table) != len(block) or not shorts.add(table["short"], span):
            return None
        longs.add(table["long"], span)
    columns = dict(zip(short + long, [*shorts.columns(), *longs.columns()], strict=True))
    return [columns[at] for at in range(width)]


def _is_even(data: bytes, sample: list[list[str]]) -> bool:
    width = len(sample[0])
    if len(sample) < 3 or width < 2 or any(len(row) != width for row in sample[:-1]):
        return False
    return not (b'"' in data and (b' "' in data or any("\n" in cell for cell in sample[0])))


def _is_short(cells: tuple[str, ...]) -> bool:
    return max(map(len, cells)) < 8 and len(set(cells)) <= FEW and "".join(cells).isascii()


class _Short:
    """Columns of a few short words, which they share."""

    def __init__(self, count: int, height: int) -> None:
        self.codes = np.empty((count, height), np.uint8)
        self.known: dict[bytes, int] = {}

    def add(self, block: np.ndarray, span: slice) -> bool:
        """Take S8 [rows, columns], unless its words are too many or too long."""
        cells, found = pd.factorize(block.view(np.uint64).ravel())
        words = found.view("S8").tolist()
        places = [self.known.setdefault(word, len(self.known)) for word in words]
        if len(self.known) > 255 or any(len(word) == 8 for word in words):
            return False  # a word of 8 bytes may have been cut short
        self.codes[:, span] = np.array(places, np.uint8).take(cells).reshape(len(block), -1).T
        return True

    def columns(self) -> list[Coded]:
        spellings = [word.decode("latin-1") for word in self.known]
        return [(codes, spellings) for codes in self.codes]


class _Long:
    """Columns of any other text."""

    def __init__(self, sample: list[list[str]], columns: list[int], height: int) -> None:
        self.codes = np.empty((len(columns), height), np.int32)
        self.texts: list[list[str]] = [[] for _ in columns]
        self.unique = [len({row[at] for row in sample[:-1]}) == len(sample) - 1 for at in columns]

    def add(self, block: np.ndarray, span: slice) -> None:
        """Take object [rows, columns]."""
        for at, column in enumerate(block.T):
            # The grid merges words that come again, so ids need not be hashed twice.
            cells, found = (
                (np.arange(len(column)), column) if self.unique[at] else pd.factorize(column)
            )
            self.codes[at, span] = cells + len(self.texts[at])
            self.texts[at] += found.tolist()

    def columns(self) -> list[Coded]:
        return list(zip(self.codes, self.texts, strict=True))
