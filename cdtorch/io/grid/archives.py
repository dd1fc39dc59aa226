"""Tables inside gzip, bzip2, xz and zip files, unpacked only if they are within the limits."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from cdtorch.errors import InputError
from cdtorch.io.grid import limits

ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_TABLE = re.compile(r".*\.(csv|tsv|tab|txt|dat|xls[xmb]?|ods|z?sav|dta|parquet)", re.IGNORECASE)
_CLUTTER = re.compile(r"(.*/)?(__MACOSX/.*|\.[^/]*)|.*/")
_BLOCK = 1 << 22
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)


def is_archive(data: bytes, source: str) -> bool:
    """Whether the bytes are compressed, and not a workbook, which is a zip too."""
    if not data.startswith(ZIP):
        return _opener(data) is not None
    with _refusing_damage(source), zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
    return not any(name.lower().startswith("xl/") or name == "content.xml" for name in names)


def members(data: bytes, source: str) -> list[str]:
    """The files that may be tables. A stream has one, with no name."""
    if not data.startswith(ZIP):
        return [""]
    with _refusing_damage(source), zipfile.ZipFile(io.BytesIO(data)) as archive:
        files = [file for file in archive.infolist() if not _CLUTTER.fullmatch(file.filename)]
    files = files if len(files) == 1 else [f for f in files if _TABLE.fullmatch(f.filename)]
    if not files:
        raise InputError(f"{source} is an archive with no table in it. Unpack the table from it.")
    _check(source, sum(file.file_size for file in files), 0)
    return [file.filename for file in files]


def unpack(data: bytes, source: str, member: str) -> bytes:
    """A member's bytes. They are measured first, a block at a time, and kept only if they fit."""
    with _refusing_damage(source):
        size = cells = 0
        with _open(data, member) as stream:
            while block := stream.read(_BLOCK):
                size += len(block)
                cells += block.count(b"\n") + max(map(block.count, (b",", b";", b"\t")))
                _check(source, size, cells)
        with _open(data, member) as stream:
            return stream.read(size)


def _check(source: str, size: int, cells: int) -> None:
    cure = "Unpack it, and keep only the rows and columns that you need."
    limits.check_size(source, size, limits.MAX_UNPACKED_BYTES, "bytes or more when unpacked", cure)
    limits.check_size(source, cells, limits.MAX_CELLS, "cells or more", cure)


def _opener(data: bytes) -> Callable[[Any], Any] | None:
    return next((opener for start, opener in _STREAMS.items() if re.match(start, data)), None)


def _open(data: bytes, member: str) -> Any:
    opener = _opener(data)
    return opener(io.BytesIO(data)) if opener else zipfile.ZipFile(io.BytesIO(data)).open(member)


@contextmanager
def _refusing_damage(source: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, zipfile.BadZipFile, OverflowError) as error:
        cause = f"{source} is compressed, and is damaged or has a password ({error})."
        raise InputError(f"{cause} Unpack it, or save it again.") from None
