import functools
import json
import math
import os
from pathlib import Path

import pytest
from hypothesis import settings

from cdtorch.runtime import tuned

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"

# Test workers already fill the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference values, which a user's checkout lacks."""
    if not SHARED.is_dir():
        pytest.skip("needs the real data and reference values in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def real(shared):
    """Reads a public set by name, once: its answers and its Q-matrix."""
    import cdtorch

    @functools.cache
    def read(name):
        folder = shared / "data" / name
        return cdtorch.read_responses(folder / "responses.csv"), cdtorch.read_q(folder / "q.csv")

    return read


@pytest.fixture(scope="session")
def reference(shared):
    return lambda name: json.loads((shared / "reference" / f"{name}.json").read_text())


@pytest.fixture(scope="session")
def made():
    """A small simulated class with some answers missing."""
    import cdtorch

    return cdtorch.simulate(151, 12, 3, missing=0.1, seed=1)


@pytest.fixture
def brief(monkeypatch):
    """Cuts sampling and the baselines' training short, where accuracy is not under test."""
    monkeypatch.setattr("cdtorch.training.sampling.run._SCHEDULES", {math.inf: (4, 16)})
    monkeypatch.setattr("cdtorch.training.sampling.run._MAX_FACTOR", 1)
    monkeypatch.setattr("cdtorch.evaluation.neural.MAX_EPOCHS", 5)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What the test files import lasts, so the garbage collector need not search it again."""
    with tuned():
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has Chromium, so where it has the real data too, nothing may be skipped."""
    report = yield
    if report.skipped and os.environ.get("CI") and SHARED.is_dir():
        report.outcome, report.longrepr = "failed", f"Skipped in CI: {report.longrepr}"
    return report
