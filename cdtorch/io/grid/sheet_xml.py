"""What the XML of an xlsx or ods sheet says, and the workbook reader does not pass on."""

import re
import zipfile
from dataclasses import dataclass, field
from posixpath import join
from xml.etree.ElementTree import Element, fromstring, iterparse

import numpy as np

from cdtorch.io.grid.cells import column_at
from cdtorch.io.grid.limits import check_sheet

Cell = tuple[int, int]

_PLACE = rb'<(?:\w+:)?c (?=[^>]*?\br="([A-Z]{1,3})(\d{1,10})")'
_CELL = re.compile(_PLACE + rb"[^>]*(?<!/)>(?!</)")
_ERROR = re.compile(_PLACE + rb'[^>]*?\bt="e"')
_FORMULA = re.compile(
    _PLACE + rb"([^>]*)>\s*<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*<[^>]*>)\s*(?:<(?:\w+:)?v>([^<]*))?"
)
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


@dataclass
class Survey:
    """A sheet's cells that show an error or no result, and its merged ranges' corners."""

    valueless: list[Cell] = field(default_factory=list)
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)


def survey(archive: zipfile.ZipFile, source: str) -> dict[str, Survey]:
    """Each sheet's survey. Refuses a sheet that would swell: the reader fills its rectangle."""
    if "xl/workbook.xml" not in (names := archive.namelist()):
        return _ods(archive, source) if "content.xml" in names else {}
    book = archive.read("xl/workbook.xml")
    stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', book))
    links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {x.get("Id"): join("xl", x.get("Target", "")).lstrip("/") for x in links}
    sheets = map(_attributes, fromstring(book).iterfind(".//{*}sheet"))
    paths = {one["name"]: targets.get(one.get("id"), "") for one in sheets}
    return {name: _xlsx(archive, at, stale, source) for name, at in paths.items() if at in names}


def _attributes(element: Element) -> dict[str, str]:
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def _xlsx(archive: zipfile.ZipFile, path: str, stale: bool, source: str) -> Survey:
    rows, columns, errors, formulas = set(), set(), [], []
    with archive.open(path) as part:
        while block := part.read(1 << 24):
            cells = _CELL.findall(block)
            rows |= {row for _, row in cells}
            columns |= {column for column, _ in cells}
            errors += _ERROR.findall(block) if b't="e"' in block else []
            formulas += _FORMULA.findall(block) if b"f>" in block else []
    width = max((column_at(letters.decode()) + 1 for letters in columns), default=0)
    check_sheet(source, max(map(int, rows), default=0), width, len(rows) * len(columns))
    # A program that cannot calculate stores 0 for every formula, and asks for a calculation.
    unworked = (b"", b"0") if stale and {f[3] for f in formulas} <= {b"", b"0"} else (b"",)
    # Empty text is a result, as of IF(A1="", "", A1).
    errors += [f[:2] for f in formulas if f[3] in unworked and (f[3] or b't="str"' not in f[2])]
    return Survey(sorted({(int(row) - 1, column_at(column.decode())) for column, row in errors}))


def _ods(archive: zipfile.ZipFile, source: str) -> dict[str, Survey]:
    sheets, found, row, rows, columns = {}, Survey(), 0, 0, set[int]()
    with archive.open("content.xml") as part:
        for _, element in iterparse(part):
            if element.tag == f"{_TABLE}table":
                sheets[element.get(f"{_TABLE}name", "")] = found
                found, row, rows, columns = Survey(), 0, 0, set()
            elif element.tag == f"{_TABLE}table-row":
                repeats = int(element.get(f"{_TABLE}number-rows-repeated", 1))
                if used := _ods_row(element, row, repeats, found, source):
                    rows, columns = rows + repeats, columns | used
                    check_sheet(source, row + repeats, max(columns) + 1, rows * len(columns))
                row += repeats
                element.clear()
    return sheets


def _ods_row(element: Element, row: int, repeats: int, found: Survey, source: str) -> set[int]:
    """The columns that a row uses. Its errors and merged ranges go into `found`."""
    used, end = set[int](), 0
    for cell in element:
        own = _attributes(cell)
        start, end = end, end + int(own.get("number-columns-repeated", 1))
        if not (len(cell) or "value-type" in own or "formula" in own):
            continue
        check_sheet(source, row + repeats, end)
        used.update(range(start, end))
        has_result = len(cell) or any(name.endswith("value") for name in own)
        if "error" in cell.attrib.values() or ("formula" in own and not has_result):
            found.valueless += [(row + r, start + c) for r, c in np.ndindex(repeats, end - start)]
        down, across = (int(own.get(f"number-{n}-spanned", 1)) for n in ("rows", "columns"))
        if down * across > 1:
            found.merged.append(((row, start), (row + down - 1, start + across - 1)))
    return used
