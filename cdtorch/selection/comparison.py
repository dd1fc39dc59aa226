"""Comparing models on answers held out of one class, for `auto` and for the report."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from cdtorch import metrics
from cdtorch.data import Responses
from cdtorch.data.splits import answer_folds
from cdtorch.errors import quietly
from cdtorch.models import Model, make_model
from cdtorch.progress import track
from cdtorch.selection.sources import QPlan, QSource
from cdtorch.training.sharding import concatenate, sample, sizes

BASELINES = ("irt", "item-mean")
FOLDS = 5
# Folds are held out in turn until about this many answers have been predicted.
ENOUGH_ANSWERS = 8000
MAX_STUDENTS = 5000
MAX_ANSWERS = 500_000
# With fewer answers, a comparison would be chance.
MIN_ANSWERS = 50


@dataclass(frozen=True)
class Comparison:
    """Held-out `scores` and `predictions` [N] by model name, with the outcomes (bool [N])."""

    scores: dict[str, dict[str, float]]
    predictions: dict[str, Tensor]
    correct: Tensor
    method: str
    source: QSource

    def attach(self, model: Model) -> None:
        """Keep the comparison with `model`, and warn if the item means predicted better."""
        record = model.record
        record.comparison = {name: dict(scores) for name, scores in self.scores.items()}
        record.comparison_method = self.method
        table = metrics.calibration(self.predictions[model.name], self.correct)
        record.calibration = [
            {str(k): v for k, v in row.items()} for row in table.to_dict("records")
        ]
        losses = (self.scores[name]["log_loss"] for name in (model.name, "item-mean"))
        if message := worse_than_means(model.name, *losses):
            model.caution(message)


def worse_than_means(name: str, ours: float, means: float) -> str | None:
    """A warning if the model's log-loss is above that of `item-mean`."""
    if ours <= means + 1e-9:
        return None
    return (
        f"{name} predicts held-out answers worse than each item's plain mean does (log-loss "
        f"{ours:.3f} against {means:.3f}), so treat its results with care."
    )


def predict_held_out(model: Model, training: Responses, held: Responses) -> Tensor:
    """P(right), [answers of `held`], from the same students' `training` answers."""
    return model.predict_at(training, held.student, model.own_terms(held).item)


def compare(
    responses: Responses, plan: QPlan, seed: int, candidates: Callable[[QSource], list[Model]]
) -> Comparison | None:
    """Fit the `candidates` and the baselines without some answers, and score them on those.

    Returns None for a class too small to tell.
    """
    everyone = sizes(responses)[0]
    responses = sample(responses, MAX_STUDENTS, MAX_ANSWERS, seed)
    students, answers = sizes(responses)
    if answers < MIN_ANSWERS:
        return None
    # Learning a Q for every fold would take too long.
    rounds = 1 if plan.q is None else min(FOLDS, math.ceil(ENOUGH_ANSWERS * FOLDS / answers))
    fold = answer_folds(responses, FOLDS, seed, "comparison")
    found: dict[str, list[Tensor]] = {}
    outcomes = []
    for number in range(rounds):
        training, held = (responses.keep_answers(m) for m in (fold != number, fold == number))
        source = QSource(training, plan, seed)
        with quietly():
            models = {model.name: model for model in candidates(source)}
            models |= {name: make_model(name) for name in BASELINES if name not in models}
            for model in track(
                list(models.values()), f"Comparing models, {number + 1} of {rounds}"
            ):
                predicted = predict_held_out(source.fit(model), training, held)
                found.setdefault(model.name, []).append(predicted)
        outcomes.append(held.correct)
    correct = concatenate(torch.cat(outcomes), responses.sharded)
    if not len(correct):
        return None
    predictions = {
        n: concatenate(torch.cat(parts), responses.sharded) for n, parts in found.items()
    }
    scores = {name: metrics.score(values, correct) for name, values in predictions.items()}
    method = (
        f"{len(correct):,} answers were held out, a fifth at a time, and predicted from the rest"
    )
    if students < everyone:
        method += f", in a seeded sample of {students:,} students"
    if plan.q is None and any(model.mastery_kind != "none" for model in models.values()):
        method += ", under a Q-matrix learned without them"
    return Comparison(scores, predictions, correct, method + ".", source)
