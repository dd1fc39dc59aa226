"""The tutorials run, and show what they say that they show."""

import doctest
import shlex
from pathlib import Path

import pandas as pd
import pytest

from cdtorch.cli import main
from tests.docs.test_examples import blocks, checkout  # noqa: F401

pytestmark = pytest.mark.usefixtures("checkout")


def run_session(page):
    session = "\n".join(blocks(f"docs/tutorials/{page}.md", "pycon"))
    test = doctest.DocTestParser().get_doctest(session, {"__name__": "example"}, page, page, 0)
    result = doctest.DocTestRunner(verbose=False).run(test)
    assert result.attempted and not result.failed


def test_the_teacher_finds_the_gap(capsys):
    page = "docs/tutorials/teacher.md"
    for command in blocks(page, "sh"):
        assert main(shlex.split(command.replace("\\\n", ""))[1:]) == 0
    printed = capsys.readouterr().out
    assert all(shown in printed for shown in blocks(page, "text"))
    found, later, truth = (
        pd.read_csv(name, index_col="student")
        for name in ("result/mastery.csv", "later/mastery.csv", "class/true_mastery.csv")
    )
    assert found.mean().idxmin() == truth.mean().idxmin() == "Borrowing"
    assert ((found > 0.5) == truth).to_numpy().mean() > 0.9
    pd.testing.assert_frame_equal(found, later, atol=1e-3)
    growth = pd.read_csv("both/growth.csv", index_col="skill")
    assert growth.index.tolist() == ["Borrowing"] and growth.loc["Borrowing", "low"] > 0
    # The notice on blanks is given once, and a row labelled Topic is no cause for care.
    page = Path("both/report.html").read_text("utf-8")
    assert "Blanks are left out" in page and "Before you act" not in page


def test_the_analysts_study(shared, monkeypatch):
    monkeypatch.setenv("CDTORCH_DATA", str(shared / "data" / "published"))
    run_session("analyst")


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
def test_the_researchers_layer():
    run_session("researcher")
