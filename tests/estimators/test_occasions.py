"""`sd-bayes` over several tests, with all that one test may have."""

import json

import numpy as np
import pandas as pd
import pytest

import cdtorch
from tests.models.add_fixtures import SAVED, history

QUICK = {"chains": 4, "sweeps": 60, "draws": 16}


def fit(responses, q, **more):
    return cdtorch.make_model("sd-bayes", **QUICK).fit(responses, q, assess=False, **more)


@pytest.mark.usefixtures("brief")
def test_a_column_that_names_one_test_changes_nothing(made):
    log = made.responses.to_frame()
    plain = cdtorch.Responses.from_long(log)
    named = cdtorch.Responses.from_long(log.assign(test="May"), occasion_column="test")
    pd.testing.assert_frame_equal(
        *(fit(own, made.q).diagnose(own).mastery for own in (plain, named))
    )


def test_points_blanks_groups_weights_and_prerequisites_work_together(tmp_path):
    how = {"points": 3, "missing": 0.1}
    before = cdtorch.simulate(120, 12, 2, prevalence=0.3, **how)
    after = cdtorch.simulate(120, q=before.q, prevalence=0.9, seed=1, **how)
    taught = np.arange(120) < 60
    first = before.responses.to_wide()
    second = after.responses.to_wide().where(pd.Series(taught, first.index), first, axis=0)
    tests = cdtorch.read_responses({"before": first, "after": second}, maxima=3)

    def grown(weight, **more):
        answers = tests.with_design(groups=taught, weights=np.where(taught, weight, 1))
        fit(answers, before.q, **more).save(tmp_path / "model")
        return cdtorch.load(tmp_path / "model").diagnose(answers)

    diagnosis = grown(1)
    truth = np.where(taught[:, None], after.mastery, before.mastery)
    assert ((diagnosis.mastery > 0.5) == truth).mean(axis=None) > 0.9
    change = (truth - before.mastery).mean()
    np.testing.assert_allclose(diagnosis.growth()["change"], change, atol=0.06)
    assert (grown(9).growth()["change"] > change + 0.15).all()
    ordered = grown(1, prerequisites=[("skill1", "skill2")]).history()
    chance = ordered.pivot(index=["student", "occasion"], columns="skill", values="probability")
    assert (chance["skill2"] < chance["skill1"] + 0.05).all()


@pytest.mark.parametrize("path", sorted(SAVED.glob("several-tests/*.safetensors")))
def test_saved_models_give_the_history_that_they_gave(path):
    expected = json.loads(path.with_suffix(".json").read_text())
    np.testing.assert_allclose(history(cdtorch.load(path)), expected, atol=1e-4)
