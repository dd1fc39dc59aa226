import math

import numpy as np
import pytest
from scipy.stats import mannwhitneyu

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
