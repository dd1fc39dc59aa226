"""What every writer promises, in Python and in the commands."""

import io
import os
import signal
import stat
import sys
from pathlib import Path

import pandas as pd
import pytest

import cdtorch
from cdtorch.cli import main
from cdtorch.cli.app import app
from cdtorch.io import write_csv
from cdtorch.report import files, write_report
from cdtorch.report.template import write_template

MADE = cdtorch.simulate(60, 6, 2, missing=0.1)
CLASS = "~/answers.csv --q ~/q.csv"


@pytest.fixture(scope="module")
def model():
    return cdtorch.fit(MADE.responses, MADE.q, "dina")


@pytest.fixture
def home(model, tmp_path, monkeypatch):
    """A home folder with a class and a model in it. The working directory must stay empty."""
    home, work = tmp_path / "home", tmp_path / "work"
    home.mkdir()
    work.mkdir()
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(home))
    monkeypatch.chdir(work)
    MADE.responses.to_wide().to_csv(home / "answers.csv")
    MADE.responses.to_wide().assign(room=["a", "b"] * 30).to_csv(home / "rooms.csv")
    MADE.q.to_frame().to_csv(home / "q.csv")
    model.save(home / "model")
    yield home
    assert not list(work.iterdir())


def command(words):
    def write(_, path):
        assert main([*words.split(), path]) == 0

    return write


def into_folder(words):
    return lambda model, path: command(words)(model, str(Path(path).parent))


FILE_COMMANDS = {
    "template": "template ~/answers.csv --out",
    "next": "next ~/model ~/answers.csv --out",
    "learn-q": "learn-q ~/answers.csv --skills 2 --method qst --out",
    "check-q": f"check-q {CLASS} --out",
    "dif": "dif ~/rooms.csv --q ~/q.csv --group-column room --model dina --out",
    "suggest-rules": f"suggest-rules {CLASS} --out",
    "inspect": "inspect ~/answers.csv --save-layout",
}
WRITERS = {
    "save": lambda model, path: model.save(path),
    "write_csv": lambda model, path: write_csv(model.item_table(), path),
    "write_report": lambda model, path: write_report(model.diagnose(MADE.responses), path),
    "write_template": lambda _, path: write_template(MADE.responses, path),
    "diagnose": into_folder(f"diagnose {CLASS} --model esve-si --no-report --out"),
    "score": into_folder("score ~/model ~/answers.csv --no-report --out"),
    "simulate": into_folder("simulate --students 9 --out"),
    **{name: command(words) for name, words in FILE_COMMANDS.items()},
}


@pytest.mark.parametrize("writer", WRITERS)
def test_a_writer_finds_the_home_folder_and_keeps_a_file_private(writer, model, home):
    (home / "out").mkdir()
    (target := home / "out/q.csv").touch(0o600)
    WRITERS[writer](model, "~/out/q.csv")
    assert target.stat().st_size and stat.S_IMODE(target.stat().st_mode) == 0o600


@pytest.mark.parametrize("name", FILE_COMMANDS)
def test_an_input_is_safe_however_its_path_is_written(name, home, capsys):
    words = FILE_COMMANDS[name].split()
    source = next(word for word in words if word.endswith(".csv"))
    before = (home / source[2:]).read_bytes()
    for out in (source, str(home / source[2:])):
        assert main([*words, out]) == 2 and "overwrite the input" in capsys.readouterr().err
    assert (home / source[2:]).read_bytes() == before


def test_a_result_folder_and_a_template_spare_what_is_in_the_home_folder(home):
    before = (home / "q.csv").read_bytes()
    assert main(["diagnose", *CLASS.split(), "--out", str(home)]) == 2
    with pytest.raises(cdtorch.InputError, match="may hold your work"):
        write_template(MADE.responses, "~/q.csv")
    assert (home / "q.csv").read_bytes() == before


def test_a_data_set_lands_in_the_home_folder(home, shared, monkeypatch):
    monkeypatch.setenv("CDTORCH_DATA", str(shared / "data/published"))
    assert home / "set/q.csv" in cdtorch.datasets.get("fraction", "~/set")


def test_a_console_that_lacks_the_names_letters_is_no_obstacle(home, monkeypatch):
    items = [f"問{n}" for n in range(6)]
    answers = MADE.responses.to_wide().set_axis(items, axis=1).rename(lambda s: f"Ученик {s}")
    answers.assign(**{"備考": "x"}).to_csv(home / "answers.csv")
    pd.DataFrame(MADE.q.matrix.int().numpy(), items, ["加法", "減法"]).to_csv(home / "q.csv")
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), "cp1252"))
    names = [c.name or c.callback.__name__.replace("_", "-") for c in app.registered_commands]
    for words in (
        f"inspect {CLASS}",
        f"inspect {CLASS} --json",
        f"diagnose {CLASS} --model dina --no-report --out ~/結果",
        "next ~/結果/model.safetensors ~/answers.csv --together --out ~/次.csv",
        f"check-q {CLASS}",
        "template ~/answers.csv --out ~/表.csv",
        "datasets list",
        *(f"{name} --help" for name in names),
    ):
        assert main(words.split()) == 0, words
    assert main(["inspect", "~/無.csv"]) == 2
    sys.stdout.flush()
    assert b"?????? s01" in sys.stdout.buffer.getvalue()


@pytest.mark.parametrize("name", ["SIGTERM", "SIGBREAK" if os.name == "nt" else "SIGHUP"])
def test_a_signal_while_writing_leaves_nothing(name, folder, run, monkeypatch):
    number = getattr(signal, name)
    usual = signal.signal(number, signal.SIG_DFL)
    monkeypatch.setattr(files, "summary", lambda *_: signal.raise_signal(number))
    run("diagnose answers.csv --q q.csv --model esve-sd --out out", status=130)
    assert signal.signal(number, usual) == signal.SIG_DFL
    assert sorted(path.name for path in folder.iterdir()) == ["answers.csv", "q.csv"]


def test_a_users_file_with_a_newer_results_name_stays(run, folder):
    (folder / "q.csv").rename("skills.csv")
    (folder / "options.csv").write_text("mine")
    before = (folder / "skills.csv").read_bytes()
    for _ in range(2):
        run("diagnose answers.csv --q skills.csv --model dina --no-report --out .")
        assert (folder / "skills.csv").read_bytes() == before
        assert (folder / "options.csv").read_text() == "mine"
        assert [path.name for path in folder.glob("cdtorch_*")] == ["cdtorch_skills.csv"]
