"""Sizes past which a file is refused before it can exhaust the machine."""

from collections.abc import Iterator
from contextlib import contextmanager

from cdtorch.errors import InputError

MAX_BYTES = 2_000_000_000
MAX_CELLS = 300_000_000
MAX_COLUMNS = 50_000
MAX_SKILLS = 2_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_PARQUET_CELLS = 100_000_000
MAX_SHEET_CELLS = 50_000_000
MAX_STRAY_CELLS = 2_000_000  # of a sheet's rectangle, where hardly any of it is used


def check_size(source: str, size: int, most: int, unit: str, cure: str) -> None:
    """Refuse `size` of `unit` when it is above `most`."""
    if size > most:
        raise InputError(f"{source} has {size:,} {unit}, and the limit is {most:,}. {cure}")


def check_shape(source: str, rows: int, columns: int) -> None:
    """Refuse a table with too many columns or cells."""
    cure = "Keep only the columns that you need, or write a row for each answer."
    check_size(source, columns, MAX_COLUMNS, "columns", cure)
    check_size(source, rows * columns, MAX_CELLS, "cells", cure)


def check_packed(source: str, rows: int, columns: int, size: int, most: int) -> None:
    """Refuse a binary file of more than `most` cells, or whose `size` unpacked is too large."""
    cure = "Keep only the rows and columns that you need, or save it as CSV."
    check_shape(source, rows, columns)
    check_size(source, rows * columns, most, "cells", cure)
    check_size(source, size, MAX_UNPACKED_BYTES, "bytes when unpacked", cure)


def check_sheet(source: str, rows: int, columns: int, used: int = MAX_SHEET_CELLS) -> None:
    """Refuse a sheet whose last cell is too far. `used` is its used rows times its used columns."""
    most = MAX_STRAY_CELLS if rows * columns > 10 * used else MAX_SHEET_CELLS
    cure = f"Delete stray cells out to row {rows:,}, column {columns:,}, or save the table as CSV."
    check_size(source, rows * columns, most, "cells in one sheet", cure)


def check_skills(source: str, items: int, skills: int) -> None:
    """Refuse a Q with more skills than any model can use."""
    cure = "Check that it is a Q-matrix, or merge skills."
    check_size(source, skills, MAX_SKILLS, "skills", cure)
    check_size(source, items * skills, MAX_CELLS, "cells", cure)


@contextmanager
def refusing_exhaustion(source: str) -> Iterator[None]:
    """Refuse what is within the limits, but beyond this machine."""
    try:
        yield
    except MemoryError:
        raise InputError(
            f"{source} needs more memory than is free. Keep only the columns that you need."
        ) from None
