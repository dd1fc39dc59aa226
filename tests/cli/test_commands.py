import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import cdtorch
from cdtorch.cli.diagnose import MODEL_HELP
from cdtorch.report import files
from tests.kinds import NAMES

DIAGNOSE = "diagnose answers.csv --q q.csv --no-report --out out"
QUICK = "--population 8 --iterations 2"


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_fraction_end_to_end(run, shared):
    data = shared / "data/fraction"
    printed = run(
        "diagnose --model esve-sd --out out", data / "responses.csv", "--q", data / "q.csv"
    )
    mastery = pd.read_csv("out/mastery.csv", index_col="student")
    assert mastery.melt()["value"].value_counts(dropna=False).tolist() == [2635, 1649, 4]
    assert pd.read_csv("out/unreliable.csv")["kind"].value_counts().to_dict() == {
        "slip": 552,
        "guess": 410,
    }
    line = next(line for line in printed.out.splitlines() if line.startswith("Subtract numerators"))
    column = mastery["Subtract numerators"]
    assert line.split()[-3:] == [str(n.sum()) for n in (column == 1, column == 0, column.isna())]
    summary = json.loads(Path("out/summary.json").read_text())
    assert [summary[k] for k in ("students", "items", "skills", "answers")] == [536, 20, 8, 10720]
    assert summary["warnings"] and all(text in printed.err for text in summary["warnings"])
    assert Path("out/report.html").stat().st_size > 10_000


def test_a_row_of_topics_is_the_q_matrix_unless_skills_are_asked_for(run):
    head, *rest = Path("answers.csv").read_text().splitlines()
    topics = ["Topic", *(("add", "cut")[at % 2] for at in range(head.count(",")))]
    Path("book.csv").write_text("\n".join([head, ",".join(topics), *rest]))
    for more in "", "--skill-column Topic", "--q book.csv":
        run(f"diagnose book.csv --model dina --no-report --out out {more}")
        assert pd.read_csv("out/mastery.csv").columns.tolist() == ["student", "add", "cut"]
    assert "add" not in cdtorch.fit("book.csv", model="dina", skills=2).q.skills
    assert "no column 'Unit'" in run("inspect book.csv --skill-column Unit", status=2).err


def test_the_terminal_names_the_option_for_blanks_until_it_is_given(run):
    rows = (f"s{at},{at % 2},{'' if at < 2 else 1},0" for at in range(6))
    Path("sat.csv").write_text("\n".join(["name,a,b,c", *rows]))
    assert "--blank wrong" in run("inspect sat.csv").err
    printed = run("inspect sat.csv --json --blank wrong --wrong IDK --row 7=aside")
    assert json.loads(printed.out)["answers"] == 15 and "--blank" not in printed.err


@pytest.mark.parametrize("name", NAMES)
def test_score_repeats_what_diagnose_found(run, name):
    assert name in MODEL_HELP
    run(DIAGNOSE, "--model", name)
    Path("pairs.csv").write_text("student,item\ns009,item03\ns001,item12\ns009,item03\n")
    run("score out/model.safetensors answers.csv --pairs pairs.csv --no-report --out scored")
    for file in "mastery.csv", "unreliable.csv", "items.csv", "q.csv", "practice.csv":
        assert Path("scored", file).read_bytes() == Path("out", file).read_bytes()
    written = pd.read_csv("scored/predictions.csv")
    assert written["student"].tolist() == ["s009", "s001", "s009"]
    expected = cdtorch.load("out/model.safetensors").predict("answers.csv", "pairs.csv")
    np.testing.assert_allclose(written["probability"], expected, atol=1e-6)


@pytest.mark.usefixtures("brief")
def test_auto_prints_its_comparison_and_writes_statistics(run):
    printed = run(DIAGNOSE)
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["reason"] in printed.out and "item-mean" in printed.out
    assert "Comparing models" in printed.err
    assert len(pd.read_csv("out/unreliable.csv")) > 50
    run(DIAGNOSE, "--model", "dina")
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["converged"] and summary["aic"] == pytest.approx(
        -2 * summary["log_likelihood"] + 62
    )
    assert pd.read_csv("out/items.csv").columns[:5].tolist() == [
        "item",
        "slip",
        "guess",
        "slip_se",
        "guess_se",
    ]


def test_a_learned_q_can_be_edited_and_handed_back(run):
    printed = run(
        f"learn-q answers.csv --skills 2-4 {QUICK} --out learned.csv --confidence sure.csv"
    )
    assert "Typical items" in printed.out and "BIC" in printed.out
    assert pd.read_csv("sure.csv").shape == pd.read_csv("learned.csv").shape
    Path("learned.csv").write_text(Path("learned.csv").read_text().replace("skill1", "Adding"))
    assert "Adding" in run("diagnose answers.csv --q learned.csv --model dina --out out").out


@pytest.mark.usefixtures("brief")
def test_diagnose_and_evaluate_learn_a_q(run):
    run(f"diagnose answers.csv --skills 3 {QUICK} --out out")
    assert pd.read_csv("out/mastery.csv").columns[1:].equals(pd.read_csv("out/q.csv").columns[1:])
    printed = run(
        f"evaluate answers.csv --skills 3 {QUICK} --model esve-si --model dina --repeats 2 --json"
    )
    scores = json.loads(printed.out)
    assert list(scores) == ["esve-si", "dina"] and scores["dina"]["auc"] > 0.6
    assert {"mae", "rmse", "auc", "log_loss", "accuracy"} <= scores["dina"].keys()


def test_check_q_writes_the_mended_matrix(run):
    run("simulate --students 1000 --items 18 --skills 3 --out made")
    truth = Path("made/q.csv").read_text()
    Path("wrong.csv").write_text(truth.replace("item01,1,0,0", "item01,1,1,0"))
    printed = run("check-q made/responses.csv --q wrong.csv --out mended.csv")
    assert "item01" in printed.out and Path("mended.csv").read_text() == truth


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("diagnose bad.csv --q q.csv --out out", "'7'"),
        ("diagnose answers.csv --q short.csv --out out", "item12"),
        ("diagnose absent.csv --out out", "absent.csv"),
        (f"{DIAGNOSE} --model esve", "esve-sd"),
        (f"{DIAGNOSE} --skills 3", "not both"),
        (f"{DIAGNOSE} --model dina --rule filtered", "rule"),
        (f"{DIAGNOSE} --devices 0", "--devices"),
        ("diagnose answers.csv --q q.csv --out .", "q.csv"),
        ("diagnose answers.csv --skills many --out out", "many"),
        ("learn-q answers.csv --skills 5-3 --out x.csv", "empty range"),
        ("learn-q answers.csv --skills 2-999999 --out x.csv", "from 1 to 12"),
        ("learn-q answers.csv --eta 2 --out x.csv", "--eta"),
        ("learn-q answers.csv --out answers.csv", "overwrite"),
        ("check-q answers.csv --q q.csv --out q.csv", "overwrite"),
        ("evaluate answers.csv --q q.csv --test-ratio 1", "--test-ratio"),
        ("score q.csv answers.csv --out out", "not a model file"),
        ("simulate --students 0 --out out", "--students"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(run, folder, words, named):
    Path("bad.csv").write_text(Path("answers.csv").read_text().replace(",1,", ",7,", 1))
    Path("short.csv").write_text("".join(Path("q.csv").read_text().splitlines(True)[:-1]))
    before = contents(folder)
    printed = run(words, status=2)
    assert named in printed.err and not printed.out
    assert contents(folder) == before and not Path("out").exists()


def test_a_missing_gpu_is_a_clear_error(run, monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 0)
    assert "--accelerator cpu" in run(DIAGNOSE, "--accelerator", "gpu", status=2).err


def test_an_interrupted_run_leaves_the_earlier_result(run, folder, monkeypatch):
    run(DIAGNOSE, "--model", "esve-sd")
    before = contents(folder)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(files, "summary", interrupt)
    run(DIAGNOSE, "--model", "dina", status=130)
    assert contents(folder) == before


def test_hostile_names_stay_text_and_come_back(run):
    Path("a.csv").write_text(
        "id,=A1,[bold]b,é\n=cmd(),1,0,1\n007,0,1,1\nNA,1,1,\n", encoding="utf-8"
    )
    Path("q2.csv").write_text(
        "item,student,[red]x\n=A1,1,0\n[bold]b,0,1\né,1,1\n", encoding="utf-8"
    )
    assert "[red]x" in run("diagnose a.csv --q q2.csv --model esve-sd --out out").out
    assert "\n=" not in Path("out/mastery.csv").read_text(encoding="utf-8-sig")
    run("diagnose a.csv --q out/q.csv --model esve-sd --out again")
    assert Path("again/mastery.csv").read_bytes() == Path("out/mastery.csv").read_bytes()


@pytest.mark.parametrize(
    "name", ["excel_europe.csv", "log.csv", "unicode_text.txt", "gradebook.xlsx"]
)
def test_an_ordinary_file_gives_the_clean_files_result(run, shared, name):
    for file, q, out in ("clean.csv", "q.csv", "a"), (name, "q_ticks.csv", "b"):
        inputs = shared / "inputs"
        run(f"diagnose --model esve-sd --no-report --out {out}", inputs / file, "--q", inputs / q)
    for file in "mastery.csv", "items.csv":
        assert sorted(Path("a", file).read_bytes().split()) == sorted(
            Path("b", file).read_bytes().split()
        )
