import math

import numpy as np
import pytest
import torch
from scipy.stats import mannwhitneyu

import cdtorch
from cdtorch import InputError, metrics


def test_values():
    rng = np.random.default_rng(0)
    p = rng.random(500).round(1)
    y = rng.random(500) < p
    clipped = p.clip(1e-4, 1 - 1e-4)
    assert metrics.score(p, y) == pytest.approx(
        {
            "mae": np.abs(p - y).mean(),
            "rmse": np.sqrt(((p - y) ** 2).mean()),
            "auc": mannwhitneyu(p[y], p[~y]).statistic / (y.sum() * (~y).sum()),
            "log_loss": -np.log(np.where(y, clipped, 1 - clipped)).mean(),
            "accuracy": ((p > 0.5) == y).mean(),
        }
    )


def test_a_share_of_the_marks_counts_as_so_many_answers():
    p, marks = np.array([0.2, 0.4, 0.4, 0.9]), np.array([1, 0, 3, 4])
    singly = metrics.score(p.repeat(4), (np.arange(4) < marks[:, None]).ravel())
    shares = metrics.score(p, marks / 4)
    for name in ("auc", "log_loss", "accuracy"):
        assert shares[name] == pytest.approx(singly[name])
    assert shares["mae"] == pytest.approx(np.abs(p - marks / 4).mean())


def test_auc_of_one_class_is_undefined():
    assert math.isnan(metrics.score([0.2, 0.9], [1, 1])["auc"])


def test_rounding_past_one_is_not_read_as_logits():
    assert metrics.score([0.2, 1.0000001], [0, 1])["accuracy"] == 1


def test_nan_is_refused():
    with pytest.raises(InputError, match="NaN"):
        metrics.score([0.2, math.nan], [0, 1])


def test_calibration_error():
    error = metrics.calibration_error([0.25] * 4 + [0.9], [1, 0, 0, 0, 0])
    assert error == pytest.approx(0.9 / 5)


@pytest.mark.parametrize("partial", [False, True])
def test_the_classes_give_the_functions_figures_over_batches(partial):
    chances, shares = torch.rand(2, 500, generator=torch.Generator().manual_seed(0))
    outcomes, scores = shares if partial else shares < chances, metrics.collection()
    for batch in zip(chances.split(170), outcomes.split(170), strict=True):
        scores.update(*batch)
    found = {name: value.item() for name, value in scores.compute().items()}
    assert found == pytest.approx(metrics.score(chances, outcomes))
    with pytest.raises(InputError, match="probabilities"):
        scores.update(chances.logit(), outcomes)


def test_doa_counts_the_pairs():
    made = cdtorch.simulate(25, 6, 2, missing=0.2)
    mastery = torch.rand(25, 2, generator=torch.Generator().manual_seed(0)).round(decimals=1)
    answers, shares = made.responses.dense(), []
    for skill, needs in enumerate(made.q.matrix.T):
        gaps = [
            mastery[right, skill] - mastery[wrong, skill]
            for column in answers.T[needs]
            for right in (column == 1).nonzero()
            for wrong in (column == 0).nonzero()
        ]
        shares.append((torch.cat(gaps).sign().mean().item() + 1) / 2)
    assert metrics.doa(mastery, made.responses, made.q) == pytest.approx(sum(shares) / 2)
