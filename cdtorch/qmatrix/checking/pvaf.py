"""PVAF (de la Torre and Chiu 2016): the share of an item's variance that each Q row explains."""

from itertools import combinations

import pandas as pd
import torch

from cdtorch.data import QMatrix, Responses
from cdtorch.estimators.registry import make_estimator
from cdtorch.training.e_steps import Enumeration

MAX_SKILLS = 10
MAX_ITEMS = 500
THRESHOLD = 0.95


@torch.no_grad()
def pvaf(responses: Responses, q: QMatrix) -> pd.DataFrame:
    """Items × candidate rows, named as in `101` and simplest first, from a G-DINA fit.

    An item with no variance between student vectors has NaN.
    """
    gdina = make_estimator("gdina", tolerance=1e-5 if q.n_skills < 6 else 0.01)
    model = gdina.fitted(responses, q).module
    _, right, answered, _ = Enumeration(model, responses).gather()
    success = ((right + 1e-10) / (answered + 2e-10))[model.class_of]
    weights = model.vector_weights()
    weighted = weights[:, None] * (success - weights @ success)
    numbers = torch.arange(len(weights), device=weights.device)
    variances = {}
    for size in range(1, q.n_skills + 1):
        for skills in combinations(range(q.n_skills), size):
            group = numbers & sum(2**skill for skill in skills)
            mass = torch.zeros_like(weights).index_add_(0, group, weights).clamp(min=1e-300)
            sums = torch.zeros_like(weighted).index_add_(0, group, weighted)
            name = "".join("01"[skill in skills] for skill in range(q.n_skills))
            variances[name] = (sums.square() / mass[:, None]).sum(0).cpu().numpy()
    table = pd.DataFrame(variances, index=q.items.rename("item"))
    whole = table.iloc[:, -1]
    return table.div(whole.where(whole > 1e-12), axis=0)


def suggest(table: pd.DataFrame, q: QMatrix) -> torch.Tensor:
    """bool [items, skills]: for each item, the best of the simplest rows above `THRESHOLD`."""
    rows = q.matrix.new_tensor([[digit == "1" for digit in name] for name in table.columns])
    values = torch.tensor(table.to_numpy(), device=rows.device)
    best = torch.where(values > THRESHOLD, values - rows.sum(1), -torch.inf).argmax(1)
    return torch.where(values[:, -1:].isnan(), q.matrix, rows[best])
