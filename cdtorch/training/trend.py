"""Whether each skill is learned along the log that a tracer was fitted to."""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from cdtorch.data import Responses
from cdtorch.distributed import all_reduce_sum
from cdtorch.inference.tracing import TracePosterior
from cdtorch.nn.tracing.chains import columns
from cdtorch.nn.tracing.module import Rates, log_likelihood
from cdtorch.nn.tracing.schedule import Schedule

# A skill is said to be learned from this log-likelihood ratio, and this gain in its share.
CLEAR, LEAST_GAIN = 3.0, 0.05
# A known skill is had at first by this share of the students, and so many answers are right.
_KNOWN = 0.85
# To say that nobody learns takes so many answers by students who lack the skill.
_ENOUGH_PRACTICE = 200
_FEWEST_STUDENTS = 10


@torch.no_grad()
def trends(rates: Rates, q: Tensor, logs: list[Schedule], over: Responses) -> list[dict[str, Any]]:
    """For each skill, from this process's `logs` of `over`: the `students` who met it, the shares
    that have it at `first` and at `last`, the share of answers that were `right`, the answers
    of `practice` given without it, the `evidence` of learning, and the `trend` that all that shows.

    A skill's `evidence` is the log-likelihood ratio of the fit against a rival in which as many
    students lose it as gain it. Unlike a rise in the share right, that is not misled where
    practice ends after a few right answers.
    """
    skills, sums = q.shape[1], rates.start.new_zeros(7, q.shape[1])
    steady = _steady(rates, logs, over)
    for log in logs:
        at = torch.arange(log.responses.n_students, device=q.device)
        own, rival = (TracePosterior(at, log.responses, each, q) for each in (rates, steady))
        own.log = rival.log = log
        share, skill = log.responses.shares(), log.skill[log.run]
        gain = log_likelihood(own.traced.filtered, share) - log_likelihood(
            rival.traced.filtered, share
        )
        # An answer's gain goes to those of its skills on which the two differ.
        apart = (own.before - rival.before).abs() + 1e-9
        gain = (gain / log.given.bincount(apart, len(gain)))[log.given] * apart
        weights = columns(rates.weights(own.traced.evidence), log.student)
        first = (weights * columns(rates.start, log.skill)).sum(0)
        by_run = torch.ones_like(first), first, own.mastery()[log.student, log.skill]
        by_edge = torch.ones_like(gain), share[log.given].double(), 1 - own.before, gain
        totals = [log.skill.bincount(values, skills) for values in by_run]
        sums += torch.stack(totals + [skill.bincount(values, skills) for values in by_edge])
    students, first, last, answers, right, lacking, evidence = all_reduce_sum(sums, over)
    met = students.clamp(min=1)
    table = {
        "students": students.long(),
        "first": first / met,
        "last": last / met,
        "right": right / answers.clamp(min=1),
        "practice": lacking,
        "evidence": evidence,
    }
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    return [(row := dict(zip(table, own, strict=True))) | {"trend": _trend(**row)} for own in rows]


def _trend(
    students: int, first: float, last: float, right: float, practice: float, evidence: float
) -> str:
    if students >= _FEWEST_STUDENTS and min(first, right) >= _KNOWN:
        return "known"
    if last - first >= LEAST_GAIN:
        return "learned" if evidence >= CLEAR else "unclear"
    return "flat" if practice >= _ENOUGH_PRACTICE and last < _KNOWN else "unclear"


def _steady(rates: Rates, logs: list[Schedule], over: Responses) -> Rates:
    """The same chains, each held at its mean over the attempts that were made."""
    limit, sums = (
        rates.learn / (1 - rates.keep),
        rates.start.new_zeros(len(rates.start) + 1, rates.start.shape[1]),
    )
    for log in logs:
        skill = log.skill[log.run]
        left = pad(columns(rates.keep, skill) ** log.turn, (0, 0, 0, 1), value=1.0)
        sums.scatter_add_(1, skill.expand(len(sums), -1), left)
    sums = all_reduce_sum(sums, over)
    level = limit + (rates.start - limit) * sums[:-1] / sums[-1].clamp(min=1)
    return rates._replace(start=level, learn=level * (1 - rates.keep))
