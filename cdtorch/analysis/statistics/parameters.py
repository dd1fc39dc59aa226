"""Every parameter of a model as one table, and the standard errors that go in it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from cdtorch.analysis.statistics.covariance import Covariance, Gradients
from cdtorch.analysis.statistics.findings import Findings
from cdtorch.data import QMatrix
from cdtorch.errors import some, warn
from cdtorch.estimators.base import Estimator
from cdtorch.nn.latent import BOUNDARY, ClassModel, interior
from cdtorch.nn.priors import FreePrior
from cdtorch.nn.vectors import VectorMixture

COLUMNS = ("item", "skill", "group", "parameter", "estimate", "se")


def spelled(vectors: Tensor) -> list[str]:
    """Each of `vectors` (bool [V, skills]) with a character a skill, as in "101"."""
    return ["".join("01"[held] for held in row) for row in vectors.tolist()]


class _Row(NamedTuple):
    item: str | None
    skill: str | None
    group: str | None
    parameter: str
    estimate: float


def _item_rows(q: QMatrix, module: ClassModel) -> Iterator[_Row]:
    found, items, skills = module.item_parameters(), q.items, q.skills.tolist()
    rows = zip(found.item.tolist(), found.labels, found.value.tolist(), strict=True)
    for item, (name, skill), value in rows:
        yield _Row(items[item], None if skill is None else skills[skill], None, name, value)


def _first_vectors(module: VectorMixture) -> Tensor:
    """int64 [classes]: the position of each class's first vector, by which it is named."""
    counts = module.class_of.bincount()
    return module.class_of.argsort(stable=True)[counts.cumsum(0) - counts]


def _prior_rows(q: QMatrix, module: VectorMixture, group: int | None) -> Iterator[_Row]:
    prior, name = module.prior_of(group), None if group is None else module.groups[group]
    by_skill = {**prior.by_skill(), "prevalence": prior.weights() @ module.vectors.double()}
    for parameter, values in by_skill.items():
        for skill, value in zip(q.skills, values.tolist(), strict=True):
            yield _Row(None, skill, name, parameter, value)
    if isinstance(prior, FreePrior):
        order = _first_vectors(module).argsort()
        first = spelled(module.vectors[_first_vectors(module)[order]])
        counts, shares = module.class_of.bincount()[order], module.class_weights(group)[order]
        for vector, count, share in zip(first, counts.tolist(), shares.tolist(), strict=True):
            alike = f" and {count - 1} alike" if count > 1 else ""
            yield _Row(None, None, name, f"share of {vector}{alike}", share)


def _prior_errors(module: VectorMixture, group: int | None, covariance: Covariance) -> Tensor:
    """In the order of `_prior_rows`."""
    gradients, prior = covariance.gradients, module.prior_of(group)
    slopes, weights = gradients.by_prior[group], module.class_weights(group)

    def errors(contrast: Tensor) -> Tensor:
        return covariance.errors(gradients.placed(contrast, group, prior=True))

    if not isinstance(prior, FreePrior):
        own = torch.eye(len(slopes), dtype=slopes.dtype, device=slopes.device)
        return errors(torch.cat([own, module.vectors.T * prior.weights() @ prior.slopes().T]))
    mastery, live = module.class_mastery(group), gradients.live[group]
    # Where a class holds vectors with and without a skill, any split of it fits as well.
    told_apart = weights @ interior(mastery).double() < BOUNDARY
    prevalence = errors(mastery.T * weights @ slopes.T).where(told_apart, torch.nan)
    shares = torch.full_like(weights, torch.nan)
    shares[live] = errors((slopes * weights).T[live])
    shares = shares.where(interior(weights), torch.nan)
    return torch.cat([prevalence, shares[_first_vectors(module).argsort()]])


def _rate_errors(module: VectorMixture, covariance: Covariance) -> Tensor:
    """[2, items]: of each item's slip and guess."""
    gradients, shares = covariance.gradients, module.rate_shares()
    item = gradients.items.item
    own = item == torch.arange(shares.shape[2], device=item.device)[:, None]
    contrast = (shares[:, :, item] * gradients.by_item).sum(1)[:, None] * own
    errors = covariance.errors(gradients.placed(contrast.flatten(0, 1))).view(2, -1)
    return errors.where(interior((shares * gradients.success).sum(1)), torch.nan)


def add_standard_errors(q: QMatrix, covariance: Covariance, found: Findings) -> None:
    """Those of the parameter table, and `slip_se` and `guess_se`."""
    gradients: Gradients = covariance.gradients
    module, items = gradients.module, gradients.items
    each = torch.eye(len(items.item), dtype=items.value.dtype, device=items.item.device)
    parts = [covariance.errors(gradients.placed(each))]
    undefined = items.item[parts[0].isnan()]
    if isinstance(module, VectorMixture):
        parts += [_prior_errors(module, group, covariance) for group in gradients.by_prior]
        rates = _rate_errors(module, covariance)
        found.item_statistics |= dict(zip(("slip_se", "guess_se"), rates.tolist(), strict=True))
        undefined = torch.cat([undefined, torch.nonzero(rates.isnan())[:, 1]])
    found.standard_errors = torch.cat(parts).tolist()
    if len(undefined):
        names = q.items[undefined.unique().cpu().numpy()]
        found.unavailable["standard_errors"] = (
            f"Undefined for a parameter of {some(names)}: "
            "it is estimated at a limit of its range, or the answers do not determine it."
        )


def _rates_table(table: pd.DataFrame, found: Findings) -> pd.DataFrame:
    """For a model with no exact likelihood: its items' rates, and any errors that it has."""
    cells = table.reindex(columns=["slip", "slip_se", "guess", "guess_se"]).to_numpy(float)
    rates = pd.DataFrame(cells.reshape(-1, 2), columns=["estimate", "se"])
    rates = rates.assign(item=table.index.repeat(2), parameter=["slip", "guess"] * len(table))
    shares = found.statistics.get("prevalence") or {}
    estimates = np.array(list(shares.values()), dtype=float)
    skills = pd.DataFrame({"skill": list(shares), "parameter": "prevalence", "estimate": estimates})
    rows = pd.concat([rates, skills] if shares else [rates]).reindex(columns=COLUMNS)
    return rows.dropna(subset="estimate").reset_index(drop=True)


def parameter_table(estimator: Estimator, items: pd.DataFrame, found: Findings) -> pd.DataFrame:
    """`Model.parameter_table`, given the item table and what an assessment found."""
    if (module := estimator.likelihood()) is None:
        return _rates_table(items, found)
    rows = list(_item_rows(estimator.q, module))
    order = module.item_parameters().item.argsort(stable=True).tolist()
    if isinstance(module, VectorMixture):
        for group in range(len(module.groups)) or [None]:
            rows += _prior_rows(estimator.q, module, group)
    if not found.standard_errors and "standard_errors" not in found.unavailable:
        warn("The standard errors are empty until model.assess(responses) has run.")
    errors = np.array(found.standard_errors or [None] * len(rows), dtype=float)
    table = pd.DataFrame(rows).assign(se=errors)
    return table.iloc[[*order, *range(len(order), len(rows))]].reset_index(drop=True)
