"""What a fit says of the skills: prevalence, accuracy, reliability and correlations."""

import torch
from torch import Tensor

from cdtorch.analysis.bank import ItemBank
from cdtorch.analysis.reductions import Reductions
from cdtorch.analysis.statistics.distributions import tetrachoric
from cdtorch.analysis.statistics.findings import Findings, Unavailable
from cdtorch.data import Responses
from cdtorch.distributed import all_reduce_sum, sampled
from cdtorch.estimators.base import Estimator
from cdtorch.nn.latent import interior

# A model that lists no vectors is slow to judge, so its figures come from at most this many.
MAX_STUDENTS, MAX_ANSWERS = 20_000, 300_000
MAX_CORRELATED_SKILLS = 50


def add_skill_statistics(
    bank: ItemBank, responses: Responses, known: Reductions, found: Findings
) -> None:
    """Each is a weighted mean over the students, and holds if the model is true."""
    estimator = bank.estimator
    groups, skills = list(estimator.sample.groups), bank.q.skills.tolist()
    if estimator.likelihood() is None:
        chosen = sampled(responses, MAX_STUDENTS, MAX_ANSWERS, estimator.seed)
        known, responses = known.take(responses, chosen), responses.take_students(chosen)
    known = known.including(bank, responses, "mastery", "vectors")
    mastery, sure = known.mastery, known.certainty[:, None]
    right = torch.where(known.vectors, mastery, 1 - mastery)
    rows, weights = responses.group_numbers(groups).clamp(min=0), responses.student_weights()
    # By group: students, right vectors, and by skill right verdicts, mastery and its square.
    parts = [
        term.new_zeros(len(groups) or 1, term.shape[1]).index_add_(0, rows, term * weights[:, None])
        for term in (torch.ones_like(sure), sure, right, mastery, mastery**2)
    ]
    sums = all_reduce_sum(torch.cat(parts, 1), responses)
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
        found.lack(f"This {estimator.name} fit lists no student vectors.", "pattern_accuracy")
    if groups:
        shares = (sums[:, 2:] / sums[:, :1]).view(len(groups), 3, -1)[:, 1]
        found.statistics["group_prevalence"] = dict(zip(groups, map(named, shares), strict=True))
    with found.trying("skill_correlations"):
        table = _correlations(estimator)
        found.statistics["skill_correlations"] = dict(zip(skills, map(named, table), strict=True))


def _correlations(estimator: Estimator) -> Tensor:
    """[skills, skills], tetrachoric. NaN for a skill that everybody has, or nobody."""
    if estimator.q.n_skills > MAX_CORRELATED_SKILLS:
        raise Unavailable(f"The limit is {MAX_CORRELATED_SKILLS} skills.")
    both = estimator.pair_shares().double()
    varies = interior(both.diagonal())
    return tetrachoric(both).where(varies & varies[:, None], torch.nan)
