import json
from pathlib import Path

import pandas as pd
import pytest


def test_suggested_rules_go_back_in_with_the_other_options(run):
    run("suggest-rules answers.csv --q q.csv --out rules.csv")
    Path("order.csv").write_text("prerequisite,skill\nskill1,skill2\n")
    options = "answers.csv --q q.csv --item-rules rules.csv --prerequisites order.csv --monotone"
    run(f"diagnose {options} --model llm --no-report --out out")
    summary, mastery = (
        json.loads(Path("out/summary.json").read_text()),
        pd.read_csv("out/mastery.csv"),
    )
    assert summary["model"] == "llm" and summary["m2_df"] > 0 and 0 <= summary["m2_p"] <= 1
    assert (mastery["skill2"] <= mastery["skill1"]).all()
    scores = json.loads(run(f"evaluate {options} --model gdina --model irt --repeats 1 --json").out)
    assert list(scores) == ["gdina", "irt"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("diagnose --model esve-sd --monotone --out out", "monotone"),
        ("diagnose --model dina --starts 0 --out out", "--starts"),
        ("evaluate --model irt --monotone", "monotone"),
        ("dif --out dif.csv", "--group-column"),
    ],
)
def test_options_that_cannot_apply_are_refused(run, words, cause):
    assert cause in run(words, "answers.csv", "--q", "q.csv", status=2).err


def test_dif_writes_its_columns(run):
    pd.read_csv("answers.csv").assign(school=["N", "S"] * 75 + ["N"]).to_csv("all.csv", index=False)
    done = run("dif all.csv --q q.csv --group-column school --out dif.csv")
    assert "No item shows bias" in done.out and "p values are rough" in done.err
    assert Path("dif.csv").read_text(encoding="utf-8-sig").splitlines()[0] == (
        "item,statistic,df,p,p_holm,flagged,slip_N,guess_N,slip_S,guess_S"
    )
