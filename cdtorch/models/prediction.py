"""`Model`'s methods that predict answers."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.data.responses import add_silent_student
from cdtorch.errors import InputError, some, warn
from cdtorch.io import match_items, match_names, read_pairs
from cdtorch.models import stepwise

if TYPE_CHECKING:
    from cdtorch.models.base import Model


def predict(self: "Model", responses: Any, pairs: Any) -> np.ndarray:
    """P(right), float64 [pairs], for a DataFrame or file of `student`, `item`.

    `responses` holds what those students have answered so far. With partial credit, the
    result is the expected share of the marks. A pair that is answered there draws a warning,
    since its own answer is part of the evidence: to test a model, `split` the answers first.

    Args:
        responses: The answers so far, or anything that `read_responses` takes.
        pairs: The students and items to predict, a row each.

    Returns:
        float64 [pairs], in the order given.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(100, 6, 2)
    >>> training, test = cdtorch.split(made_up.responses, 0.2)
    >>> model = cdtorch.fit(training, made_up.q, "dina")
    >>> model.predict(training, test.to_frame()[["student", "item"]]).shape
    (120,)
    """
    responses, pairs = self.own_terms(responses), read_pairs(pairs)
    codes, names = pd.factorize(pairs["item"])
    item = match_items(names, self.q.items)[codes]
    if (item < 0).any():
        unknown = pairs["item"][item < 0].unique()
        raise InputError(f"The pairs have items that the model does not know: {some(unknown)}.")
    student = match_names(pd.Index(pairs["student"]), responses.students)
    if (student < 0).any():
        strangers = pairs["student"][student < 0].unique()
        warn(f"Not in the answers, so predicted as having answered nothing: {some(strangers)}.")
        student = np.where(student < 0, responses.n_students, student)
        responses = add_silent_student(responses, strangers[0])
    positions = (torch.tensor(index, device=responses.device) for index in (student, item))
    return self.predict_at(responses, *positions).cpu().numpy()


@torch.no_grad()
def predict_at(self: "Model", responses: Responses, student: Tensor, item: Tensor) -> Tensor:
    """`predict`, for positions in place of names.

    Args:
        responses: What the students have answered so far.
        student, item: int64 [N] each: positions in `responses.students` and in `q.items`.

    Returns:
        P(right), float64 [N].

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(100, 6, 2)
    >>> training, test = cdtorch.split(made_up.responses, 0.2)
    >>> model = cdtorch.fit(training, made_up.q, "dina")
    >>> model.predict_at(training, test.student, test.item).shape
    torch.Size([120])
    """
    responses = self.own_terms(responses)
    student, item = (index.long().to(responses.device) for index in (student, item))
    asked, given = (
        (rows * responses.n_items + columns).cpu().numpy()
        for rows, columns in ((student, item), (responses.student, responses.item))
    )
    if answered := int(np.isin(asked, given).sum()):
        warn(
            f"{answered:,} of the {len(asked):,} pairs are already answered, and each is predicted "
            "with its own answer in view. That flatters the model: to test it, leave those answers "
            "out, as `evaluate` does."
        )
    return chances(self, responses, student, item)


@torch.no_grad()
def chances(self: "Model", responses: Responses, student: Tensor, item: Tensor) -> Tensor:
    """`predict_at` with no warning, for answers that are in the model's own terms."""
    if self.steps is not None:
        found = stepwise.predict(self.core, self.steps, self.core_terms(responses), student, item)
    else:
        found = self._predict(responses, student, item)
    return found.double().clamp(0, 1)


@torch.no_grad()
def hard_vectors(self: "Model", responses: Any) -> Tensor:
    """One vector a student, as the paper's experiments use.

    ESVE's undetermined skills are filled by coin, so this is no diagnosis to show anyone.

    Args:
        responses: Answers, or anything that `read_responses` takes.

    Returns:
        bool [students, skills].

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(100, 6, 2)
    >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
    >>> model.hard_vectors(made_up.responses).shape
    torch.Size([100, 2])
    """
    return self.core._hard_vectors(self.core_terms(responses))
