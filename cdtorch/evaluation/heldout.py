"""Fitting, predicting and scoring on each split."""

import copy
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from cdtorch.data import QMatrix, Responses
from cdtorch.distributed import concatenate, shard, unshard
from cdtorch.errors import InputError, quietly, warn
from cdtorch.evaluation.protocol import Predictor
from cdtorch.evaluation.scores import KEYS, Evaluation, Predicted
from cdtorch.evaluation.splits import Design
from cdtorch.inference.posterior import Posterior, predict, tracked
from cdtorch.metrics.agreement import agreement
from cdtorch.metrics.functional import METRICS, checked, score
from cdtorch.models import Model, make_model
from cdtorch.models.inputs import aligned_for
from cdtorch.progress import stage
from cdtorch.training.layers import seeded

# From training answers and a seed to fitted models, each with its label and its Q-matrix.
Fitter = Callable[[Responses, int], Iterable[tuple[str, Predictor, QMatrix]]]
Metrics = Mapping[str, Callable[[Tensor, Tensor], Any]]


def worse_than_means(name: str, ours: float, means: float) -> str | None:
    """A warning if the model's log-loss is above that of `item-mean`."""
    if ours <= means + 1e-9:
        return None
    return (
        f"{name} predicts held-out answers worse than each item's plain mean does (log-loss "
        f"{ours:.3f} against {means:.3f}), so treat its results with care."
    )


def named_metrics(given: Any) -> Metrics:
    """A user's metrics by name: from one, a list, a dict or a `MetricCollection`."""
    if hasattr(given, "items"):
        pairs = list(given.items())
    else:
        listed = [] if given is None else given if isinstance(given, list | tuple) else [given]
        pairs = [(getattr(metric, "__name__", type(metric).__name__), metric) for metric in listed]
    taken = {*KEYS, *METRICS, "doa"}
    for name, metric in pairs:
        if not callable(metric):
            raise InputError(f"A metric is a torchmetrics one or a function, and not {metric!r}.")
        if name in taken:
            raise InputError(f"There is already a column {name!r}. Give `metrics` as a dict.")
        taken.add(name)
    return dict(pairs)


def run_held_out(
    responses: Responses, fit_all: Fitter, design: Design, seed: int, metrics: Metrics
) -> Evaluation:
    """Repeat `r` splits the answers, and fits to the training ones, with the seed `seed + r`."""
    rows, means, splits, folds = [], [], [], design.folds or 1
    with stage("Held-out splits", design.rounds * folds) as reached:
        for number, (repeat, training, trials) in enumerate(design.splits(responses, seed)):
            reached(number)
            place = {"repeat": repeat} | ({"fold": number % folds} if design.folds else {})
            tests, own = [unshard(test).to("cpu") for _, test in trials], shard(training)
            outcomes, chances = torch.cat([test.shares() for test in tests]), {}
            for label, model, q in fit_all(own, seed + repeat):
                with seeded(seed + repeat):
                    found, doa = _tried(model, q, trials, tests)
                scores = score(found, outcomes) | {"doa": doa} | _own(metrics, found, outcomes)
                rows.append({"model": label, **place, **scores})
                chances[label] = found.float()
            with quietly():
                plain = _item_means(own)
                means.append(score(_tried(plain, plain.q, trials, tests)[0], outcomes)["log_loss"])
            splits.append(Predicted(place, tests, chances))
    evaluation = Evaluation(pd.DataFrame(rows), splits)
    for name, loss in evaluation.mean["log_loss"].items():
        if message := worse_than_means(str(name), loss, sum(means) / len(means)):
            warn(message)
    return evaluation


def _item_means(training: Responses) -> Model:
    model = make_model("item-mean")
    if not training.ordered:
        return model.fit(training, assess=False)
    return Model(model.estimator.fitted_to_log(*aligned_for(model.estimator, training, None)))


def _tried(
    model: Predictor, q: QMatrix, trials: list[tuple[Responses, Responses]], tests: list[Responses]
) -> tuple[Tensor, float]:
    """The chances [N] of all the trials' test answers, and the DOA on them."""
    found, agreements = [], []
    for (known, test), whole in zip(trials, tests, strict=True):
        known, test = shard(known), shard(test)
        judge = _in_order if test.ordered else _ours if isinstance(model, Model) else _theirs
        chances, mastery = judge(model, known, test, q)
        found.append(concatenate(chances, known.sharded).cpu())
        if mastery is not None:
            mastery, item = (
                concatenate(mastery, known.sharded).cpu(),
                whole.with_items(q.items).item,
            )
            agreements.append(
                agreement(mastery, whole.student, item.long(), whole.shares(), q.matrix.cpu())
            )
    return torch.cat(found), float(pd.Series(agreements, dtype=float).mean())


def _in_order(model: Any, known: Responses, test: Responses, q: QMatrix) -> tuple[Tensor, None]:
    """The chances [N] along a log. Mastery moves with those very answers, so it has no DOA."""
    log, later = known.followed_by(test)
    return model.estimator.foresee(log.with_items(q.items))[later], None


def _ours(
    model: Any, known: Responses, test: Responses, q: QMatrix
) -> tuple[Tensor, Tensor | None]:
    """The chances [N] and any mastery [students, skills], from one pass over the posteriors."""
    known, count = model.own_terms(known), known.n_students
    mastery = None
    if model.mastery_kind != "none":
        mastery = torch.full((count, q.n_skills), torch.nan, device=known.device)

    def noted(posterior: Posterior) -> Posterior:
        if mastery is not None:
            mastery[posterior.at] = posterior.mastery().float()
        return posterior

    with torch.no_grad():
        posteriors = map(noted, tracked(model.estimator.infer(known), count, "Predicting"))
        return predict(posteriors, count, test.student, model.own_terms(test).item.long()), mastery


def _theirs(
    model: Any, known: Responses, test: Responses, q: QMatrix
) -> tuple[Tensor, Tensor | None]:
    """The same of a `Predictor`, whose results are checked."""
    name, mastery = type(model).__name__, None
    known, test = (part.with_items(q.items) for part in (known, test))
    found = model.predict_at(known, test.student, test.item.long())
    try:
        chances = checked(found, test.shares())[0]
    except InputError as error:
        raise InputError(f"{name}.predict_at cannot be scored. {error}") from None
    if callable(getattr(model, "mastery", None)):
        mastery = model.mastery(known)
        mastery = mastery if isinstance(mastery, Tensor) else torch.tensor(np.array(mastery))
        if mastery.shape != (shape := (known.n_students, q.n_skills)):
            raise InputError(f"{name}.mastery must have the shape {shape}: students × skills.")
    return chances, None if mastery is None else mastery.detach()


def _own(metrics: Metrics, chances: Tensor, outcomes: Tensor) -> dict[str, float]:
    # torchmetrics' classifiers take integers alone.
    target = outcomes.long() if (outcomes == outcomes.round()).all() else outcomes
    values = {name: copy.deepcopy(own)(chances.float(), target) for name, own in metrics.items()}
    for name, value in values.items():
        if np.size(value.cpu().numpy() if isinstance(value, Tensor) else value) != 1:
            raise InputError(f"The metric {name!r} must give one number.")
    return {name: float(value) for name, value in values.items()}
