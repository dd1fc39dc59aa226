"""Any source to its grids."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from cdtorch.errors import InputError
from cdtorch.io.grid import archives, binary_formats, limits
from cdtorch.io.grid.cells import Book, Grid
from cdtorch.io.grid.encoding import Decoding
from cdtorch.io.grid.memory import from_array, from_frame
from cdtorch.io.grid.text import read_text
from cdtorch.io.grid.workbook import open_workbook

_WORKBOOKS = (archives.ZIP, b"\xd0\xcf\x11\xe0")
_TOO_LARGE = "Split it, or keep only the columns that you need."
_OTHER_ARCHIVES = (b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd")
_FOREIGN = {
    _OTHER_ARCHIVES: "compressed in a way that cdtorch cannot open",
    (b"RDX2\n", b"RDX3\n", b"X\n\0\0"): "an R data file",
    (b"%PDF-",): "a PDF",
}


@dataclass(frozen=True)
class NamedBytes:
    """A file that is held in memory, such as an upload. It serves wherever a path does."""

    name: str
    data: bytes = field(repr=False)


def open_source(source: Any, what: str, decoding: Decoding) -> Book:
    """The grids of a file, a DataFrame, an array or a list of rows. `what` it is, in messages."""
    if isinstance(source, Grid | Book):
        return source if isinstance(source, Book) else _single(source)
    if isinstance(source, NamedBytes):
        limits.check_size(source.name, len(source.data), limits.MAX_BYTES, "bytes", _TOO_LARGE)
        return _open_bytes(source.data, source.name, decoding, packed=False)
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        if os.path.isdir(path := os.path.expanduser(name)):
            return _single(binary_formats.read_folder(Path(path), name))
        return _open_bytes(_read_file(name, what), name, decoding, packed=False)
    if isinstance(source, pd.Series):
        source = source.to_frame()
    elif isinstance(source, list | tuple) and source and isinstance(source[0], Mapping):
        source = pd.DataFrame(list(source))
    is_frame = isinstance(source, pd.DataFrame)
    return _single(from_frame(source, what) if is_frame else from_array(source, what))


def may_have_sheets(source: Any) -> bool:
    """Whether a source is a workbook or a zip, by its first bytes."""
    if isinstance(source, NamedBytes):
        return source.data.startswith(_WORKBOOKS)
    with suppress(OSError, ValueError, RuntimeError):
        if isinstance(source, str | os.PathLike) and (path := Path(source).expanduser()).is_file():
            with path.open("rb") as file:
                return file.read(8).startswith(_WORKBOOKS)
    return False


def _single(grid: Grid) -> Book:
    return Book(grid.source, (), lambda _: grid)


def _read_file(name: str, what: str) -> bytes:
    try:
        path = Path(name).expanduser()
        limits.check_size(name, path.stat().st_size, limits.MAX_BYTES, "bytes", _TOO_LARGE)
        with path.open("rb") as file:
            # A pipe has no size to check beforehand.
            data = file.read() if path.is_file() else file.read(limits.MAX_BYTES + 1)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {name}: {reason}. Check the path of {what}.") from None
    limits.check_size(name, len(data), limits.MAX_BYTES, "bytes or more", _TOO_LARGE)
    return data


def _open_bytes(data: bytes, name: str, decoding: Decoding, packed: bool) -> Book:
    """By the bytes themselves, since a file's ending often misleads."""
    if archives.is_archive(data, name):
        if packed:
            raise InputError(f"{name} is compressed twice. Unpack it first.")
        return _open_archive(data, name, decoding)
    if data.startswith(_WORKBOOKS):
        return open_workbook(data, name)
    if (grid := binary_formats.read_statistics(data, name, decoding)) is not None:
        return _single(grid)
    for starts, what in _FOREIGN.items():
        if data.startswith(starts):
            raise InputError(f"{name} is {what}. Save the table as plain CSV or xlsx.")
    return _single(read_text(data, name, decoding))


def _open_archive(data: bytes, name: str, decoding: Decoding) -> Book:
    members = archives.members(data, name)
    if len(members) == 1:
        return _open_bytes(archives.unpack(data, name, members[0]), name, decoding, packed=True)

    @cache
    def read(member: str) -> Grid:
        shown = f"{name} (file {member!r})"
        book = _open_bytes(archives.unpack(data, name, member), shown, decoding, packed=True)
        if len(book.names) > 1:
            raise InputError(f"{shown} has several sheets. Unpack it first.")
        return book.read(next(iter(book.names), ""))

    return Book(name, members, read)
