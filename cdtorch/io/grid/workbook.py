"""A workbook's sheets to grids."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from cdtorch.errors import InputError, some
from cdtorch.io.grid import limits
from cdtorch.io.grid.cells import Book, Grid, encode_rows, letters
from cdtorch.io.grid.sheet_xml import Cell, Survey, survey

_MEND = "Mend them, or open the workbook and save it again."


def open_workbook(data: bytes, source: str) -> Book:
    """The worksheets of an xlsx, xls or ods file."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _refusing_damage(source):
        surveys = _surveys(data, source) if data.startswith(b"PK") else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [entry for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]

    @cache
    def read(name: str) -> Grid:
        with _refusing_damage(source):
            return _grid(book, name, source, surveys.get(name, Survey()))

    hidden = [entry.name for entry in sheets if entry.visible != SheetVisibleEnum.Visible]
    return Book(source, [entry.name for entry in sheets], read, hidden)


@contextmanager
def _refusing_damage(source: str) -> Iterator[None]:
    from python_calamine import PasswordError

    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except PasswordError:
        raise InputError(f"{source} has a password. Save a copy without one.") from None
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        raise InputError(
            f"{source} is damaged, or is not a workbook ({error}). Save it again as xlsx or CSV."
        ) from None


def _surveys(data: bytes, source: str) -> dict[str, Survey]:
    """Refuses a workbook that would swell in memory, before the reader unpacks it."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        most = limits.MAX_UNPACKED_BYTES
        limits.check_size(source, size, most, "bytes when unpacked", "Save it as CSV.")
        return survey(archive, source)


def _grid(book: Any, name: str, source: str, found: Survey) -> Grid:
    sheet = book.get_sheet_by_name(name)
    last_row, last_column = sheet.end or (0, 0)
    limits.check_sheet(source, last_row + 1, last_column + 1)
    words, codes = encode_rows(sheet.to_python(skip_empty_area=False), from_file=True)
    shown = f"{source} (sheet {name!r})" if len(book.sheet_names) > 1 else source
    grid = Grid(shown, words, codes, reading=(("File", f"workbook, sheet {name!r}"),))
    if found.valueless:
        cells = np.array(found.valueless)
        cells = cells[(cells < codes.shape).all(axis=1)]
        codes[tuple(cells.T)] = 0
        names = some(f"{letters(at)}{row + 1}" for row, at in found.valueless)
        note = f"read {names} as empty: formulas with an error or no saved result. {_MEND}"
        grid = replace(grid, notes=(note,), valueless=cells)
    return _with_merged(grid, found.merged or sheet.merged_cell_ranges or [])


def _with_merged(grid: Grid, ranges: list[tuple[Cell, Cell]]) -> Grid:
    """Every cell of a merged range holds what the range shows, unless it is a title."""
    if not ranges:
        return grid
    own, codes = grid.codes, grid.codes.copy(order="F")
    counts = np.count_nonzero(own, axis=1)
    for (top, left), (bottom, right) in ranges:
        is_title = left < right and counts[top : bottom + 1].sum() < 2
        if top < len(own) and left < own.shape[1] and not is_title:
            codes[top : bottom + 1, left : right + 1] = own[top, left]
    # A row or column with nothing of its own only makes its neighbour larger.
    codes[counts == 0], codes[:, ~own.any(axis=0)] = 0, 0
    return replace(grid, codes=codes, unmerged=own)
