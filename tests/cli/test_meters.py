import pytest

from cdtorch.cli import terminal
from cdtorch.cli.meters import LINE_EVERY, LogLines


def test_a_log_hears_of_slow_work_alone_with_the_time_left(capsys):
    steps = [
        (0, "Quick", 0, 2),
        (0.1, "Quick", 1, 2),
        (0.2, "Quick", 2, 2),
        (1, "Slow", 0, 100),
        (3, "Slow", 2, 100),
        (4, "Slow", 3, 100),
        (4 + LINE_EVERY, "Slow", 50, 100),
        (70, "Slow", 100, 100),
    ]
    lines = LogLines(iter([step[0] for step in steps]).__next__)
    for _, *step in steps:
        lines(*step)
    assert capsys.readouterr().err == "Slow... 2%, 0:01:38 left\nSlow... 50%, 0:00:33 left\n"


@pytest.mark.parametrize(
    ("model", "own"),
    [
        ("auto", {"Sampling", "Diagnosing", "Finding slips and guesses"}),
        ("dina", {"Fitting", "Testing the fit", "Diagnosing", "Finding slips and guesses"}),
        ("esve-sd", {"Counting", "Diagnosing"}),
    ],
)
@pytest.mark.usefixtures("brief")
def test_every_phase_of_a_diagnosis_reports_and_ends(run, monkeypatch, model, own):
    left = {}

    class Heard(LogLines):
        def __call__(self, label, done, total):
            left[label] = total - done

    monkeypatch.setattr(terminal, "LogLines", Heard)
    run("diagnose answers.csv --q q.csv --out out --model", model)
    every = {"Reading", "Comparing models", "Weighing the Q-matrix", "Checking the verdicts"}
    every |= {"Choosing what to practise", "Writing the report"}
    assert left.keys() >= every | own and not any(left.values())
