import numpy as np
import pytest

import cdtorch


def test_evaluation_gives_mean_and_spread(made):
    found = cdtorch.evaluate(made.responses, made.q, "item-mean", repeats=3, seed=5)
    errors = []
    for seed in (5, 6, 7):
        training, test = (part.to_frame() for part in cdtorch.split(made.responses, 0.2, seed))
        groups = training.groupby("item")["correct"]
        means = (groups.sum() + training["correct"].mean()) / (groups.size() + 1)
        errors.append((test["item"].map(means) - test["correct"]).abs().mean())
    row = found.to_json()["item-mean"]
    assert [row["mae"], row["mae_sd"]] == pytest.approx([np.mean(errors), np.std(errors, ddof=1)])
