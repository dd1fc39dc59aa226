"""Changes to the answers that must not matter, under every model."""

import functools

import numpy as np
import pandas as pd
import pytest

import cdtorch
from tests.kinds import KINDS, backwards, make

STUDENTS = 60
MADE = cdtorch.simulate(STUDENTS, 6, 2, points=3, missing=0.1, seed=2)
MARKS = MADE.responses.to_wide().astype(float)
WEIGHTS = pd.Series(np.random.default_rng(0).uniform(0.5, 2, STUDENTS), MARKS.index)


def read(marks=MARKS, weights=WEIGHTS, maxima=3):
    return cdtorch.read_responses(marks, maxima=maxima).with_design(weights=weights)


def with_weightless_students(marks=MARKS, weights=WEIGHTS, maxima=3):
    # They are no sample of the class, and have a score that nobody else has.
    extra = pd.DataFrame(0.5, [f"x{number}" for number in range(200)], marks.columns)
    weights = pd.concat([weights, pd.Series(0.0, extra.index)])
    return read(pd.concat([marks, extra]), weights, maxima)


def shuffled_rescaled_and_reweighted(kind):
    marks = MARKS.sample(frac=1, random_state=0).iloc[:, :: backwards(kind)] * 2.5
    return with_weightless_students(marks, WEIGHTS * 1000, maxima=7.5), MARKS.index


def renamed_and_rounded(kind):
    ids = [f"pupil {number}" for number in range(STUDENTS, 0, -1)]
    return read((MARKS / 3).round(2).set_axis(ids), WEIGHTS.set_axis(ids), maxima=1), ids


def fit(kind, responses):
    model = make(kind)
    if "max_iterations" in model.options:
        model.options["max_iterations"] = 20  # the same steps, and not as many
    return model.fit(responses, MADE.q, assess=False)


def results(model, responses, students):
    """The mastery of these students, and their chances on every item."""
    pairs = pd.MultiIndex.from_product([students, MARKS.columns], names=["student", "item"])
    mastery = model.diagnose(responses).mastery.loc[students].to_numpy()
    return np.append(mastery, model.predict(responses, pairs.to_frame(index=False)))


@functools.cache
def usual(kind):
    model = fit(kind, read())
    return model, results(model, read(), MARKS.index)


@pytest.mark.parametrize("change", [shuffled_rescaled_and_reweighted, renamed_and_rounded])
@pytest.mark.parametrize("kind", KINDS)
def test_the_results_stay_the_same(kind, change):
    (model, expected), (changed, students) = usual(kind), change(kind)
    np.testing.assert_allclose(results(model, changed, students), expected, atol=1e-5)
    refitted = fit(kind, changed)
    np.testing.assert_allclose(results(refitted, changed, students), expected, atol=2e-3)


def test_students_of_weight_0_change_no_statistic_or_check():
    records = [
        cdtorch.fit(answers, MADE.q, "dina", check=True).record.to_json()
        for answers in (read(), with_weightless_students())
    ]
    assert records[0] == records[1]


def test_whole_percentages_are_read_as_the_thirds_that_they_stand_for():
    percent = read((MARKS * 100 / 3).round(), maxima=100)
    model, expected = usual("dina")
    np.testing.assert_allclose(results(model, percent, MARKS.index), expected, atol=1e-5)
    assert fit("sd-bayes", percent).module.draws.trials.max() == 3
