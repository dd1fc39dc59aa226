"""Goals of HBCA other than the paper's two: a user's function, or any model by name."""

from collections.abc import Callable

import pandas as pd
import torch
from torch import Tensor

from cdtorch.data import QMatrix, Responses
from cdtorch.errors import InputError, quietly
from cdtorch.estimators.registry import make_estimator
from cdtorch.qmatrix.naming import skill_names

# From a population (bool [P, items, skills]), training and validation answers, to errors [P].
Goal = Callable[[Tensor, Responses, Responses], Tensor]


def model_goal(name: str, seed: int) -> Goal:
    """The validation MAE of this model, which is fitted once to each distinct matrix."""
    template, known = make_estimator(name, seed=seed), {}

    def error(matrix: Tensor, training: Responses, validation: Responses) -> float:
        if (key := matrix.cpu().numpy().tobytes()) not in known:
            q = QMatrix(training.items, pd.Index(skill_names(matrix.shape[1])), matrix)
            with quietly():
                fitted = template.trial().fitted(training, q)
            found = fitted.predict(training, validation.student, validation.item.long())
            known[key] = float((found - validation.shares()).abs().mean())
        return known[key]

    return lambda population, *answers: torch.tensor([error(q, *answers) for q in population])


def errors_of(goal: Goal, population: Tensor, training: Responses, validation: Responses) -> Tensor:
    """float64 [P]: what the goal gives, which is refused unless it is a number for each matrix."""
    found = torch.as_tensor(goal(population.clone(), training, validation)).detach()
    if found.shape != population.shape[:1] or found.isnan().any():
        raise InputError(
            f"The goal must give an error for each of the {len(population)} matrices, and no NaN. "
            f"It gave the shape {list(found.shape)}."
        )
    return found.to(population.device, torch.float64)
