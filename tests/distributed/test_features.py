"""A model of each engine, through every pair of the features that must combine."""

import json
from itertools import combinations

import numpy as np
import pytest

import cdtorch
from tests.cli.test_processes import LOOPBACK, TORCHRUN, call
from tests.distributed import combined


@pytest.fixture(scope="module")
def two_processes(tmp_path_factory):
    path = tmp_path_factory.mktemp("combined") / "found.json"
    done = call(*TORCHRUN, *LOOPBACK, "-m", combined.__name__, str(path))
    assert done.returncode == 0, done.stderr
    return json.loads(path.read_text())


@pytest.mark.parametrize(
    "pair", list(combinations([*combined.FEATURES, "devices"], 2)), ids=" and ".join
)
@pytest.mark.parametrize("engine", combined.ENGINES)
def test_every_pair(engine, pair, request, tmp_path):
    responses, q, truth = combined.simulate(pair)
    model = combined.fit(engine, responses, q)
    if "devices" in pair:
        shared = request.getfixturevalue("two_processes")[f"{engine} {pair[0]}"]
        for name, alone in combined.figures(model, responses).items():
            np.testing.assert_allclose(shared[name], alone, 0.01, 0.005, err_msg=name)
        return
    model.save(tmp_path / "m")
    diagnosis, record = cdtorch.load(tmp_path / "m").diagnose(responses), model.record
    assert diagnosis.mastery.equals(model.diagnose(responses).mastery)
    assert ((diagnosis.mastery > 0.5) == truth).mean(axis=None) > 0.9
    absent = {name for name, value in record.statistics.items() if value is None}
    assert absent <= set(record.unavailable)
    assert bool(absent) == (model.core.estimator.likelihood() is None)
    shares = diagnosis.profiles()["share"]
    assert shares.sum() == pytest.approx(1)
    if model.mastery_kind == "bounds":
        for feature in {"weights", "groups", "prerequisites"} & set(pair):
            assert any(feature in warning for warning in record.warnings)
        return
    assert diagnosis.person_fit()["flagged"].mean() < 0.06
    assert model.parameter_table()["estimate"].notna().all()
    expected = np.average(truth, 0, responses.student_weights())
    np.testing.assert_allclose(list(record.statistics["prevalence"].values()), expected, atol=0.04)
    # A student who answered nothing shows the prior that was fitted.
    prior = model.diagnose(responses.keep_answers(responses.item < 0)).mastery.to_numpy()
    by_parity = [truth[at::2].mean(0) if "groups" in pair else expected for at in (0, 1)]
    np.testing.assert_allclose(prior[:2], by_parity, atol=0.08)
    if "prerequisites" in pair:
        assert (diagnosis.mastery["second"] <= diagnosis.mastery["first"] + 1e-6).all()
        assert record.statistics["prerequisites_test"]["p"] > 0.01


def test_bias_is_tested_with_every_feature_at_once(two_processes):
    responses, q, _ = combined.simulate(combined.FEATURES)
    table = cdtorch.dif(responses, q)
    assert table["p"].notna().all() and not table["flagged"].any()
    np.testing.assert_allclose(two_processes["dif"], table["statistic"], 0.02, 0.02)
