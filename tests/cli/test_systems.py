"""Installing, full disks, and what is written for Windows, where these tests do not run."""

import errno
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import cdtorch
from cdtorch.io import atomic_file, staged_directory

ROOT = Path(cdtorch.__file__).parents[1]


def test_no_hint_asks_pypi_for_a_package_of_our_name():
    files = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("cdtorch/**/*.py")]
    hint = re.compile(r"pip install \W*cdtorch")
    assert [path.name for path in files if hint.search(path.read_text(encoding="utf-8"))] == []


def test_make_takes_another_torch():
    line = ["make", "--dry-run", "--always-make", "setup", "wheel", "TORCH=torch==2.9.0"]
    steps = subprocess.run(line, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert re.findall(r"torch==[\d.]+", steps) == ["torch==2.9.0"] * 2


def test_a_full_disk_is_reported_by_the_folder_that_was_asked_for(run, folder, monkeypatch):
    def full(path, data, write=Path.write_bytes):
        if path.suffix == ".safetensors":
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, data)

    monkeypatch.setattr(Path, "write_bytes", full)

    error = run("diagnose answers.csv --q q.csv --model dina --out result", status=2).err
    assert "Cannot write result: No space" in error
    assert sorted(path.name for path in folder.iterdir()) == ["answers.csv", "q.csv"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize(("words", "unbuffered"), [("--version", ""), ("--help", "1")])
def test_a_full_standard_output_is_a_plain_error(words, unbuffered):
    line, env = [sys.executable, "-m", "cdtorch", words], {"PYTHONUNBUFFERED": unbuffered}
    with open("/dev/full", "w") as full:
        done = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, env=os.environ | env)
    assert done.stderr.startswith(b"error: Cannot print: No space")
    assert (done.returncode, done.stderr.count(b"\n")) == (2, 1)


@pytest.mark.parametrize(("system", "private"), [("win32", False), ("linux", True)])
def test_results_are_staged_privately_except_on_windows(tmp_path, monkeypatch, system, private):
    """There, a file keeps the access list of a folder that was made with the mode 700."""
    monkeypatch.setattr(sys, "platform", system)
    with staged_directory(tmp_path / "out", []) as staged, atomic_file(tmp_path / "a") as file:
        file.touch()
        for hidden in staged.parent, file.parent:
            assert (hidden.stat().st_mode & 0o777 == 0o700) == private


@pytest.mark.parametrize(
    ("system", "quoted"), [("win32", '"7a&b.csv" --q "my q.csv"'), ("linux", "'7a&b.csv' --q 'my")]
)
def test_a_printed_command_suits_the_systems_shell(run, folder, monkeypatch, system, quoted):
    (folder / "answers.csv").rename("7a&b.csv")
    run("template 7a&b.csv --out first.csv")  # libraries must be imported for the true system
    monkeypatch.setattr(sys, "platform", system)
    assert quoted in run("template 7a&b.csv --out", "my q.csv").out
