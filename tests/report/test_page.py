"""What the file says, read without a browser."""

import numpy as np
import pytest
import torch

from cdtorch.data import read_q, read_responses, simulate
from cdtorch.models import make_model
from tests.cli.test_startup import modules_after
from tests.report.helpers import with_record, words, written


def test_the_same_diagnosis_gives_the_same_bytes(simulated, tmp_path):
    model = make_model("esve-sd").fit(simulated.responses, simulated.q)
    first = written(model.diagnose(simulated.responses), tmp_path).read_bytes()
    assert written(model.diagnose(simulated.responses), tmp_path).read_bytes() == first


def test_the_command_draws_its_charts_without_matplotlib(simulated, tmp_path):
    make_model("esve-sd").fit(simulated.responses, simulated.q).save(tmp_path / "m")
    simulated.responses.to_wide().to_csv(tmp_path / "a.csv")
    loaded = modules_after("score", tmp_path / "m", tmp_path / "a.csv", "--out", tmp_path / "out")
    assert "jinja2" in loaded and "matplotlib" not in loaded
    assert "Slips in percent" in words(tmp_path / "out/report.html")


def test_checks_that_were_not_made_are_named_as_such(report):
    assert "This was not measured" in words(report)
    assert "were not checked against the answers" in words(report)
    assert "was fitted to" not in words(report)


def test_the_record_is_shown(diagnosis, tmp_path):
    confidence = np.ones((12, 4))
    confidence[0, 0], confidence[0, 1] = 0.4, 0.1
    changed = with_record(
        diagnosis,
        warnings=["Kept with the model.", "Said twice."],
        reason="It predicted best.",
        comparison={
            "dina": {"accuracy": 0.75, "log_loss": 0.5, "auc": None},
            "irt": {"log_loss": 0.45},
            "item-mean": {"log_loss": 0.69, "auc": float("nan")},
        },
        comparison_method="A fifth was hidden.",
        calibration=[{"predicted": 0.7, "observed": 0.65, "count": 40}],
        q_confidence=confidence.tolist(),
        learned_q={
            "method": "refined",
            "criterion": "BIC",
            "chosen": 4,
            "curve": [{"skills": 3, "value": 9.0}, {"skills": 4, "value": 8.0}],
            "typical_items": {"skill1": ["item01", "item05"]},
        },
    )
    path = written(changed, tmp_path, warnings=["Said twice.", "From reading."], title="Year 7")
    text = words(path)
    for expected in (
        "Year 7",
        "read 3 warnings",
        "Said twice.From reading.Kept with the model.",
        "It predicted best.",
        "model predicted 75% of them correctly.",
        "A fifth was hidden.",
        "off by 5.0 percentage points",
        "item01May also need skill210% item01May not need skill140%",
        "skill1item01 · item05",
    ):
        assert expected in text
    assert "Number of skills BIC" in text and "Share that was right" in text


def test_a_scored_class_is_told_apart_from_the_fitted_one(simulated, diagnosis, tmp_path):
    other = simulate(120, q=simulated.q, seed=9).responses
    text = words(written(diagnosis.model.diagnose(other), tmp_path))
    assert text.count("the 120 students that the model was fitted to, not the class") == 2


def test_a_reversed_key_and_inseparable_skills_are_named(tmp_path):
    drawn = simulate(400, q=read_q([[1, 0]] * 5 + [[1, 1]] * 5), slip=0.1, guess=0.1)
    answers = drawn.responses.dense().numpy()
    answers[:, 0] = 1 - answers[:, 0]
    model = make_model("esve-si").fit(answers, drawn.q)
    text = words(written(model.diagnose(answers), tmp_path))
    assert "The answer key may be wrong" in text
    assert "Skills that the test cannot separate" in text


@pytest.mark.parametrize("students", [0, 1])
def test_the_smallest_classes_get_a_page(diagnosis, tmp_path, students):
    few = diagnosis.model.diagnose(diagnosis.responses.take_students(torch.arange(students)))
    assert ["0 students ·", "1 student ·"][students] in words(written(few, tmp_path))


def test_100_000_students_are_sampled_and_counted_in_full(tmp_path):
    drawn = simulate(100_000, 30, 5)
    model = make_model("esve-si").fit(drawn.responses.take_students(torch.arange(500)), drawn.q)
    diagnosis = model.diagnose(drawn.responses)
    path = written(diagnosis, tmp_path)
    assert path.stat().st_size < 10**7
    assert "lists 10,000 of the 100,000 students" in words(path)
    low, high = diagnosis.gaps()[["low", "high"]].iloc[0]
    assert low in diagnosis.summary()["lack"].tolist()
    assert f"{high:,} of the 100,000 students lack it" in words(path)


def test_assist2009_is_listed_in_full(shared, tmp_path):
    folder = shared / "data" / "assist2009"
    responses = read_responses(folder / "train.csv")
    model = make_model("esve-sd").fit(responses, folder / "q.csv")
    path = written(model.diagnose(responses), tmp_path)
    assert path.stat().st_size < 10**7
    assert "To stay small" not in words(path)
    assert "the 30 most answered questions" in words(path)
