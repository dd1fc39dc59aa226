"""`Model`'s methods that give its parameters as tables."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from cdtorch.models import handover, stepwise

if TYPE_CHECKING:
    from cdtorch.models.base import Model


@torch.no_grad()
def parameter_table(self: "Model") -> pd.DataFrame:
    """Every parameter, a row each.

    Returns:
        The `item`, `skill` and `group` that each is about, the `parameter`'s name, its
        `estimate` and its `se`. Where that is empty, `record.unavailable` says why.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(200, 12, 3)
    >>> model = cdtorch.fit(made_up.responses, made_up.q, "llm")
    >>> model.parameter_table()["parameter"][:2].tolist()
    ['intercept', 'effect']
    """
    return handover.parameter_table(self.core)


def pair_shares(self: "Model") -> Tensor:
    """The share of students who have both of two skills, where the model says.

    Returns:
        [skills, skills], with the prevalences on the diagonal. NaN where the model does not say.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(100, 6, 2)
    >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
    >>> model.pair_shares().shape
    torch.Size([2, 2])
    """
    return torch.full(2 * [self.q.n_skills], torch.nan, device=self.q.matrix.device)


def any_skill_items(self: "Model") -> Tensor:
    """The items for which any one of their skills is enough.

    Returns:
        bool [items].

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(100, 6, 2)
    >>> bool(cdtorch.fit(made_up.responses, made_up.q, "dino").any_skill_items().all())
    True
    """
    return self.q.matrix.new_full((self.q.n_items,), self.one_skill_is_enough)


def item_table(self: "Model") -> pd.DataFrame:
    """What the model knows of each item.

    Returns:
        By item: `slip`, `guess`, what else the model knows, `answers` and `share_right`.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(100, 6, 2)
    >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
    >>> model.item_table().loc["item1", "answers"].item()
    100
    """
    self._require_fitted()
    with torch.no_grad():
        known = stepwise.item_rates(self.core, self.steps) if self.steps else self._item_columns()
    answers = self._outcomes.sum(1).round().long()
    known |= {"answers": answers, "share_right": self._outcomes[:, 1].double() / answers}
    columns: dict[str, Any] = {"slip": np.nan, "guess": np.nan}
    columns |= {name: values.detach().cpu().numpy() for name, values in known.items()}
    columns |= {k: np.array(v, dtype=float) for k, v in self.record.item_statistics.items()}
    return pd.DataFrame(columns, index=self.q.items.rename("item"))


def sd_tables(self: "Model") -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """The student-dependent rates.

    Returns:
        Slip (items × level) and guess (items × deficiency), NaN where a cell cannot occur. None
        for a model that has no such tables, or whose `core` has them.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(100, 6, 2)
    >>> slip, guess = cdtorch.fit(made_up.responses, made_up.q, "esve-sd").sd_tables()
    >>> slip.columns.tolist()
    [1, 2]
    """
    needed = self.q.matrix.sum(1, keepdim=True)
    tables = None if self.steps else self._sd_tables()
    if tables is None:
        return None
    count = torch.arange(self.q.n_skills + 1, device=needed.device)
    slip = tables[0].detach().masked_fill(count < needed, torch.nan).cpu().numpy()
    guess = tables[1].detach().masked_fill(count > needed, torch.nan).cpu().numpy()
    items = self.q.items.rename("item")
    slips = pd.DataFrame(slip, items).rename_axis(columns="level")
    guesses = pd.DataFrame(guess, items).rename_axis(columns="deficiency")
    return slips.iloc[:, 1:], guesses.iloc[:, 1 : int(needed.max()) + 1]
