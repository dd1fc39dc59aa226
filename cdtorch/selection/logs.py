"""Comparing a tracer with the baselines on students held out of its log, for the report."""

import math
from itertools import product

import torch

from cdtorch.data import Responses
from cdtorch.data.keyed import uniform
from cdtorch.distributed import all_reduce_sum, rank_and_world_size, sample, sizes, unshard
from cdtorch.errors import quietly
from cdtorch.models import Model, make_model
from cdtorch.progress import track
from cdtorch.selection.comparison import (
    BASELINES,
    ENOUGH_ANSWERS,
    FOLDS,
    MAX_ANSWERS,
    MAX_STUDENTS,
    MIN_ANSWERS,
    Comparison,
)


def compare_along(responses: Responses, model: Model, seed: int) -> Comparison | None:
    """Predict each answer of some students from their earlier ones. None if they are too few."""
    with quietly():
        log, everyone = model.own_terms(responses), sizes(responses)[0]
    log = unshard(sample(log, MAX_STUDENTS, MAX_ANSWERS, seed))
    fold = (uniform(log.student_keys, seed, "comparison") * FOLDS).long()[log.student]
    if log.n_answers < MIN_ANSWERS or len(used := fold.unique()) < 2:
        return None
    used = used[: math.ceil(ENOUGH_ANSWERS * FOLDS / log.n_answers)]
    rivals = [model.estimator.trial(), *(make_model(name).estimator for name in BASELINES)]
    found = fold.new_zeros(len(rivals), log.n_answers, dtype=torch.float64)
    # The fits are small, so processes take whole ones in turn.
    rank, size = rank_and_world_size(responses.sharded)
    fits = list(product(enumerate(rivals), used))[rank::size]
    with quietly():
        for (row, rival), number in track(fits, "Comparing models"):
            fitted = rival.fitted_to_log(log.keep_answers(fold != number), model.q)
            found[row, fold == number] = fitted.foresee(log.keep_answers(fold == number))
    held = torch.isin(fold, used)
    found, student = all_reduce_sum(found, responses)[:, held], log.student[held]
    method = (
        f"{len(student.unique()):,} students were held out, a fifth at a time, and each of their "
        f"{len(student):,} answers was predicted from their earlier ones"
    )
    if log.n_students < everyone:
        method += f", in a seeded sample of {log.n_students:,} students"
    predictions = {rival.name: own for rival, own in zip(rivals, found, strict=True)}
    return Comparison(predictions, log.shares()[held].double(), student, method + ".")
