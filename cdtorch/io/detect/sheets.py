"""Which of a workbook's sheets, or an archive's files, is the one meant."""

import re
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from cdtorch.errors import some
from cdtorch.io.detect.exports import find_export
from cdtorch.io.grid.cells import Book, Grid
from cdtorch.io.grid.encoding import Decoding
from cdtorch.io.grid.sources import open_source
from cdtorch.io.names import as_text, match_names
from cdtorch.io.refusal import Refusal
from cdtorch.io.vocabulary.cells import Kind, kind
from cdtorch.io.vocabulary.headings import KEY, is_heading, says, slug


class Wanted(NamedTuple):
    """What is being read: its name in messages, its sheet's usual names, and the way to choose."""

    name: str
    sheets: str
    cure: str
    option: str


ANSWERS = Wanted(
    "the answers", "(student)?(answers|responses)", "Choose one with --sheet.", "sheet"
)
Q_MATRIX = Wanted(
    "the Q-matrix", "q|qmatrix|skills?|attributes", "Choose one with --q-sheet.", "q_sheet"
)
KEYS = Wanted("the key", KEY[0].pattern, "Name the right one 'Key'.", "key")
MAXIMA = Wanted("the maxima", "maxima|fullmarks|outof", "Name the right one 'Maxima'.", "maxima")
PAIRS = Wanted("the pairs", "pairs", "Name the right one 'Pairs'.", "pairs")
_PROSE = "readme|notes?|instructions?|about|info|cover|codebook"
_OTHERS = "|".join([_PROSE, *(one.sheets for one in (ANSWERS, Q_MATRIX, KEYS, MAXIMA, PAIRS))])


def load(source: Any, wanted: Wanted, decoding: Decoding, sheet: str | int | None = None) -> Grid:
    """The grid that holds what is wanted, from any source."""
    return choose(open_source(source, wanted.name, decoding), wanted, sheet)


def choose(book: Book, wanted: Wanted, sheet: str | int | None) -> Grid:
    """The sheet asked for, or else the only one that can be meant."""
    if sheet is not None:
        name = named(book, wanted, sheet)
        return replace(book.read(name), sheet=name)
    if not book.names:
        return book.read("")
    used = _used(book)
    if len(used) == 1:
        return book.read(used[0])
    fitting = _fitting(book, used, wanted)
    if len(fitting) != 1:
        raise Refusal(
            f"{book.source} has the sheets {some(used, 12)}, and does not say which holds "
            f"{wanted.name}. {wanted.cure}"
            + " For tests of one class, give --sheet once for each."
            * (wanted is ANSWERS),
            **{wanted.option: used},
        )
    used.remove(fitting[0])
    grid = book.read(fitting[0])
    note = f"read {wanted.name} from the sheet {fitting[0]!r}, and not {some(used)}."
    return replace(grid, sheet=fitting[0], guesses=(*grid.guesses, note))


def key_sheet(book: Book, answers: Grid) -> Grid | None:
    """The one other sheet that is called a key, or is one column under that heading."""
    if answers.sheet is None:
        return None
    others = [name for name in book.names if name not in (answers.sheet, *book.hidden)]
    found = [name for name in others if re.fullmatch(KEYS.sheets, _title(name))]
    if not found and len(others) == 1 and (grid := book.read(others[0])).codes.size:
        found = others if grid.codes.shape[1] == 1 and says(grid.label(0), KEY) else []
    return book.read(found[0]) if len(found) == 1 else None


def candidates(book: Book, wanted: Wanted) -> list[str]:
    """The sheets that may hold what is wanted, where there are several to choose from."""
    return _fitting(book, used, wanted) if book.names[1:] and (used := _used(book))[1:] else []


def named(book: Book, wanted: Wanted, sheet: str | int) -> str:
    """The sheet of that name or number."""
    asked, names = as_text(sheet), list(book.names)
    if not names:
        cause = f"{book.source} is not a workbook, so it has no sheet {asked!r}."
        raise Refusal(f"{cause} Leave it out.", **{wanted.option: None})
    at = -1 if isinstance(sheet, int) else int(match_names([asked], names)[0])
    if at < 0 and asked.isdecimal() and 1 <= int(asked) <= len(names):
        at = int(asked) - 1
    if at < 0:
        cure = f"Its sheets are {some(names, 12)}. {wanted.cure}"
        raise Refusal(f"{book.source} has no sheet {asked!r}. {cure}", **{wanted.option: names})
    return names[at]


def _used(book: Book) -> list[str]:
    visible = [name for name in book.names if name not in book.hidden] or book.names
    used = [name for name in visible if len(book.read(name).words) > 1]
    if not used:
        raise Refusal(f"{book.source} is empty. Check that it is the file that you meant.")
    return used


def is_reserved(name: str) -> bool:
    """Whether a sheet of this name is taken for what the name says, and not for a test."""
    return bool(re.fullmatch(_OTHERS, _title(name)))


def _title(name: str) -> str:
    return slug(re.sub(r"\.[a-z]{3,7}$", "", PurePosixPath(name).name))


def _fitting(book: Book, used: list[str], wanted: Wanted) -> list[str]:
    if named := [name for name in used if re.fullmatch(wanted.sheets, _title(name))]:
        return named
    rest = [name for name in used if not is_reserved(name)]
    tables = [name for name in rest if _has_table(book.read(name))]
    exports = [name for name in tables if wanted is ANSWERS and find_export(book.read(name))]
    return exports or tables


def _has_table(grid: Grid) -> bool:
    full_rows = int(np.sum(np.count_nonzero(grid.codes, axis=1) > 1))
    words = grid.words[1:2000]
    return full_rows > 1 and any(kind(word) is not Kind.TEXT or is_heading(word) for word in words)
