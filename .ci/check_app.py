"""Takes the example to its report in the app of an installed `cdtorch`, given as the argument."""

import json
import subprocess
import sys
import time
from urllib.request import ProxyHandler, Request, build_opener

command = [sys.argv[1], "app", "--no-browser"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as app:
    origin, query = app.stdout.readline().strip().split("/?")

    def ask(path, form=None):
        body = None if form is None else json.dumps(form).encode()
        request = Request(f"{origin}{path}?{query}", body, {"Content-Type": "application/json"})
        with build_opener(ProxyHandler({})).open(request) as response:
            is_json = response.headers.get_content_type() == "application/json"
            return json.load(response) if is_json else response.read().decode()

    try:
        assert "Try the example" in ask("/")
        answers, q = ask("/example", {})
        items = ask("/reading", {"file": answers})["items"]
        skills = ask("/skills/load", {"file": q, "items": items})["skills"]
        form = {"sheet": {"file": answers}, "ticks": {"items": items, "skills": skills}}
        run = f"/runs/{ask('/runs', form)['id']}"
        while ask(run)["state"] in ("waiting", "running"):
            time.sleep(0.2)
        assert "Student 28" in ask(f"{run}/report")
    finally:
        app.terminate()
