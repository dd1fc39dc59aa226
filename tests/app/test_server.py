import json
import re
import signal
import socket
import sys

import pytest

from cdtorch.app import server as serving
from cdtorch.app.guard import MAX_BYTES
from cdtorch.app.routes import router
from cdtorch.cli import main
from tests.app.helpers import PATIENCE, started, write_class

CLASS = b"student,a,b\nAnn,1,0\nBo,0,1\n"
ROUTES = [(min(one.methods), re.sub(r"\{\w+\}", "x", one.path)) for one in router.routes]


def test_the_first_line_is_the_address_and_the_page_is_there(server):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{43}", server.address)
    status, headers, page = server.ask("GET", "/")
    assert (status, b"up to 50 MB" in page) == (200, True)
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert (headers["Cache-Control"], headers["Set-Cookie"]) == ("no-store", None)


def test_it_listens_on_loopback_alone():
    with serving._listen(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


@pytest.mark.parametrize(("method", "path"), [*ROUTES, ("GET", "/docs"), ("OPTIONS", "/")])
def test_every_address_needs_the_token(server, method, path):
    for query in "", "token=", "token=%C3%A9", f"token={server.token[:-1]}":
        assert server.ask(method, path, query=query)[0] == 403


@pytest.mark.parametrize(("method", "path"), [("GET", "/"), ("POST", "/example")])
def test_a_foreign_host_or_origin_is_refused_even_with_the_token(server, method, path):
    def status(**headers):
        return server.ask(method, path, headers=headers)[0]

    port = server.port
    for host in "school.example", f"school.example:{port}", f"localhost.example:{port}", "":
        assert status(Host=host) == status(Host=host, Origin=f"http://{host}") == 403
    for origin in "http://school.example", "null", f"http://127.0.0.1:{port + 1}":
        assert status(Origin=origin) == 403
    assert status(Origin=server.origin) == status(Host=f"localhost:{port}") == 200


def test_a_file_past_the_limit_is_refused_before_it_is_read(server):
    status, _, text = server.ask("POST", "/uploads", headers={"Content-Length": MAX_BYTES + 1})
    assert (status, b"50 MB" in text) == (413, True)
    assert server.ask("POST", "/uploads", headers={"Transfer-Encoding": "chunked"})[0] == 411


def test_an_upload_is_never_stored_and_no_form_names_a_path(server, tmp_path):
    file = server.upload(CLASS, "../../marks.csv")
    assert (file["name"], list(server.folder.rglob("*.csv"))) == ("marks.csv", [])
    assert server.post("/reading", file=file)["counts"]["answers"] == 4
    (path := tmp_path / "own.csv").write_bytes(CLASS)
    assert "let go" in server.post("/reading", file={"id": str(path)})["problem"]["text"]
    for option in "key", "maxima", "layout":
        form = json.dumps({"file": file, "options": {option: str(path)}})
        assert server.ask("POST", "/reading", form, {"Content-Type": "application/json"})[0] == 422


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGTERM")
def test_stopping_in_mid_run_leaves_nothing_behind(server, tmp_path):
    path, q = write_class(tmp_path / "large.csv", 2000, 30)
    skills = [{"name": name, "items": list(q.index[q[name] == 1])} for name in q]
    (folder := tmp_path / "server").mkdir()
    with started(folder) as own:
        assert own.token != server.token
        sheet = {"file": own.upload(path.read_bytes())}
        run = own.post("/runs", sheet=sheet, ticks={"items": list(q.index), "skills": skills})
        assert own.wait(run["id"], ["waiting"])["state"] == "running"
        own.process.send_signal(signal.SIGTERM)
        assert own.process.wait(PATIENCE) == 130
    assert [path for path in folder.rglob("*") if path.is_file() or "cdtorch" in path.name] == []


def test_a_port_in_use_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        assert main(["app", "--port", port, "--no-browser"]) == 2
    assert port in capsys.readouterr().err


def test_without_the_extra_the_error_names_it(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "fastapi", None)
    assert main(["app", "--no-browser"]) == 2
    assert 'pip install ".[app]"' in capsys.readouterr().err
