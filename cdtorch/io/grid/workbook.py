"""A workbook's sheets to grids."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from cdtorch.errors import InputError
from cdtorch.io.grid import limits
from cdtorch.io.grid.cells import Book, Grid, encode_rows

_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,10})"[^>]*(?<!/)>')
_NO_VALUE = re.compile(rb'\bt="e"|</f>(?:<v ?/>|<v></v>)?</c>')


def open_workbook(data: bytes, source: str) -> Book:
    """The worksheets of an xlsx, xls or ods file."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _refusing_damage(source):
        notes = _check_archive(data, source) if data.startswith(b"PK") else ()
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [entry for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]

    @cache
    def read(name: str) -> Grid:
        with _refusing_damage(source):
            return _grid(book, name, source, notes)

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


def _check_archive(data: bytes, source: str) -> tuple[str, ...]:
    """Refuse a workbook that would swell in memory, before the reader unpacks it."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        size = sum(member.file_size for member in archive.infolist())
        limits.check_size(
            source, size, limits.MAX_UNPACKED_BYTES, "bytes when unpacked", "Save it as CSV."
        )
        valueless = False
        for name in names:
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                rows = columns = 0
                with archive.open(name) as part:
                    while block := part.read(1 << 24):
                        found = _CELL.findall(block)
                        rows = max([rows, *(int(row) for _, row in found)])
                        columns = max([columns, *map(_column_number, {at for at, _ in found})])
                        valueless |= bool(_NO_VALUE.search(block))
                # The reader fills the whole rectangle, however few of its cells are used.
                _check_sheet(source, rows * columns)
    if not valueless:
        return ()
    return ("formulas with an error or no saved result read as empty cells.",)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_sheet(source: str, cells: int) -> None:
    cure = "Delete stray cells far from the table, or save it as CSV."
    limits.check_size(source, cells, limits.MAX_SHEET_CELLS, "cells in one sheet", cure)


def _grid(book: Any, name: str, source: str, notes: tuple[str, ...]) -> Grid:
    sheet = book.get_sheet_by_name(name)
    last_row, last_column = sheet.end or (0, 0)
    _check_sheet(source, (last_row + 1) * (last_column + 1))
    words, codes = encode_rows(sheet.to_python(skip_empty_area=False), from_file=True)
    shown = f"{source} (sheet {name!r})" if len(book.sheet_names) > 1 else source
    return Grid(shown, words, codes, notes=notes, reading=(("File", f"workbook, sheet {name!r}"),))
