"""Delimited or space-aligned text to a grid."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cdtorch.errors import InputError
from cdtorch.io.grid.cells import Grid, coded, encode, encode_rows
from cdtorch.io.grid.encoding import Decoding, to_utf8
from cdtorch.io.grid.fast_csv import FEW, split_even
from cdtorch.io.grid.fixed import split_fixed
from cdtorch.io.grid.limits import check_shape
from cdtorch.io.grid.spaces import lacks_corner, split_on_spaces
from cdtorch.io.vocabulary.cells import number

_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_DECLARED = re.compile(rb'"?sep=([\t;,| ])"?[\t;,]*(?=\n)', re.IGNORECASE)
_SEPARATOR_INSIDE = re.compile(r"[\t;,|]|\d +\d")
_QUOTED = re.compile(r'(?<![^\t;,| \n])"(?:[^"]++|"")*+(?:"(?![^\t;,| \n])|\Z)')
_SAMPLE_LINES = 200
_SAMPLE_BYTES = 1 << 21
# Below this many rows, the way that pandas reads a column hardly matters for speed.
_FEW_ROWS = 20_000


def read_text(data: bytes, source: str, known: Decoding) -> Grid:
    """Find the encoding and the separator, and split the text into cells."""
    data, encoding, legacy, guesses = to_utf8(data, source, known)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if re.match(rb'\s*(\{\s*["}]|\[\s*[\[{]|<(\?xml|!doctype|html|table))', data[:200].lower()):
        raise InputError(f"{source} is JSON, HTML or XML, not a table. Save it as CSV or xlsx.")
    declared = _DECLARED.match(data)
    if declared:
        data = data[declared.end() :]
    if not data or data.isspace():
        raise InputError(f"{source} is empty. Check that it is the file that you meant.")
    lines = data[:_SAMPLE_BYTES].decode(errors="ignore").split("\n")[:_SAMPLE_LINES]
    try:
        separator = declared[1].decode() if declared else _separator(lines)
        if fixed := None if declared else split_fixed(data, lines):
            (words, codes), widths, separator = encode_rows(fixed, from_file=True), None, " "
        elif separator == " ":
            words, codes = _split_spaces(data, lines, source)
            widths = None
        else:
            words, codes, widths = _split(data, separator, lines, source)
    except (csv.Error, pd.errors.ParserError) as error:
        row = re.search(r"starting at row (\d+)", str(error))
        raise InputError(
            f"{source} has a quotation mark that is never closed, or a cell of great length"
            f"{f', in row {int(row[1]) - 1:,}' if row else ''}. Mend it, or save the file again."
        ) from None
    reading = (("File", f"{encoding} text, separated by {_SEPARATORS[separator]}"),)
    breaks = b'"' in data and len(codes) <= data.count(b"\n", 0, -1)
    grid = Grid(source, words, codes, encoding=legacy, guesses=guesses, reading=reading)
    return replace(grid, separated=separator != " ", widths=widths, has_line_breaks=breaks)


def _records(lines: Any, separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _separator(lines: list[str]) -> str:
    """The separator that gives rows of one length, and leaves no other separator in the cells."""
    # What is quoted says nothing of the separator, and may run over several lines.
    lines = _QUOTED.sub("x", "\n".join(lines)).split("\n")
    lines = [line[:5000].strip(" ") for line in lines if line.strip() and line[0] != "#"] or lines

    def fit(separator: str) -> float:
        rows = [row for row in _records(lines, separator) if len(row) > 1]
        usual = max(Counter(map(len, rows)).values(), default=0)
        clean = (
            sum(not _SEPARATOR_INSIDE.search(cell) or number(cell) is not None for cell in row[:50])
            / len(row[:50])
            for row in rows
        )
        return usual + sum(clean)

    fits = {separator: fit(separator) for separator in _SEPARATORS}
    # Spaces also part the words of titles and names, so they count for less, unless the only
    # commas are decimal marks between them.
    if not any(re.search(r"(^| )\d+,\d+ +\d+,\d+( |$)", line) for line in lines):
        fits[" "] *= 0.6
    # Long replies have many spaces, but no table parted by spaces has these at even counts too.
    titled = lines[2:] and " " not in "".join(lines[1:])  # only the heading of a list has any
    if titled or any(_is_even(lines, separator) for separator in "\t;,"):
        fits[" "] = 0
    best = max(fits, key=fits.__getitem__)
    return best if fits[best] else ","


def _is_even(lines: list[str], separator: str) -> bool:
    counts = {line.count(separator) for line in lines}
    if len(counts) != 1 or not min(counts):
        return False
    # A comma may be a decimal mark, or part of a name, among answers that spaces part.
    spaced = any(re.search(r"\d +[\d.]", line) for line in lines)
    return not spaced or (separator != "," and min(counts) > 2)


def _split(
    data: bytes, separator: str, lines: list[str], source: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    sample = list(_records(lines, separator))
    height = data.count(b"\n") + (not data.endswith(b"\n"))
    width = max(1, *map(len, sample))
    widths = None
    check_shape(source, height, width)
    # Only a file with uneven lines pays for a pass that measures them.
    if data.count(separator.encode()) != height * (width - 1) or len(data) < _SAMPLE_BYTES:
        widths = _widths(data, separator)
        width = int(widths.max(initial=1))
    elif even := split_even(data, separator, sample, height):
        return *encode(even, (height - 1, width), from_file=True, top=sample[0]), None
    try:
        frame = _parse(data, separator, sample, (height, width), source)
    except pd.errors.ParserError:
        widths = _widths(data, separator)
        frame = _parse(data, separator, sample, (height, int(widths.max(initial=1))), source)
    shape = frame.shape
    words, codes = encode((coded(frame[at]) for at in frame.columns), shape, from_file=True)
    if widths is None or len(widths) != len(codes):
        return words, codes, None
    top = int(np.argmax(widths > 0))
    rows = [list(words[row]) for row in codes[top : top + _SAMPLE_LINES] if row.any()]
    below = widths[top + 1 :]
    one_short = widths[top] == shape[1] - 1 and np.isin(below, (0, shape[1])).all()
    if one_short and codes[:, -1].any() and lacks_corner(rows):
        codes[top] = np.roll(codes[top], 1)
    return words, codes, widths


def _split_spaces(data: bytes, lines: list[str], source: str) -> tuple[np.ndarray, np.ndarray]:
    if len(data) >= _SAMPLE_BYTES and b'"' not in data:
        single = data.replace(b"\t", b" ").rstrip()
        while b"  " in single:
            single = single.replace(b"  ", b" ")
        single = single.replace(b"\n ", b"\n").replace(b" \n", b"\n").lstrip(b" ")
        sample = [line.split() for line in lines]
        height, width = single.count(b"\n") + 1, len(sample[0])
        check_shape(source, height, width)
        if single.count(b" ") == height * (width - 1) and (
            even := split_even(single, " ", sample, height)
        ):
            return encode(even, (height - 1, width), from_file=True, top=sample[0])
    return encode_rows(split_on_spaces(data.decode(), source), from_file=True)


def _widths(data: bytes, separator: str) -> np.ndarray:
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    return np.fromiter(map(len, _records(lines, separator)), np.int32)


def _parse(
    data: bytes, separator: str, sample: list[list[str]], shape: tuple[int, int], source: str
) -> pd.DataFrame:
    """Every cell as the text that it is: pandas must not guess at types, gaps or headings."""
    check_shape(source, *shape)
    # Categories are quickest for a column with few values, and slowest for a column of ids.
    varied = [len({row[at] for row in sample if at < len(row)}) > FEW for at in range(shape[1])]
    few_rows = shape[0] < _FEW_ROWS
    # A first line of full width keeps pandas from taking a longer row's cells for an index.
    header = separator.join(map(str, range(shape[1]))).encode() + b"\n"
    blank = separator.encode() * (shape[1] - 1) + b"\n"
    frame = pd.read_csv(
        io.BytesIO(header + blank + data),
        sep=separator,
        dtype={
            str(at): object if few_rows or many else "category" for at, many in enumerate(varied)
        },
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        low_memory=not few_rows,
    )
    return frame.iloc[1:]
