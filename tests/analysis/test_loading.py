import subprocess
import sys

FIRST = """
import importlib, sys
for name in sys.argv[1:]:
    for loaded in [module for module in sys.modules if module.startswith("cdtorch")]:
        del sys.modules[loaded]
    importlib.import_module(f"cdtorch.{name}")
"""


def test_either_side_of_the_handover_can_be_imported_first():
    names = ["analysis.diagnosis", "analysis.adaptive", "models.diagnosis", "report.page"]
    run = subprocess.run([sys.executable, "-c", FIRST, *names], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
