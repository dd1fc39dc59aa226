"""One sheet of a workbook to a grid."""

import io
import re
import zipfile
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cdtorch.errors import InputError, some
from cdtorch.io.grid import limits
from cdtorch.io.grid.cells import Grid, encode_rows
from cdtorch.io.names import as_text, match_names
from cdtorch.io.vocabulary.cells import Kind, kind
from cdtorch.io.vocabulary.headings import is_heading, slug


class Role(NamedTuple):
    """What is being read: its name in messages, its sheet's usual names, and the way to choose."""

    name: str
    sheets: str
    cure: str


ANSWERS = Role("the answers", "(student)?(answers|responses)", "Choose one with --sheet.")
Q_MATRIX = Role("the Q-matrix", "q|qmatrix|skills?|attributes", "Choose one with --q-sheet.")
KEY = Role("the key", "(answer)?key", "Name the right one 'Key'.")
PAIRS = Role("the pairs", "pairs", "Name the right one 'Pairs'.")
_PROSE = "readme|notes?|instructions?|about|info|cover|codebook"

_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,10})"[^>]*(?<!/)>')
_NO_VALUE = re.compile(rb'\bt="e"|</f>(?:<v ?/>|<v></v>)?</c>')


def read_workbook(data: bytes, source: str, sheet: str | int | None, role: Role) -> Grid:
    """Read the sheet asked for, or else the only one that can be meant."""
    from python_calamine import CalamineWorkbook, PasswordError

    try:
        notes = _check_archive(data, source) if data.startswith(b"PK") else ()
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            grid = _choose(book, source, sheet, role)
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except PasswordError:
        raise InputError(f"{source} has a password. Save a copy without one.") from None
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        raise InputError(
            f"{source} is damaged, or is not a workbook ({error}). Save it again as xlsx or CSV."
        ) from None
    return replace(grid, notes=grid.notes + notes)


def _check_archive(data: bytes, source: str) -> tuple[str, ...]:
    """Refuse a workbook that would swell in memory, before the reader unpacks it."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if not any(name.lower().startswith("xl/") or name == "content.xml" for name in names):
            raise InputError(f"{source} is an archive, not a workbook. Unpack the table from it.")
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
    return (f"{source} has formulas with an error or no saved result. They read as empty cells.",)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_sheet(source: str, cells: int) -> None:
    cure = "Delete stray cells far from the table, or save it as CSV."
    limits.check_size(source, cells, limits.MAX_SHEET_CELLS, "cells in one sheet", cure)


def _choose(book: Any, source: str, sheet: str | int | None, role: Role) -> Grid:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [entry for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]
    names = [entry.name for entry in sheets]
    if sheet is not None:
        asked = as_text(sheet)
        at = -1 if isinstance(sheet, int) else int(match_names([asked], names)[0])
        if at < 0 and asked.isdecimal() and 1 <= int(asked) <= len(names):
            at = int(asked) - 1
        if at < 0:
            raise InputError(
                f"{source} has no sheet {asked!r}. Its sheets are {some(names, 12)}. {role.cure}"
            )
        return _grid(book, names[at], source)
    visible = [entry.name for entry in sheets if entry.visible == SheetVisibleEnum.Visible]
    grids = {name: _grid(book, name, source) for name in visible or names}
    used = [name for name, grid in grids.items() if len(grid.words) > 1]
    if not used:
        raise InputError(f"{source} is empty. Check that it is the file that you meant.")
    others = "|".join([_PROSE, *(other.sheets for other in (ANSWERS, Q_MATRIX, KEY, PAIRS))])
    fitting = [name for name in used if re.fullmatch(role.sheets, slug(name))] or [
        name for name in used if not re.fullmatch(others, slug(name)) and _has_table(grids[name])
    ]
    if len(used) == 1:
        return grids[used[0]]
    if len(fitting) != 1:
        raise InputError(
            f"{source} has the sheets {some(used, 12)}, and does not say which holds {role.name}. "
            f"{role.cure}"
        )
    used.remove(fitting[0])
    note = f"{source}: read {role.name} from the sheet {fitting[0]!r}, and not {some(used)}."
    return replace(grids[fitting[0]], notes=(note,))


def _has_table(grid: Grid) -> bool:
    full_rows = int(np.sum(np.count_nonzero(grid.codes, axis=1) > 1))
    words = grid.words[1:2000]
    return full_rows > 1 and any(kind(word) is not Kind.TEXT or is_heading(word) for word in words)


def _grid(book: Any, name: str, source: str) -> Grid:
    sheet = book.get_sheet_by_name(name)
    last_row, last_column = sheet.end or (0, 0)
    _check_sheet(source, (last_row + 1) * (last_column + 1))
    words, codes = encode_rows(sheet.to_python(skip_empty_area=False), from_file=True)
    shown = f"{source} (sheet {name!r})" if len(book.sheet_names) > 1 else source
    return Grid(shown, words, codes, reading=(("File", f"workbook, sheet {name!r}"),))
