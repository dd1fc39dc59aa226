"""What the page and the terminal say of how far the answers go."""

import pytest
import torch

from cdtorch import make_model, simulate
from cdtorch.cli import summaries
from cdtorch.report import findings
from tests.report.helpers import with_record, words, written


@pytest.mark.parametrize(
    ("gain", "error", "expected"),
    [
        (0.03, 0.005, "Yes."),
        (0.002, 0.0002, "Yes, a little."),
        (0.03, 0.02, "We cannot tell from 120 students."),
        (-0.03, 0.02, "We cannot tell from 120 students."),
        (0.0005, 0.001, "Hardly."),
        (-0.03, 0.005, "No."),
        (None, None, "That was not checked."),
    ],
)
def test_the_gain_over_the_total_score_allows_for_noise(diagnosis, tmp_path, gain, error, expected):
    changed = with_record(diagnosis, statistics={"gain_over_irt": gain, "gain_over_irt_se": error})
    assert f"more than the total score? {expected} " in words(written(changed, tmp_path))


def test_a_short_test_says_so_first_and_still_orders_the_skills(real, tmp_path, capsys):
    responses, q = real("math1")
    few = responses.take_students(torch.arange(28))
    diagnosis = make_model("esve-sd").fit(few, q).diagnose(few)
    text, caution = words(written(diagnosis, tmp_path)), "This test is too short for its 11 skills."
    assert text.index(caution) < text.index(f"Reteach {diagnosis.gaps().index[0]} first:")
    summaries.diagnosis(diagnosis, fitted_here=True)
    assert capsys.readouterr().out.startswith(caution)


@pytest.mark.parametrize(("noise", "expected"), [(0.1, None), (0.38, "too few to settle")])
def test_a_long_test_is_cautioned_only_if_it_settles_little(noise, expected):
    made = simulate(1000, 15, 3, slip=noise, guess=noise)
    found = findings.first_caution(
        make_model("dina").fit(made.responses, made.q).diagnose(made.responses)
    )
    assert expected in found.headline if expected else found is None


def test_invented_skills_get_no_verdicts(diagnosis, tmp_path, capsys):
    invented = with_record(diagnosis, learned_q={"too_few_students": True})
    assert invented.verdicts().isna().all(axis=None) and invented.gaps().empty
    assert invented.practice()[["skill", "doubtful_skill"]].isna().all(axis=None)
    assert invented.mastery.equals(diagnosis.mastery)
    text = words(written(invented, tmp_path))
    assert text.index("cdtorch template") < text.index("The hardest questions")
    assert "Reteach" not in text and "Has it" not in text
    summaries.diagnosis(invented, fitted_here=True)
    printed = capsys.readouterr().out
    assert printed.startswith("Too few students") and "skill1" not in printed
    assert "Too few students" in repr(invented)


def test_a_technical_warning_is_folded_away_and_said_plainly(diagnosis):
    warnings = ["dina did not converge in 3 iterations.", "Left out the column 'Total'."]
    model = with_record(diagnosis, converged=False).model
    plain, technical = findings.sort_warnings(model, warnings)
    assert technical == warnings[:1]
    assert plain[0] == warnings[1] and "had not settled" in plain[1]


def test_the_class_is_sent_to_a_prerequisite_first(tmp_path):
    made = simulate(200, 12, 3, prevalence=[0.7, 0.5, 0.1])
    q = made.q.with_prerequisites([("skill1", "skill2"), ("skill2", "skill3")])
    diagnosis = make_model("esve-sd").fit(made.responses, q).diagnose(made.responses)
    text = words(written(diagnosis, tmp_path))
    assert "Reteach skill1 first" in text
    assert "The largest gap is skill3" in text and "what it builds on: skill1." in text


def test_a_completed_q_lists_its_filled_rows_and_keeps_its_names(diagnosis, tmp_path, capsys):
    facts = {"completed": ["item02"], "stability": {"verdict": "It repeats well."}}
    completed = with_record(diagnosis, learned_q=facts)
    text = words(written(completed, tmp_path))
    assert "Seems to need item02skill2" in text and "It repeats well." in text
    assert "no meaning until" not in text
    summaries.diagnosis(completed, fitted_here=True)
    assert "Filled in the skills of 1 item: 'item02'." in capsys.readouterr().out


def test_finding_no_separate_skills_is_said_first(diagnosis, tmp_path):
    text = words(written(with_record(diagnosis, learned_q={"separate_skills": False}), tmp_path))
    assert text.index("These answers show no separate skills.") < text.index("Reteach")
