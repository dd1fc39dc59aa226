"""Comparing models on answers held out of one class, for `auto` and for the report."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import torch
from torch import Tensor

from cdtorch import metrics
from cdtorch.data import QMatrix, Responses
from cdtorch.data.splits import answer_folds
from cdtorch.distributed import (
    all_reduce_sum,
    concatenate,
    count_before,
    rank_and_world_size,
    sample,
    sizes,
    unshard,
)
from cdtorch.errors import quietly
from cdtorch.estimators.base import Estimator
from cdtorch.estimators.stepwise import suited_to
from cdtorch.evaluation.heldout import worse_than_means
from cdtorch.metrics.functional import answer_losses, clustered_error
from cdtorch.models import Model, make_model
from cdtorch.models.inputs import aligned_for
from cdtorch.progress import track
from cdtorch.selection.sources import QPlan, QSource

BASELINES = ("irt", "item-mean")
FOLDS = 5
# Folds are held out in turn until about this many answers have been predicted.
ENOUGH_ANSWERS = 8000
MAX_STUDENTS = 2000
MAX_ANSWERS = 200_000
# With fewer answers, a comparison would be chance.
MIN_ANSWERS = 50
# With so few answers, a share of the students takes as long to fit as all of them. So processes
# take whole fits in turn.
MAX_DEALT_ANSWERS = 100_000


@dataclass(frozen=True)
class Comparison:
    """Held-out `predictions` [N] by model name, of these `outcomes` [N] by these `students` [N]."""

    predictions: dict[str, Tensor]
    outcomes: Tensor
    students: Tensor
    method: str

    def gain(self, name: str, over: str) -> tuple[float, float]:
        """How much lower `name`'s log-loss is, and the standard error of that."""
        theirs, ours = (answer_losses(self.predictions[key], self.outcomes) for key in (over, name))
        gains = theirs - ours
        return float(gains.mean()), clustered_error(gains - gains.mean(), self.students)

    def attach(self, model: Model) -> None:
        """Keep the comparison with `model`, and warn if the item means predicted better."""
        scores = {name: metrics.score(p, self.outcomes) for name, p in self.predictions.items()}
        table = metrics.calibration(self.predictions[model.name], self.outcomes)
        gain, error = self.gain(model.name, "irt")
        model.note(
            comparison=scores,
            comparison_method=self.method,
            calibration=table.to_dict("records"),
            statistics=model.record.statistics | {"gain_over_irt": gain, "gain_over_irt_se": error},
        )
        losses = (scores[name]["log_loss"] for name in (model.name, "item-mean"))
        if message := worse_than_means(model.name, *losses):
            model.caution(message)


def _folds(responses: Responses, seed: int) -> Tensor:
    return answer_folds(responses, FOLDS, seed, "comparison")


class _Trial(NamedTuple):
    """An estimator, with the answers and the Q-matrix as it takes them."""

    estimator: Estimator
    responses: Responses
    q: QMatrix

    def shared(self, fold: Tensor, rounds: int) -> Tensor:
        """[the answers of all processes]: `cross_validate`, in which every process takes part."""
        found = self.estimator.cross_validate(self.responses, self.q, fold, rounds)
        return concatenate(found, self.responses.sharded)


def _dealt(trials: list[_Trial], fold: Tensor, rounds: int) -> Tensor:
    """[trials, the answers of all processes]: as `shared`, but each fit is one process's alone."""
    rank, size = rank_and_world_size()
    # All that processes exchange comes before the fits or after them, so that none waits between.
    fold, wholes = concatenate(fold, True), [unshard(trial.responses) for trial in trials]
    found = fold.new_zeros(len(trials), len(fold), dtype=torch.float64)
    for at, number in list(product(range(len(trials)), range(rounds)))[rank::size]:
        estimator, _, q = trials[at]
        own = estimator.cross_validate(wholes[at], q, (fold != number).long(), 1)
        found[at] += own.where(fold == number, 0)
    return all_reduce_sum(found, trials[0].responses)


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
    fold, join = _folds(responses, seed), partial(concatenate, sharded=responses.sharded)
    if not (held := join(fold) < rounds).any():
        return None
    source = QSource(responses.keep_answers(fold != 0), plan, seed)
    with quietly():
        models = {model.name: model for model in candidates(source)}
        models |= {name: make_model(name) for name in BASELINES if name not in models}
        trials = []
        for model in models.values():
            q = plan.q if model.mastery_kind == "none" else source.q_for(model)
            aligned, q = aligned_for(model.estimator, responses, q)
            trials.append(_Trial(suited_to(aligned, model.estimator), aligned, q))
        # The first model is the slow one, and shares its own work.
        shared = 1 if responses.sharded and answers <= MAX_DEALT_ANSWERS else len(trials)
        found = [trial.shared(fold, rounds) for trial in track(trials[:shared], "Comparing models")]
        if rest := trials[shared:]:
            found.extend(_dealt(rest, fold, rounds))
    predictions = {name: own[held] for name, own in zip(models, found, strict=True)}
    method = (
        f"{int(held.sum()):,} answers were held out, a fifth at a time, and predicted from the rest"
    )
    if students < everyone:
        method += f", in a seeded sample of {students:,} students"
    if plan.q is None and any(model.mastery_kind != "none" for model in models.values()):
        method += ", under a Q-matrix learned without them"
    outcomes = join(responses.shares())[held].double()
    student = join(responses.student + count_before(responses.n_students, responses))[held]
    return Comparison(predictions, outcomes, student, method + ".")
