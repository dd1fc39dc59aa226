import openpyxl
import pandas as pd
import pytest

from cdtorch import InputError, read_q
from cdtorch.cli import main
from cdtorch.errors import recording
from cdtorch.report import write_template

ITEMS = ["=1+1", "007", "<r>a & b</r>", "http://example.org", "分数", "1/2", "{=A1}"]
ANSWERS = pd.DataFrame([[1, 0, 1, 0, 1, 1, 0], [0, 1, 1, 0, 0, 1, 1]], columns=ITEMS)


def test_a_ticked_workbook_is_the_q_of_its_answers(made, tmp_path, capsys):
    answers, path, q = tmp_path / "a.csv", tmp_path / "q.xlsx", made.q.to_frame()
    made.responses.to_wide().to_csv(answers)
    assert main(["template", str(answers), "--out", str(path)]) == 0
    assert f"--q {path}" in capsys.readouterr().out
    with pytest.raises(InputError, match="no ticks yet"):
        read_q(path)
    book = openpyxl.load_workbook(path)
    for column, skill in enumerate(q, 2):
        book.active.cell(1, column, skill)
        for row, needed in enumerate(q[skill], 2):
            book.active.cell(row, column, "x" if needed else None)
    book.save(path)
    with recording() as warned:
        assert read_q(path).to_frame().equals(q)
    assert warned == []


def test_names_stay_text(tmp_path):
    write_template(ANSWERS, tmp_path / "q.xlsx", skills=["=cmd()", "2"])
    sheet = openpyxl.load_workbook(tmp_path / "q.xlsx").active
    cells = [*sheet["A"][1:], *sheet[1][1:]]
    assert [cell.value for cell in cells] == [*ITEMS, "=cmd()", "2"]
    assert all(cell.data_type == "s" and cell.hyperlink is None for cell in cells)


def test_a_ticked_csv_file_reads_back(tmp_path):
    path = tmp_path / "q.csv"
    write_template(ANSWERS, path, skills=["a", "b"])
    assert "\n=" not in path.read_text("utf-8")
    path.write_text(path.read_text("utf-8").replace(",,\n", ",x,x\n"), "utf-8")
    assert read_q(path).items.tolist() == ITEMS


@pytest.mark.parametrize(
    ("name", "skills", "named"),
    [("mine.xlsx", None, "exists"), ("q.pdf", None, ".xlsx"), ("q.xlsx", ["a", "a"], "twice")],
)
def test_a_refusal_loses_nothing(tmp_path, name, skills, named):
    (tmp_path / "mine.xlsx").write_text("ticks")
    with pytest.raises(InputError, match=named):
        write_template(ANSWERS, tmp_path / name, skills=skills)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["ticks"]
