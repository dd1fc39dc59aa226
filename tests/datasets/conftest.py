import socket

import pytest

from cdtorch.data.public.catalogue import SOURCES


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    """Point every URL at a loopback port that we hold and never listen on. Yields the cache."""
    monkeypatch.delenv("CDTORCH_DATA", raising=False)
    monkeypatch.setenv("CDTORCH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for path, source in SOURCES.items():
            url = f"http://127.0.0.1:{closed.getsockname()[1]}/{path}"
            monkeypatch.setitem(SOURCES, path, source._replace(url=url))
        yield tmp_path / "cache"


@pytest.fixture
def published(shared, monkeypatch, offline):
    """Supply the real files through $CDTORCH_DATA. Returns the folder of their plain CSVs."""
    monkeypatch.setenv("CDTORCH_DATA", str(shared / "data" / "published"))
    return shared / "data"
