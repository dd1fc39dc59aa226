"""What a psychometrician checks: standard errors, AIC and BIC, SRMSR, classification accuracy."""

import math
from collections.abc import Iterator

import torch
from torch import Tensor

from cdtorch.data import QMatrix, Responses
from cdtorch.errors import some
from cdtorch.models.record import Record
from cdtorch.nn.curves import HigherOrderDina
from cdtorch.nn.items import SDItems
from cdtorch.nn.vectors import VectorMixture
from cdtorch.training import propagation
from cdtorch.training.enumeration import posterior
from cdtorch.training.pairs import item_correlations
from cdtorch.training.patterns import chunk_size, log_terms
from cdtorch.training.sharding import total_over

# The information matrix is parameters × parameters, and SRMSR items × items.
MAX_PARAMETERS = 2500
MAX_SRMSR_ITEMS = 1000
# An estimate this near 0 or 1 lies on the boundary, where a standard error means nothing.
_BOUNDARY = 1e-4
_NEEDS_LIKELIHOOD = ("parameters", "aic", "bic", "srmsr", "pattern_accuracy")


@torch.no_grad()
def assess(
    model: VectorMixture | HigherOrderDina, responses: Responses, q: QMatrix, record: Record
) -> None:
    """Fill in `record.statistics`, `record.unavailable` and the model's `errors` [items, 2]."""
    record.statistics, record.unavailable = dict.fromkeys(_NEEDS_LIKELIHOOD), {}
    total = total_over(responses)
    if isinstance(model, HigherOrderDina):
        reason = "It needs the exact likelihood, and this fit is approximate."
        record.unavailable = dict.fromkeys([*_NEEDS_LIKELIHOOD, "standard_errors"], reason)
        mastery = propagation.mastery(model, responses)
        sums = torch.stack([torch.maximum(mastery, 1 - mastery).sum(0), mastery.sum(0)])
        by_skill = total(sums) / record.students
    else:
        pattern, by_skill = _accuracy(model, responses)
        record.statistics["pattern_accuracy"] = float(total(pattern)) / record.students
        by_skill = total(by_skill) / record.students
        _information_criteria(model, record)
        _srmsr(model, responses, q, record)
        _standard_errors(model, responses, q, record)
    for name, values in zip(("skill_accuracy", "prevalence"), by_skill.tolist(), strict=True):
        record.statistics[name] = dict(zip(q.skills, values, strict=True))


def _posteriors(model: VectorMixture, responses: Responses) -> Iterator[tuple[Responses, Tensor]]:
    terms = log_terms(model.success(), model.class_weights())
    for _, chunk in responses.chunks(max(512, chunk_size(responses, len(model.cell)))):
        yield chunk, posterior(terms, chunk)


def _accuracy(model: VectorMixture, responses: Responses) -> tuple[Tensor, Tensor]:
    """Expected students classified rightly by their likeliest vector: in all, and by skill.

    The second result is [2, skills], with the expected number of masters in its second row.
    """
    vectors, by_class = model.vectors, model.class_mastery()
    pattern, by_skill = by_class.new_zeros(()), by_class.new_zeros(2, vectors.shape[1])
    for _, belief in _posteriors(model, responses):
        mastery = belief.T @ by_class
        best, sure = model.likeliest(belief)
        pattern += sure.sum()
        by_skill += torch.stack([torch.where(vectors[best], mastery, 1 - mastery), mastery]).sum(1)
    return pattern, by_skill


def _information_criteria(model: VectorMixture, record: Record) -> None:
    count, deviance = model.n_parameters(), -2 * (record.log_likelihood or 0.0)
    record.statistics |= {
        "parameters": count,
        "aic": deviance + 2 * count,
        "bic": deviance + count * math.log(record.students),
    }


def _srmsr(model: VectorMixture, responses: Responses, q: QMatrix, record: Record) -> None:
    """The root mean square gap between observed and implied correlations of item pairs."""
    if q.n_items > MAX_SRMSR_ITEMS:
        record.unavailable["srmsr"] = f"It is limited to {MAX_SRMSR_ITEMS:,} items."
        return
    observed = item_correlations(responses)
    success, weights = model.success(), model.class_weights()
    mean = weights @ success
    spread = (mean * (1 - mean)).sqrt()
    implied = (success.T @ (weights[:, None] * success) - mean.outer(mean)) / spread.outer(spread)
    pair = torch.ones_like(observed, dtype=torch.bool).triu(1)
    defined = pair & (observed - implied).isfinite()
    if defined.any():
        record.statistics["srmsr"] = float((observed - implied)[defined].square().mean().sqrt())
    if left_out := int(pair.sum() - defined.sum()) or not defined.any():
        record.unavailable["srmsr"] = (
            f"{left_out:,} of {int(pair.sum()):,} item pairs have no correlation, as their shared "
            "answers never vary, and are left out."
        )


def _standard_errors(
    model: VectorMixture, responses: Responses, q: QMatrix, record: Record
) -> None:
    """From the outer product of gradients over all parameters, class weights included."""
    table, weights = model.items.table(), model.class_weights()
    used, position = model.cell.unique(return_inverse=True)
    # Where students are few for the parameters, classes that nobody is in count as fixed at 0.
    crowded = len(used) + len(weights) > min(record.students / 2, MAX_PARAMETERS)
    live = torch.nonzero(weights * record.students >= (1e-3 if crowded else 0))[:, 0]
    if len(used) + len(live) > MAX_PARAMETERS:
        record.unavailable["standard_errors"] = (
            f"They are limited to {MAX_PARAMETERS:,} parameters."
        )
        return
    member = table.new_zeros(len(weights), len(used)).scatter_(1, position, 1.0)
    rate, item = table.take(used), used // table.shape[1]
    free = (rate > _BOUNDARY) & (rate < 1 - _BOUNDARY)
    prior = _weight_gradients(model, live)
    information = table.new_zeros(2 * (len(used) + len(prior),))
    for chunk, belief in _posteriors(model, responses):
        answers = chunk.dense().T[item]
        gap = (answers - rate[:, None]) * ((answers >= 0) & free[:, None])
        scores = torch.cat([(member.T @ belief).mul_(gap), prior @ belief])
        information.addmm_(scores, scores.T)
    information = total_over(responses)(information)
    if isinstance(model.items, SDItems):
        information.diagonal()[: len(used)] += model.items.strength * rate * (1 - rate) * free
    # Scores are for logits; this turns them into each item's slip and guess.
    contrast = _contrasts(model, member, used) * (rate * (1 - rate))
    errors = _spread(information, torch.nn.functional.pad(contrast, (0, len(prior))))
    errors[(contrast * free).abs().sum(1) == 0] = torch.nan
    model.get_buffer("errors").copy_(errors.view(-1, 2))
    undefined = errors.view(-1, 2).isnan().any(1).cpu().numpy()
    if undefined.any():
        record.unavailable["standard_errors"] = (
            f"Undefined for a rate of {some(q.items[undefined])}: it is estimated at 0 or 1, or "
            "the answers do not determine it."
        )


def _weight_gradients(model: VectorMixture, live: Tensor) -> Tensor:
    """[parameters, classes]: the gradient of each class's log weight."""
    weights = model.class_weights()
    if model.weights == "independent":
        return (model.class_mastery() - model.share).T
    if model.weights == "uniform":
        return weights.new_zeros(0, len(weights))
    live = live[live != weights.argmax()]
    own = torch.arange(len(weights), device=live.device) == live[:, None]
    return own.double() - weights[live, None]


def _contrasts(model: VectorMixture, member: Tensor, used: Tensor) -> Tensor:
    """[items * 2, used cells]: each item's slip and guess as a weighted mean of its cells."""
    items, width = model.items.table().shape
    if isinstance(model.items, SDItems):
        side = torch.arange(items * 2, device=used.device)[:, None] == used // (width // 2)
        share = side * (model.class_weights() @ member)
        return share / share.sum(1, keepdim=True)
    cells = (
        model.items.slip_guess_cells() + torch.arange(items, device=used.device)[:, None] * width
    )
    return (cells.reshape(-1, 1) == used).double()


def _spread(information: Tensor, contrast: Tensor) -> Tensor:
    """The standard error of each row of `contrast`, or NaN where the information leaves it open."""
    diagonal = information.diagonal()
    scale = torch.where(diagonal > 0, diagonal.rsqrt(), 0.0)
    values, vectors = torch.linalg.eigh(information * scale.outer(scale))
    known = values > 1e-9
    loading = ((contrast * scale) @ vectors).square()
    variance = (loading[:, known] / values[known]).sum(1)
    determined = (loading[:, ~known].sum(1) <= 1e-6 * loading.sum(1)) & (variance > 0)
    return torch.where(determined, variance.sqrt(), torch.nan)
