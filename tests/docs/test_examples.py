import re
import shlex
import shutil

import pytest

from cdtorch.cli import main
from cdtorch.estimators import registry
from tests.conftest import ROOT


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_MODELS", dict(registry._MODELS))
    return tmp_path


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
@pytest.mark.parametrize(
    "page",
    ["README.md", *(f"docs/{n}.md" for n in ("python", "extending", "lightning", "from-r"))],
)
def test_python_examples_run(page, checkout):
    names = {"__name__": "example"}
    exec("\n".join(blocks(page, "python")), names)
    assert names["model"].diagnose("data/responses.csv").mastery.shape == (300, 4)


def test_a_users_network_is_compared(checkout):
    names = {}
    exec("\n".join(blocks("docs/comparing.md", "python")), names)
    assert names["result"].compare("dina", "paper's formula").loc["log_loss", "high"] < 0


def test_two_tests_are_followed():
    names = {}
    exec("\n".join(blocks("docs/several-tests.md", "python")), names)
    assert (names["diagnosis"].growth()["low"] > 0).all()


def test_a_log_is_traced(checkout):
    names = {}
    exec("\n".join(blocks("docs/tracing.md", "python")), names)
    assert names["result"].mean.index.tolist() == ["bkt", "sd-trace"]


def test_the_live_test_runs():
    names = {}
    exec("\n".join(blocks("docs/next-questions.md", "python")), names)
    assert names["test"].stopped == "sure"


def test_the_example_class_is_what_its_command_makes(checkout):
    (command,) = blocks("data/README.md", "sh")
    assert main(shlex.split(command.replace("\\\n", ""))[1:]) == 0
    for name in "responses.csv", "q.csv", "true_mastery.csv":
        assert (checkout / "result" / name).read_text() == (ROOT / "data" / name).read_text()


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", ROOT / "data/README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
