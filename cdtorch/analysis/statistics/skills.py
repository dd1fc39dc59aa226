"""What a fit says of the skills: prevalence, accuracy, reliability and correlations."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import torch
from torch import Tensor

from cdtorch.analysis.statistics.distributions import tetrachoric
from cdtorch.analysis.statistics.findings import Findings, Unavailable
from cdtorch.data import Responses
from cdtorch.distributed import all_reduce_sum, sample
from cdtorch.inference.enumeration import posteriors
from cdtorch.nn.latent import interior
from cdtorch.nn.vectors import VectorMixture

if TYPE_CHECKING:
    from cdtorch.models.base import Model

# A model that lists no vectors is slow to judge, so its figures come from at most this many.
MAX_STUDENTS, MAX_ANSWERS = 20_000, 300_000
MAX_CORRELATED_SKILLS = 50


def _judged(
    model: "Model", responses: Responses
) -> Iterator[tuple[Responses, Tensor, Tensor, Tensor]]:
    """Students' answers, mastery and chosen vectors [S, skills], and those vectors' chances [S]."""
    module = model.module
    if isinstance(module, VectorMixture):
        for group, _, chunk, belief in posteriors(module, responses):
            best, sure = module.likeliest(belief, group)
            yield chunk, belief.T @ module.class_mastery(group), module.vectors[best], sure
    else:
        part = sample(responses, MAX_STUDENTS, MAX_ANSWERS, model.seed)
        mastery = model._judgement(part).mastery.double()
        yield part, mastery, mastery > 0.5, torch.full_like(mastery[:, 0], torch.nan)


def add_skill_statistics(model: "Model", responses: Responses, found: Findings) -> None:
    """Each is a weighted mean over the students, and holds if the model is true."""
    groups, skills = list(model.record.groups), model.q.skills.tolist()
    # By group: students, right vectors, and by skill right verdicts, mastery and its square.
    sums = responses.student_weights().new_zeros(len(groups) or 1, 2 + 3 * len(skills))
    for chunk, mastery, chosen, sure in _judged(model, responses):
        right = torch.where(chosen, mastery, 1 - mastery)
        terms = torch.column_stack([torch.ones_like(sure), sure, right, mastery, mastery**2])
        rows = chunk.group_numbers(groups).clamp(min=0)
        sums.index_add_(0, rows, terms * chunk.student_weights()[:, None])
    sums = all_reduce_sum(sums, responses)
    means = sums.sum(0) / sums[:, 0].sum()
    accuracy, prevalence, square = means[2:].view(3, -1)
    # Johnson and Sinharay (2020): the squared correlation of a skill with its probability.
    reliability = ((square - prevalence**2) / (prevalence * (1 - prevalence))).clamp(0, 1)

    def named(values: Tensor) -> dict[str, float]:
        return dict(zip(skills, values.tolist(), strict=True))

    found.statistics |= {
        "pattern_accuracy": float(means[1]),
        "skill_accuracy": named(accuracy),
        "skill_reliability": named(reliability.where(interior(prevalence), torch.nan)),
        "prevalence": named(prevalence),
    }
    if means[1].isnan():
        found.lack(f"This {model.name} fit lists no student vectors.", "pattern_accuracy")
    if groups:
        shares = (sums[:, 2:] / sums[:, :1]).view(len(groups), 3, -1)[:, 1]
        found.statistics["group_prevalence"] = dict(zip(groups, map(named, shares), strict=True))
    with found.trying("skill_correlations"):
        table = _correlations(model)
        found.statistics["skill_correlations"] = dict(zip(skills, map(named, table), strict=True))


def _correlations(model: "Model") -> Tensor:
    """[skills, skills], tetrachoric. NaN for a skill that everybody has, or nobody."""
    if model.q.n_skills > MAX_CORRELATED_SKILLS:
        raise Unavailable(f"The limit is {MAX_CORRELATED_SKILLS} skills.")
    both = model.pair_shares().double()
    varies = interior(both.diagonal())
    return tetrachoric(both).where(varies & varies[:, None], torch.nan)
