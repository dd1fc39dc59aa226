"""Any source as a rectangle of text, before anything is known of its layout."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from cdtorch.io.names import as_text, as_texts, restore

# Exports write ="007" to keep a spreadsheet from dropping the zeros.
_PROTECTED = re.compile(r'="([^"]*)"')
_SPACES = "\xa0\u2002\u2003\u2007\u2009\u202f\u3000"
_INVISIBLE = "\xad\u200b\u200e\u200f\u2060\ufeff"
_PLAIN = str.maketrans(_SPACES, " " * len(_SPACES), _INVISIBLE)

Coded = tuple[np.ndarray, Sequence[Any] | np.ndarray]


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells as positions in a list of distinct words, so that each spelling is judged once.

    Attributes:
        words: object [words], trimmed text. The first is the empty word.
        codes: int32 [rows, columns], stored a column after another.
        header: Whether the first row names the columns, where the source itself says.
        in_memory: True for a DataFrame or an array, which has no titles or spacing.
        labels: How many of the first columns were a DataFrame's index.
        from_frame: True for a DataFrame, whose unnamed rows and columns count from 0.
        separated: True for text with a separator between cells, where an empty row can be meant.
        widths: int [rows], the cells that each line of a text file had, if some had too few.
        has_line_breaks: True for text in which quotation marks may carry a cell over lines.
        encoding: The encoding of text that is not Unicode.
        sheet: Its name in a workbook or archive that has several.
        originals: A DataFrame's columns as they were, its index first, and then its headings.
        guesses: Notes on the encoding and the sheet, if they were guessed.
        turned: True if rows and columns have been exchanged since it was read.
        file_rows: int [rows]: each row's position in the file, where the grid holds only some.
        unmerged: The `codes` with a merged range's value in its first cell alone, if it has any.
        valueless: int [cells, 2]: where a formula has an error or no result, which is no blank.
    """

    source: str
    words: np.ndarray
    codes: np.ndarray
    header: bool | None = None
    in_memory: bool = False
    labels: int = 0
    from_frame: bool = False
    separated: bool = False
    widths: np.ndarray | None = None
    has_line_breaks: bool = False
    turned: bool = False
    encoding: str | None = None
    sheet: str | None = None
    originals: Sequence[Any] = ()
    guesses: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    reading: tuple[tuple[str, str], ...] = ()
    file_rows: np.ndarray | None = None
    unmerged: np.ndarray | None = None
    valueless: np.ndarray | None = None

    def row(self, row: int) -> list[str]:
        """The text of one row."""
        return list(self.words[self.codes[row]])

    def at(self, rows: Any, columns: Any) -> np.ndarray:
        """int32 [rows, columns]: the codes of some cells."""
        return self.codes[np.ix_(rows, columns)]

    def label(self, row: int) -> str:
        """A row's first cell that is not empty."""
        codes = self.codes[row]
        return self.words[codes[np.argmax(codes != 0)]]

    def filled(self, columns: Iterable[int] | None = None) -> np.ndarray:
        """bool [rows]: which rows have anything in these columns."""
        found = np.zeros(len(self.codes), bool)
        for column in range(self.codes.shape[1]) if columns is None else columns:
            found |= self.codes[:, column] != 0
            if found.all():
                break
        return found

    def row_name(self, row: int) -> str:
        """A row as its owner would look for it."""
        if self.turned:
            return f"column {letters(row)}"
        row = row if self.file_rows is None else int(self.file_rows[row])
        return f"row {row + (0 if self.in_memory and self.header else 1):,}"

    def row_option(self, row: int, role: str) -> str:
        """What --row takes to give a row a role."""
        return f"{self.row_name(row).split()[1].replace(',', '')}={role}"

    def column_name(self, column: int) -> str:
        """A column that has no heading, as its owner would look for it."""
        if self.turned:
            return f"row {column + 1:,}"
        return f"column {column + 1 if self.in_memory else letters(column)}"


@dataclass(frozen=True)
class Book:
    """A source's grids, read on demand: a workbook's sheets, an archive's files, or just one.

    Attributes:
        names: Empty for a source that is one table, which `read("")` gives.
    """

    source: str
    names: Sequence[str]
    read: Callable[[str], Grid]
    hidden: Sequence[str] = ()


def letters(column: int) -> str:
    """A spreadsheet's name for a column.

    >>> letters(0), letters(27)
    ('A', 'AB')
    """
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def column_at(name: str) -> int:
    """The column that has these `letters`."""
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(name[::-1])) - 1


def coded(values: Any) -> Coded:
    """A column as codes and distinct values. An absent value has the code -1."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.array.codes, values.array.categories.tolist()
    if values.dtype == object and pd.api.types.infer_dtype(values, skipna=False) != "string":
        # Lists cannot be hashed, and True would be merged with 1.
        values = np.array([as_text(value) for value in values], dtype=object)
    elif values.dtype == np.float16:
        values = values.astype(np.float32)
    codes, distinct = pd.factorize(values)
    narrow = getattr(distinct, "dtype", None) == np.float32  # as doubles, 0.7 would be 0.699999988
    return codes, list(np.asarray(distinct)) if narrow else distinct.tolist()


def encode(
    columns: Iterable[Coded], shape: tuple[int, int], from_file: bool, top: Sequence[Any] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """The `words` and `codes` of a grid of `shape`, under a row of headings if `top` has one."""
    spellings = ["", *as_texts(top)]
    parts = []
    for column, distinct in columns:
        least = np.min_scalar_type(-len(distinct) - 1)
        narrow = column if column.itemsize == 1 else column.astype(least)
        parts.append((narrow, len(spellings), len(distinct)))
        spellings += as_texts(distinct)
    joined = "\0".join(spellings)
    if from_file and ("\0'" in joined or "\0=" in joined):
        spellings = [_unwrap(word) if word[:1] in "'=" else word for word in spellings]
    if _has_unseen(joined):
        spellings = _merge_lookalikes(spellings)
    merged, words = pd.factorize(np.array(spellings, dtype=object))
    first = 1 if len(top) else 0
    codes = np.empty((shape[0] + first, shape[1]), np.int32, order="F")
    codes[:first] = merged[1 : len(top) + 1] if first else 0
    for at, (column, start, count) in enumerate(parts):
        places = np.append(merged[start : start + count], 0).astype(np.int32)  # -1 is empty
        places.take(column, out=codes[first:, at], mode="wrap")
    return words, codes


def encode_rows(rows: Sequence[Sequence[Any]], from_file: bool) -> tuple[np.ndarray, np.ndarray]:
    """The `words` and `codes` of a list of rows. Short rows are padded."""
    width = max(map(len, rows), default=0)
    columns = (
        pd.factorize(np.array(as_texts(cells), dtype=object))
        for cells in zip_longest(*rows, fillvalue="")
    )
    return encode(columns, (len(rows), width), from_file)


def _has_unseen(text: str) -> bool:
    if "  " in text or text.isascii():
        return "  " in text
    unseen = any(sign in text for sign in _SPACES + _INVISIBLE)
    return unseen or not unicodedata.is_normalized("NFC", text)


def _merge_lookalikes(spellings: list[str]) -> list[str]:
    """One spelling for words that look the same, so that a no-break space splits no student."""
    plain = {
        word: re.sub(" +", " ", unicodedata.normalize("NFC", word.translate(_PLAIN))).strip(" ")
        for word in spellings
        if _has_unseen(word)
    }
    counts = Counter(plain.values())
    counts.update(counts.keys() & spellings)
    merged = {word: one for word, one in plain.items() if counts[one] > 1}
    return [merged.get(word, word) for word in spellings]


def _unwrap(word: str) -> str:
    protected = _PROTECTED.fullmatch(word)
    return as_text(protected[1] if protected else restore(word))
