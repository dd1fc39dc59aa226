"""`Model`'s methods that predict answers."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.errors import InputError, some, warn
from cdtorch.io import match_items, match_names, read_pairs
from cdtorch.models import stepwise

if TYPE_CHECKING:
    from cdtorch.models.base import Model


def predict(self: "Model", responses: Any, pairs: Any) -> np.ndarray:
    """P(right), float64 [pairs], for a DataFrame or file of `student`, `item`.

    `responses` holds what those students have answered so far. With partial credit, the
    result is the expected share of the marks.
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
        responses = responses.with_silent_student(strangers[0])
    positions = (torch.tensor(index, device=responses.device) for index in (student, item))
    return self.predict_at(responses, *positions).cpu().numpy()


@torch.no_grad()
def predict_at(self: "Model", responses: Responses, student: Tensor, item: Tensor) -> Tensor:
    """P(right), float64 [N], for positions [N] in `responses.students` and `q.items`."""
    responses = self.own_terms(responses)
    student, item = (index.long().to(responses.device) for index in (student, item))
    if self.steps is not None:
        found = stepwise.predict(self.core, self.steps, self.core_terms(responses), student, item)
    else:
        found = self._predict(responses, student, item)
    return found.double().clamp(0, 1)


@torch.no_grad()
def hard_vectors(self: "Model", responses: Any) -> Tensor:
    """bool [students, skills]: one vector a student, as the paper's experiments use.

    ESVE's undetermined skills are filled by coin, so this is no diagnosis to show anyone.
    """
    return self.core._hard_vectors(self.core_terms(responses))
