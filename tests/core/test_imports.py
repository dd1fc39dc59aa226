import ast
import subprocess
import sys
from pathlib import Path

import pytest

import cdtorch

PACKAGE = Path(cdtorch.__file__).parent
ORDER = [
    *(
        "wording",
        "errors",
        "runtime",
        "progress",
        "io",
        "data",
        "datasets",
        "esve",
        "nn",
        "metrics",
        "training",
    ),
    *("models", "analysis", "qmatrix", "evaluation", "selection", "report", "api", "app"),
    *("cli", "__main__"),
]
# A model's methods hand over to analysis in the first. The others are released import paths.
REACH_ANALYSIS = {
    PACKAGE / "models" / f"{name}.py" for name in ("handover", "diagnosis", "practice")
}


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        yield from (name.split(".")[1] for name in names if name.startswith("cdtorch."))


def test_imports_run_one_way():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        allowed = {"__version__", *["analysis"] * (path in REACH_ANALYSIS)}
        for part in set(imported_parts(path)) - allowed:
            assert ORDER.index(part) <= ORDER.index(own), f"{path} imports {part}"


def test_released_import_paths_lead_to_the_same_things():
    from cdtorch.models import Diagnosis, diagnosis, practice

    assert Diagnosis is diagnosis.Diagnosis is cdtorch.Diagnosis
    assert practice.practice is Diagnosis.practice
    assert diagnosis.UNSURE_BAND == (0.4, 0.6)


def test_every_public_name_loads():
    assert all(getattr(cdtorch, name) is not None for name in dir(cdtorch))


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
