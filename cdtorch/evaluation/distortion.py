"""The paper's consistency test: do a model's rates hold on answers that it has not seen?"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import torch

from cdtorch.errors import InputError
from cdtorch.io import match_names
from cdtorch.models import Model
from cdtorch.nn.rates import conditional_counts, table_cell


@dataclass(frozen=True)
class Consistency:
    """Reference rates on the test answers (NaN where there are none), and the model's distance.

    Attributes:
        slip: Items × level.
        guess: Items × deficiency.
        slip_distortion, guess_distortion: The mean absolute difference between the model's rates
            and these, over the cells with test answers.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(100, 6, 2)
    >>> training, test = cdtorch.split(made_up.responses)
    >>> consistency(cdtorch.fit(training, made_up.q, "dina"), training, test).slip.shape
    (6, 2)
    """

    slip: pd.DataFrame
    guess: pd.DataFrame
    slip_distortion: float
    guess_distortion: float


def consistency(model: Model, training: Any, test: Any) -> Consistency:
    """Judge students on `training`, then count their slips and guesses on `test`.

    With partial credit the tables have a row for each step.

    Args:
        model: Fitted to `training`.
        training, test: The two parts of a `split`, or anything that `read_responses` takes.

    Returns:
        The rates on `test`, and how far the model's are from them.

    Raises:
        InputError: If the model has no slip and guess rates of right and wrong answers, or a
            student is only in the test answers.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(100, 6, 2)
    >>> training, test = cdtorch.split(made_up.responses)
    >>> found = consistency(cdtorch.fit(training, made_up.q, "dina"), training, test)
    >>> round(found.slip_distortion, 1)
    0.2
    """
    if model.mastery_kind == "none":
        raise InputError(f"{model.name} has no slip and guess rates to test.")
    if model.steps is None and model.maxima is not None:
        raise InputError(
            f"{model.name} reads points, and the test counts right and wrong answers. Use a model "
            "that reads steps, such as dina, or a pass mark."
        )
    training, test = (model.estimator.core_terms(model.own_terms(x)) for x in (training, test))
    model, q = model.core, model.core.q
    position = match_names(test.students, training.students)
    if (position < 0).any():
        raise InputError("Every student in the test answers must be in the training answers too.")
    vectors = model.hard_vectors(training)[torch.tensor(position, device=test.device)][test.student]
    width = q.n_skills + 1
    rows = q.matrix[test.item]
    # Where one skill is enough, a student who has one lacks nothing.
    enough = model.any_skill_items()[test.item] & (rows & vectors).any(1)
    cell = table_cell(vectors.sum(1), (rows & ~vectors).sum(1) * ~enough, width)
    events, totals = conditional_counts(test.item, cell, test.correct, q.n_items, width)
    rates = (events.double() / totals).cpu().numpy()
    items, tables = model.item_table(), model.sd_tables()
    references, distortions = [], []
    for side, (name, axis) in enumerate([("slip", "level"), ("guess", "deficiency")]):
        reference = pd.DataFrame(rates[:, side], items.index).rename_axis(columns=axis)
        reference = reference.iloc[:, 1 : (int(q.matrix.sum(1).max()) + 1 if side else width)]
        own = tables[side] if tables else items[[name]]
        gaps = np.abs(reference.to_numpy() - own.to_numpy())
        references.append(reference)
        distortions.append(float(pd.Series(gaps.ravel()).mean()))
    return Consistency(references[0], references[1], distortions[0], distortions[1])
