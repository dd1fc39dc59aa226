"""The page's numbers are those of the CSV files that the command line writes beside it."""

import re

import pandas as pd
import pytest

from cdtorch.cli import main
from tests.report.helpers import all_rows, rows

SHEETS = """sheets => sheets.map(sheet => ({
    advice: sheet.querySelector(".advice").innerText,
    marks: [...sheet.querySelectorAll(".odd")].map(mark => mark.textContent),
}))"""


@pytest.fixture(scope="module", params=["esve-sd", "dina"])
def out(request, simulated, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    simulated.responses.to_frame().to_csv(folder / "answers.csv", index=False)
    simulated.q.to_frame().to_csv(folder / "q.csv")
    arguments = ["diagnose", folder / "answers.csv", "--q", folder / "q.csv"]
    arguments += ["--model", request.param, "--out", folder / request.param]
    assert main([str(argument) for argument in arguments]) == 0
    return folder / request.param


def percent(text):
    return int(text.strip("✓✗?()% ").replace(">99", "100").replace("<1", "0"))


def test_the_class_and_the_questions(visit, out):
    page, mastery = visit(out / "report.html"), pd.read_csv(out / "mastery.csv", index_col=0)
    cells = pd.DataFrame(all_rows(page, "#map")).set_index(0).iloc[:, 1:]
    cells.columns = page.locator("#map th.skill").all_text_contents()
    assert cells.index.tolist() == mastery.index.tolist()
    assert cells.columns.tolist() == mastery.columns.tolist()
    signs = cells.map(lambda text: text[0])
    if out.name == "esve-sd":
        assert mastery.isna().any(axis=None)
        expected = mastery.map(lambda value: {1: "✓", 0: "✗"}.get(value, "?"))
        assert signs.replace("–", "?").to_numpy().tolist() == expected.to_numpy().tolist()
    else:
        assert (cells.map(percent) - 100 * mastery).abs().to_numpy().max() <= 1
    for skill, _, bar, *_ in rows(page, ".bars"):
        for sign, verb in ("✗", "lack"), ("✓", "have"):
            counts = re.findall(rf"(\d+) (?:probably )?{verb} it", bar)
            assert sum(map(int, counts)) == (signs[skill] == sign).sum()
        assert sum(map(int, re.findall(r"\d+", bar))) == len(signs)
    items = pd.read_csv(out / "items.csv", index_col=0)
    shown = pd.DataFrame(all_rows(page, "#items")).set_index(0)
    gaps = shown.loc[items.index, [3, 4]].map(percent).to_numpy() - 100 * items[["slip", "guess"]]
    assert gaps.abs().to_numpy().max() <= 0.5001


def test_every_sheet(visit, out):
    page = visit(out / "report.html")
    page.click("#print-listed")
    sheets = page.eval_on_selector_all("#sheets .sheet", SHEETS)
    practice, unreliable = pd.read_csv(out / "practice.csv"), pd.read_csv(out / "unreliable.csv")
    for sheet, (_, advice) in zip(sheets, practice.iterrows(), strict=True):
        named = " ".join(advice.drop(["student", "unlocks"]).dropna())
        pattern = r"skill\d|item\d+|and \d+ more"
        assert re.findall(
            pattern, re.sub("The surest gap is .*", "", sheet["advice"])
        ) == re.findall(pattern, named)
        assert not advice["unlocks"] or f"in {advice['unlocks']} question" in sheet["advice"]
        if out.name == "esve-sd":
            dropped = unreliable[unreliable["student"] == advice["student"]]
            marks = {mark[2:-1] for mark in sheet["marks"]}
            assert marks == set(dropped["item"] + " " + dropped["kind"])
