"""Where the docstrings' examples run."""

from pathlib import Path

import pytest

PUBLISHED = Path(__file__).resolve().parents[1] / "shared" / "data" / "published"
DOWNLOADING = ("cdtorch.datasets.load", "cdtorch.datasets.get")


@pytest.fixture(autouse=True)
def example_sandbox(request):
    """An example has a folder of its own, registers no lasting model, and downloads nothing."""
    if not isinstance(request.node, pytest.DoctestItem):
        return
    from cdtorch.estimators import registry

    patch = request.getfixturevalue("monkeypatch")
    patch.chdir(request.getfixturevalue("tmp_path"))
    patch.setattr(registry, "_MODELS", dict(registry._MODELS))
    if request.node.name in DOWNLOADING:
        if not PUBLISHED.is_dir():
            pytest.skip("needs the real data in ../shared")
        patch.setenv("CDTORCH_DATA", str(PUBLISHED))
