"""CSV that a spreadsheet opens safely and that our readers read back."""

import codecs
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from cdtorch.io.names import as_text, defuse
from cdtorch.io.write.output import PathLike, atomic_file
from cdtorch.progress import track

_DECIMALS = 6
_BYTES_AT_ONCE = 1 << 22
_LARGEST = 1e12  # times 10 ** _DECIMALS, this still fits int64
# Semicolons and tabs too: a spreadsheet that splits on them must not find a formula after one.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


class _Column(NamedTuple):
    """A column as bytes. `DataFrame.to_csv` is ten times slower, and writes 1.0 and 1e-06."""

    width: int
    ascii: bool
    cells: Callable[[slice], np.ndarray]  # uint8 [rows, width], padded with zeros


def write_csv(frame: pd.DataFrame, path: PathLike) -> None:
    """Write a table without its index, whole or not at all.

    NaN is left empty, and floats have up to 6 decimals. Text that would run as a formula gets a
    leading apostrophe, which our readers remove. A file with text outside ASCII starts with a
    byte-order mark, by which spreadsheets know UTF-8.
    """
    as_csv(frame).write(path)


class Csv(NamedTuple):
    """A table's text: its `header`, its lines in `blocks`, and whether all is `ascii`."""

    header: bytes
    blocks: Iterable[bytes]
    ascii: bool

    def write(self, path: PathLike) -> None:
        with atomic_file(path) as temporary, temporary.open("wb") as file:
            file.write(self.header if self.ascii else codecs.BOM_UTF8 + self.header)
            file.writelines(self.blocks)


def as_csv(frame: pd.DataFrame) -> Csv:
    """What `write_csv` writes. The blocks are made as they are asked for."""
    header = b",".join(_field(name) for name in frame.columns) + b"\n"
    columns = [_column(values) for _, values in frame.items()]
    step = max(1, _BYTES_AT_ONCE // (1 + sum(column.width + 1 for column in columns)))

    def block(start: int) -> bytes:
        cells = [column.cells(slice(start, start + step)) for column in columns]
        comma = np.full((len(cells[0]), 1), ord(","), np.uint8)
        lines = np.hstack([part for cell in cells for part in (cell, comma)])
        lines[:, -1] = ord("\n")
        return lines[lines != 0].tobytes()

    blocks = map(block, track(range(0, len(frame) if columns else 0, step), "Writing a table"))
    return Csv(header, blocks, header.isascii() and all(column.ascii for column in columns))


def _field(value: object) -> bytes:
    if isinstance(value, float | np.floating):
        return as_text(round(float(value), _DECIMALS)).encode()
    text = defuse((value if isinstance(value, str) else as_text(value)).replace("\0", ""))
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="replace")


def _column(values: pd.Series) -> _Column:
    if pd.api.types.is_float_dtype(values.dtype):
        largest = values.abs().max()
        if pd.notna(largest) and largest < _LARGEST:
            digits = len(str(int(largest) + 1))
            return _Column(
                digits + _DECIMALS + 2,
                True,
                lambda rows: _decimals(values.iloc[rows].to_numpy(float, na_value=np.nan), digits),
            )
    codes, distinct = pd.factorize(values)
    fields = [*map(_field, distinct.tolist()), b""]  # an absent value has the code -1
    width = max(map(len, fields)) or 1
    table, codes = np.array(fields, dtype=object), codes.astype(np.int32)
    return _Column(
        width,
        all(map(bytes.isascii, fields)),
        lambda rows: table[codes[rows]].astype(f"S{width}").view(np.uint8).reshape(-1, width),
    )


def _decimals(values: np.ndarray, digits: int) -> np.ndarray:
    """Sign, `digits` whole digits, point and decimals, with a zero byte for each one not needed."""
    absent = np.isnan(values)
    rest = np.rint(np.abs(np.where(absent, 0, values)) * 10**_DECIMALS).astype(np.int64)
    text = np.zeros((digits + _DECIMALS + 2, len(values)), np.uint8)
    text[0] = ((values < 0) & (rest > 0)) * ord("-")
    needed = np.zeros(len(values), bool)
    for place in range(digits + _DECIMALS + 1, digits + 1, -1):
        rest, digit = np.divmod(rest, 10)
        needed |= digit > 0
        text[place] = (digit + ord("0")) * needed
    text[digits + 1] = needed * ord(".")
    needed = ~absent
    for place in range(digits, 0, -1):
        rest, digit = np.divmod(rest, 10)
        text[place] = (digit + ord("0")) * needed
        needed = rest > 0
    return text.T
