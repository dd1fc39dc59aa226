"""Two gloo processes on loopback, with an odd number of students."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from safetensors.torch import load_file

import cdtorch
from cdtorch.report.files import write_table
from tests.cli import fit_everything
from tests.conftest import ROOT
from tests.kinds import make

COMMAND = [sys.executable, "-m", "cdtorch"]
TORCHRUN = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2"]
LOOPBACK = ["--rdzv-backend=c10d", "--rdzv-endpoint=127.0.0.1:0", "--local-addr=127.0.0.1"]
DIAGNOSE = ["diagnose", "answers.csv", "--q", "q.csv", "--model", "esve-sd", "--no-report"]
pytestmark = pytest.mark.skipif(
    sys.platform != "linux", reason="uses Linux's /proc and loopback name"
)


def call(*words, **more):
    environment = os.environ | {"PYTHONPATH": str(ROOT), "GLOO_SOCKET_IFNAME": "lo"} | more
    return subprocess.run(words, capture_output=True, text=True, timeout=240, env=environment)


def test_every_fit_under_torchrun_gives_the_one_process_result(folder):
    done = call(*TORCHRUN, *LOOPBACK, "-m", fit_everything.__name__, "shared.safetensors")
    assert done.returncode == 0, done.stderr
    shared, alone = load_file("shared.safetensors"), fit_everything.results()
    assert shared.pop("own_students") == 75 and alone.pop("own_students") == 151
    assert shared.keys() == alone.keys()
    # Processes that divide the chains draw other random numbers.
    for name in "noisy.predictions", "noisy.loss":
        assert 0 < (shared.pop(name) - alone.pop(name)).abs().mean() < 0.01, name
    for name, expected in alone.items():
        exact = name.startswith(("esve-si.", "esve-sd.", "item-mean.", "learned."))
        np.testing.assert_allclose(shared[name], expected, 0, 0 if exact else 2e-3, err_msg=name)


def written(folder):
    files = [*Path(folder).glob("*.csv"), *Path(folder).glob("*.html")]
    return {path.name: path.read_bytes() for path in files}


def test_devices_writes_the_same_result_once(run, made):
    log = made.responses.to_frame().replace({"student": {"s150": "Zoë"}})
    # The second half alone meets one item, and has a name that needs a byte-order mark.
    log = log[(log["item"] != "item05") | (log["student"] > "s100")]
    log.assign(form=log["student"].str[-1]).to_parquet("log.parquet", index=False)
    words = ["diagnose", "log.parquet", *DIAGNOSE[2:-1], "--group-column", "form", "--out", "out"]
    alone = run("", *words)
    Path("out").rename("alone")
    done = call(*COMMAND, *words, "--devices", "2")
    assert done.returncode == 0, done.stderr
    assert done.stdout == alone.out
    assert written("out") == written("alone") and "report.html" in written("out")
    assert len(pd.read_csv("out/mastery.csv")) == 151


def test_devices_share_the_scoring_of_sampled_skills(run):
    made = cdtorch.simulate(101, 27, 9, missing=0.2)
    make("sd-bayes").fit(made.responses, made.q).save("model")
    write_table(made.responses.to_wide(), Path("more.csv"))
    Path("pairs.csv").write_text("student,item\ns101,item03\nnobody,item12\ns002,item03\n")
    words = ["score", "model", "more.csv", "--pairs", "pairs.csv", "--no-report", "--out"]
    run("", *words, "alone")
    done = call(*COMMAND, *words, "out", "--devices", "2")
    assert done.returncode == 0, done.stderr
    assert written("out").keys() == written("alone").keys() >= {"predictions.csv", "profiles.csv"}
    for name in written("out"):
        ours, theirs = (pd.read_csv(Path(folder, name)) for folder in ("out", "alone"))
        pd.testing.assert_frame_equal(ours, theirs, atol=1e-5, obj=name)


def test_bad_input_is_reported_once(folder):
    Path("q.csv").write_text("item,a\nitem01,1\n")
    done = call(*COMMAND, *DIAGNOSE, "--out", "out", "--devices", "2")
    assert done.returncode == 2
    assert done.stderr.count("error:") == 1 and "Traceback" not in done.stderr


@pytest.mark.parametrize("victim", [0, 1])
def test_killing_a_process_ends_the_run_with_nothing_written(folder, victim):
    search = ["--method", "hbca", "--skills", "2-8", "--iterations", "10000"]
    words = ["diagnose", "answers.csv", *search, "--devices", "2", "--out", "out"]
    with subprocess.Popen([*COMMAND, *words], stderr=subprocess.PIPE, text=True) as launcher:
        try:
            assert any("Searching" in line for line in launcher.stderr)
            time.sleep(0.2)
            tasks = Path(f"/proc/{launcher.pid}/task").glob("*/children")
            workers = sorted(int(pid) for task in tasks for pid in task.read_text().split())
            os.kill(workers[victim], signal.SIGKILL)
            error = launcher.communicate(timeout=120)[1]
        finally:
            launcher.terminate()
    assert launcher.returncode == 1
    assert "error:" in error and "Traceback" not in error
    assert sorted(path.name for path in folder.iterdir()) == ["answers.csv", "q.csv"]
