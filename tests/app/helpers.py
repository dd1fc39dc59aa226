import http.client
import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from urllib.parse import parse_qs, urlsplit

from tests.conftest import ROOT

PATIENCE = 120  # seconds, on a machine that is busy with other tests


class Server:
    """A running `cdtorch app`, whose working and temporary folder is `folder`."""

    def __init__(self, process, folder):
        self.process, self.folder = process, folder
        self.address = process.stdout.readline().rstrip("\n")
        parts = urlsplit(self.address)
        self.port, self.origin = parts.port, f"http://{parts.netloc}"
        (self.token,) = parse_qs(parts.query)["token"]

    def ask(self, method, path, body=None, headers=(), query=None):
        """The status, headers and body. The query is the token unless one is given."""
        query = f"token={self.token}" if query is None else query
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)
        try:
            connection.request(method, f"{path}?{query}", body, dict(headers))
            response = connection.getresponse()
            return response.status, response.headers, response.read()
        finally:
            connection.close()

    def post(self, path, **form):
        headers = {"Content-Type": "application/json"}
        status, _, body = self.ask("POST", path, json.dumps(form), headers)
        assert status == 200, body
        return json.loads(body)

    def upload(self, data, name="class.csv"):
        query = f"token={self.token}&name={name}"
        return json.loads(self.ask("POST", "/uploads", data, query=query)[2])

    def wait(self, run, passing=("waiting", "running")):
        """The run's status, once its state is none of those `passing`."""
        deadline = time.monotonic() + PATIENCE
        while (status := json.loads(self.ask("GET", f"/runs/{run}")[2]))["state"] in passing:
            assert time.monotonic() < deadline
            time.sleep(0.1)
        return status


@contextmanager
def started(folder):
    command = [sys.executable, "-m", "cdtorch", "app", "--port", "0", "--no-browser"]
    env = {**os.environ, "TMPDIR": str(folder), "PYTHONPATH": str(ROOT)}
    env.pop("PYTHONUNBUFFERED", None)
    with subprocess.Popen(command, cwd=folder, env=env, stdout=subprocess.PIPE, text=True) as run:
        try:
            yield Server(run, folder)
        finally:
            run.kill()


def write_class(path, students, items, seed=0):
    """A simulated class of three skills. Returns the path, and the Q-matrix as a frame."""
    from cdtorch import simulate

    made = simulate(students, items, 3, slip=0.1, guess=0.1, seed=seed)
    made.responses.to_wide().astype(int).to_csv(path)
    return path, made.q.to_frame()
