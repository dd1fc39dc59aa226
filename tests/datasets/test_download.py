"""Downloads, against a loopback server that serves a made-up set in Math1's layout."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from cdtorch import CdtorchWarning, InputError, datasets
from cdtorch.cli.app import main
from cdtorch.data.public.catalogue import SOURCES, Source
from cdtorch.errors import recording

FILES = {
    "math1/data.txt": b"1\t0\t0.5\n0\t0\t1\n1\t1\t0\n",
    "math1/q.txt": b"1\t0\n1\t1\n0\t1\n",
    "math1/qnames.txt": b"No.\tSkill Names\n1\tAdding,\n2\tSharing.",
    "math1/problemdesc.txt": b"No.\tType\tFull Score\n1\tObj\t4\n2\tObj\t4\n3\tSub\t6\n",
    "math1/TermsOfUse.txt": b"Made up for a test.",
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        path = self.path[1:]
        self.server.asked.append(path)
        body, fault = FILES[path], self.server.faults.get(path)
        self.send_response(404 if fault == "gone" else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write({"cut": body[:5], "altered": body[::-1]}.get(fault, body))

    def log_message(self, *_):
        pass


@pytest.fixture
def server(offline, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.faults = [], {}
        for path, body in FILES.items():
            url = f"http://127.0.0.1:{server.server_port}/{path}"
            monkeypatch.setitem(SOURCES, path, Source(url, hashlib.sha256(body).hexdigest()))
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        yield server
        server.shutdown()
        thread.join()


def supply(folder, monkeypatch, files):
    (folder / "math1").mkdir(parents=True)
    for path, body in files.items():
        (folder / path).write_bytes(body)
    monkeypatch.setenv("CDTORCH_DATA", str(folder))


def test_download_shows_the_terms_and_converts(server):
    with pytest.warns(CdtorchWarning, match="(?s)Runze Wu.*not commercially"):
        loaded = datasets.load("Math1")
    assert loaded.responses.dense().tolist() == [[1, 0], [0, 0], [1, 1]]
    assert loaded.q.to_frame().to_dict("list") == {"Adding": [1, 1], "Sharing": [0, 1]}


def test_second_load_is_silent_and_uses_the_cache(server):
    datasets.load("math1")
    with recording() as warned:
        datasets.load("math1")
    assert sorted(server.asked) == sorted(FILES)
    assert not warned


@pytest.mark.parametrize(
    ("fault", "words"), [("cut", "cut short"), ("altered", "wrong checksum"), ("gone", "404")]
)
def test_failed_download_leaves_nothing_and_can_be_retried(server, offline, fault, words):
    server.faults["math1/q.txt"] = fault
    with pytest.raises(InputError, match=f"math1/q.txt: .*{words}"):
        datasets.load("math1")
    for file in (offline / "math1").iterdir():
        assert file.read_bytes() == FILES[f"math1/{file.name}"]
    server.faults.clear()
    assert datasets.load("math1").responses.n_answers == 6
    assert sorted(server.asked) == sorted([*FILES, "math1/q.txt"])


def test_damaged_cache_is_downloaded_again(server, offline):
    datasets.load("math1")
    (offline / "math1/data.txt").write_bytes(b"0\t0\t0\n")
    assert datasets.load("math1").responses.n_students == 3
    assert server.asked[len(FILES) :] == ["math1/data.txt"]


def test_supplied_files_come_first_and_their_folder_is_not_written(server, tmp_path, monkeypatch):
    most = {path: body for path, body in FILES.items() if path != "math1/q.txt"}
    supply(tmp_path / "own", monkeypatch, most)
    datasets.load("math1")
    assert server.asked == ["math1/q.txt"]
    assert not (tmp_path / "own/math1/q.txt").exists()


def test_wrong_supplied_file_is_refused_and_kept(server, tmp_path, monkeypatch):
    supply(tmp_path / "own", monkeypatch, FILES | {"math1/q.txt": b"edited"})
    with pytest.raises(InputError, match=r"q\.txt is not the published file"):
        datasets.load("math1")
    assert (tmp_path / "own/math1/q.txt").read_bytes() == b"edited"
    assert not server.asked


def test_cache_that_cannot_be_written_names_the_cure(server, offline):
    offline.write_text("a file in the folder's place")
    with pytest.raises(InputError, match="Set CDTORCH_CACHE"):
        datasets.load("math1")


def test_offline_error_says_which_file_to_put_where(offline, tmp_path, capsys):
    assert main(["datasets", "get", "fraction", "--out", str(tmp_path / "out")]) == 2
    message = capsys.readouterr().err
    for path in ("fraction/items_fractions.rda", "fraction/qmatrix_fractions.rda"):
        assert f"{SOURCES[path].url}\n    as {offline / path}" in message
    assert "CDTORCH_DATA" in message
    assert not (tmp_path / "out").exists()


def test_get_writes_the_files_and_shows_the_credit(server, tmp_path, capsys):
    out = tmp_path / "out"
    out.mkdir()
    (out / "train.csv").write_text("left by another set")
    assert main(["datasets", "get", "math1", "--out", str(out)]) == 0
    assert {file.name for file in out.iterdir()} == {"responses.csv", "q.csv", "CREDIT.txt"}
    assert (out / "q.csv").read_text() == "item,Adding,Sharing\nItem01,1,0\nItem02,1,1\n"
    assert "not commercially" in (out / "CREDIT.txt").read_text()
    assert "not commercially" in capsys.readouterr().out


def test_bad_out_is_refused_before_any_download(server, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is a file"):
        datasets.get("math1", tmp_path / "file")
    assert not server.asked
