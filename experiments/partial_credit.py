"""Do points tell more than a pass mark: of simulated skills, and of real held-out answers?"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch

import cdtorch
from cdtorch import QMatrix, Responses
from experiments.common.classes import draw_written_test, judged
from experiments.common.command import main
from experiments.common.run import SCORES, Run, Tables
from experiments.small_classes import believe

# The share of the marks that counts as right, or None for the points; and the model.
READINGS = {
    "points": (None, "sd-bayes"),
    "half": (0.5, "sd-bayes"),
    "full": (1.0, "sd-bayes"),
    "steps": (None, "sd-dina"),
}
CLASSES = 40


def read_as(responses: Responses, pass_mark: float | None) -> Responses:
    """The answers as right from that share of the marks."""
    if pass_mark is None:
        return responses
    return replace(responses, correct=responses.shares() >= pass_mark, points=None, maxima=None)


def _simulated(run: Run) -> pd.DataFrame:
    found: dict[str, list[np.ndarray]] = {reading: [] for reading in READINGS}
    for seed in run.seeds("Simulated written tests", CLASSES):
        made = draw_written_test(28, seed)
        for reading, (pass_mark, name) in READINGS.items():
            model, read = cdtorch.make_model(name, seed=seed), read_as(made.responses, pass_mark)
            believed = run.cache(believe, model, read, made.q, seed)
            found[reading].append(np.array([believed, made.mastery.to_numpy().ravel()]))
    return pd.DataFrame([{"reading": key, **judged(pairs)} for key, pairs in found.items()])


def _held_out(training: Responses, test: Responses, q: QMatrix, seed: int) -> dict[str, Any]:
    """Scores on what every reading agrees on, and on the order of the written items' marks."""
    model = cdtorch.make_model("sd-bayes", seed=seed).fit(training, q)
    predicted, shares = model.predict(training, test), test.shares()
    written = torch.isin(test.item, test.item[(shares > 0) & (shares < 1)])
    plain = cdtorch.metrics.score(predicted[~written], shares[~written])
    marks = cdtorch.metrics.score(predicted[written], shares[written])
    return {"auc": plain["auc"], "log_loss": plain["log_loss"]} | {
        f"written_{metric}": marks[metric] for metric in ("auc", "rmse")
    }


def measure(run: Run) -> Tables:
    rows = []
    for split in run.splits(SCORES):
        for reading in ("points", "half"):
            training = read_as(split.training, READINGS[reading][0])
            scores = run.cache(_held_out, training, split.test, split.q, split.seed)
            rows.append({"seed": split.seed, "reading": reading, **scores})
    return {"written_tests": _simulated(run), "math1_scores": pd.DataFrame(rows)}


if __name__ == "__main__":
    raise SystemExit(main(measure))
