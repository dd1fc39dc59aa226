import subprocess
import sys
from pathlib import Path

import pytest

import cdtorch

PACKAGE = Path(cdtorch.__file__).parent


def modules_after(*arguments):
    code = "import sys, cdtorch.cli as c; assert c.main(sys.argv[1:]) == 0; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code, *map(str, arguments)], capture_output=True)
    assert run.returncode == 0, run.stderr
    return set(run.stdout.decode().split())


@pytest.mark.parametrize("command", [[], ["diagnose"], ["datasets"]])
def test_help_needs_neither_torch_nor_pandas(command):
    assert not modules_after(*command, "--help") & {"torch", "pandas"}


def test_inspect_needs_no_torch():
    data = PACKAGE.parent / "data"
    assert "torch" not in modules_after("inspect", data / "responses.csv", "--q", data / "q.csv")


def test_scoring_imports_nothing_slow(made, tmp_path):
    cdtorch.fit(made.responses, made.q, "esve-sd-rich").save(tmp_path / "m")
    made.responses.to_wide().to_csv(tmp_path / "a.csv")
    arguments = tmp_path / "m", tmp_path / "a.csv", "--no-report", "--out", tmp_path / "out"
    slow = {"lightning", "torchmetrics", "matplotlib", "scipy", "sympy"}
    assert not modules_after("score", *arguments) & slow
