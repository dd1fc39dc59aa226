"""What the workbooks share."""

import datetime
import io
from collections.abc import Callable
from typing import Any

HEADING = {"bold": True, "align": "center", "bg_color": "#14598F", "font_color": "white"}
TEXT = {"num_format": "@", "text_wrap": True, "valign": "vcenter"}
BORDER = {"border": 1, "border_color": "#C5CCD3"}
# A fixed date, so that the same content gives the same bytes.
_CREATED = datetime.datetime(2000, 1, 1)


def workbook(title: str, fill: Callable[[Any], None]) -> bytes:
    """An xlsx file, whose sheets `fill` adds to an XlsxWriter workbook."""
    from xlsxwriter import Workbook

    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": title, "created": _CREATED})
        fill(book)
        for sheet in book.worksheets():
            sheet.hide_gridlines(2)
            sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    return content.getvalue()


def write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    """Write text as text, whether it looks like a number, a formula or markup."""
    if text.startswith("<r>"):
        # XlsxWriter would take this for its own markup, and write it unescaped.
        sheet.write_rich_string(row, column, text[:1], style, text[1:], style)
    else:
        sheet.write_string(row, column, text, style)
