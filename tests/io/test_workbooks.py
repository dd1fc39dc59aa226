"""A workbook reads as its owner sees it: merged ranges, formulas and stray cells."""

import zipfile

import openpyxl
import pandas as pd
import pytest
import xlsxwriter

from cdtorch.errors import InputError
from cdtorch.io import ReadOptions, read_answers, read_q_table
from tests.io.helpers import needs, save_workbook, shown

_SPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for name in ("office", "table", "text")
)
_CALC = 'xmlns:calcext="urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"'


def cell(text, more=""):
    kind = f'"float" office:value="{text}"' if isinstance(text, int) else '"string"'
    shown = f"<text:p>{text}</text:p>"
    return f"<table:table-cell office:value-type={kind} {more}>{shown}</table:table-cell>"


def row(*cells, more=""):
    cells = (one if str(one).startswith("<") else cell(one) for one in cells)
    return f"<table:table-row {more}>{''.join(cells)}</table:table-row>"


def save_ods(path, *rows):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {_SPACES} {_CALC}><office:body><office:spreadsheet>"
            f'<table:table table:name="Marks">{"".join(rows)}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def merged(path, rows, *ranges):
    book = openpyxl.load_workbook(save_workbook(path, Marks=rows))
    for cells in ranges:
        book.active.merge_cells(cells)
    book.save(path)
    return path


def with_formulas(path, *results):
    """Ann has typed marks, and Bo formulas with these stored results."""
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["name", "a /1", "b /3.3"])
        sheet.write_row(1, 0, ["Ann", 0, 3.3])
        sheet.write(2, 0, "Bo")
        for at, result in enumerate(results):
            sheet.write_formula(2, 1 + at, "=B2+1", None, result)
    return path


def test_a_sum_of_decimals_is_the_value_that_it_shows(tmp_path, read):
    sums = 0.7 + 0.2 + 0.1, 1.1 + 2.2
    for table in (
        read_answers(with_formulas(tmp_path / "a.xlsx", *sums)),
        read("name,a /1,b /3.3 / Ann,0,3.3 / Bo,{},{}".format(*sums)),
    ):
        assert (shown(table), table.notes, table.points) == ("a,b: Ann=01, Bo=11", (), None)


@pytest.mark.parametrize(
    ("results", "expected", "named"),
    [((0, 0), "..", "'B3', 'C3'"), ((1, "#DIV/0!"), "1.", "'C3'"), ((1, 0), "10", None)],
)
def test_a_formula_with_no_result_is_named_and_is_never_wrong(tmp_path, results, expected, named):
    table = read_answers(with_formulas(tmp_path / "a.xlsx", *results), ReadOptions(blank="wrong"))
    assert shown(table) == f"a,b: Ann=01, Bo={expected}"
    assert (f"read {named} as empty" in " ".join(table.notes)) == bool(named)


def test_a_formula_with_no_stored_value_is_named(tmp_path):
    path = save_workbook(tmp_path / "a.xlsx", Marks=[["name", "a", "b"], ["Cy", "=1*1", 0]])
    assert "'B2' as empty: formulas with an error or no saved result" in read_answers(path).notes[0]


def test_an_ods_names_its_error_cells_and_fills_its_merged_ones(tmp_path):
    error = cell(0, 'table:formula="of:=1/0" calcext:value-type="error"')
    wide = cell(1, 'table:number-columns-spanned="2"') + "<table:covered-table-cell/>"
    rows = row("name", "a", "b"), row("Ann", 0, error), row("Bo", wide)
    table = read_answers(save_ods(tmp_path / "a.ods", *rows))
    assert shown(table) == "a,b: Ann=0., Bo=11" and "'C2'" in table.notes[0]


def test_a_log_from_pandas_keeps_every_answer(tmp_path):
    index = pd.MultiIndex.from_product([["Ann", "Bo"], [*"abc"]], names=["student", "item"])
    pd.DataFrame({"correct": [1, 0, 1, 0, 0, 1]}, index).to_excel(tmp_path / "log.xlsx")
    table = read_answers(tmp_path / "log.xlsx")
    assert (shown(table), table.notes) == ("a,b,c: Ann=101, Bo=001", ())
    assert shown(read_answers(tmp_path / "log.xlsx", ReadOptions(layout=table.layout))) == shown(
        table
    )


def test_a_merged_tick_or_topic_counts_for_each_of_its_items(tmp_path):
    ticks = [["item", "add", "cut"], ["Q1", "x"], ["Q2"], ["Q3", None, "x"]]
    assert (
        needs(read_q_table(merged(tmp_path / "q.xlsx", ticks, "B2:B4")))
        == "Q1=add, Q2=add, Q3=add+cut"
    )
    topics = [["Question", "Topic"], ["Q1", "add"], ["Q2"], ["Q3", "cut"]]
    assert (
        needs(read_q_table(merged(tmp_path / "q.xlsx", topics, "B2:B3")))
        == "Q1=add, Q2=add, Q3=cut"
    )


def test_merged_titles_and_headings_read_as_plain_ones(tmp_path):
    rows = [
        ["Unit 3"],
        ["Name", "add", None, "cut", "Total"],
        [None, "Q1", "Q2", "Q3"],
        [None, 2, None, 3],
    ]
    rows += [["Ann", 2, 1, 3, 6], ["Bo", 0, 2, 1, 3], ["Cy", "absent"]]
    ranges = "A1:E1", "A2:A4", "B2:C2", "E2:E4", "B4:C4", "B7:D7"
    table = read_answers(merged(tmp_path / "a.xlsx", rows, *ranges))
    assert (shown(table), needs(table.q)) == (
        "Q1,Q2,Q3: Ann=101, Bo=010, Cy=...",
        "Q1=add, Q2=add, Q3=cut",
    )


def test_a_stray_cell_is_refused_before_the_sheet_is_filled_even_within_the_limit(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["AV1000000"] = 1
    book.save(tmp_path / "far.xlsx")
    gap = row("<table:table-cell/>", more='table:number-rows-repeated="999998"')
    far = row('<table:table-cell table:number-columns-repeated="47"/>', 1)
    for path in tmp_path / "far.xlsx", save_ods(tmp_path / "far.ods", row(1), gap, far):
        with pytest.raises(InputError, match="row 1,000,000, column 48"):
            read_answers(path)


def test_the_empty_rows_that_pad_an_ods_are_no_stray_cells(tmp_path):
    empty = '<table:table-cell table:number-columns-repeated="1024"/>'
    padding = row(empty, more='table:number-rows-repeated="1048000"')
    path = save_ods(tmp_path / "a.ods", row("name", "a", empty), row("Ann", 1, empty), padding)
    assert shown(read_answers(path)) == "a: Ann=1"
