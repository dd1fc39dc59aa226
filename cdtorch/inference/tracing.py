"""What a filter over a log says of its students, now and at each answer."""

from collections.abc import Iterator
from functools import cached_property

import torch
from torch import Tensor
from torch.nn.functional import pad
from typing_extensions import override

from cdtorch.data import Responses
from cdtorch.data.responses import SHOWS
from cdtorch.inference.gibbs.graph import expand
from cdtorch.inference.posterior import Posterior
from cdtorch.nn.tracing.chains import Groups, columns, readiness
from cdtorch.nn.tracing.fading import Fading
from cdtorch.nn.tracing.module import Rates, Traced, log_likelihood, trace
from cdtorch.nn.tracing.schedule import Schedule

# A chunk has about so many edges, and students × skills.
_CHUNK_CELLS = 2**18


@torch.no_grad()
def without_learning(success: Tensor, weights: Tensor, log: Responses) -> Tensor:
    """[answers]: each one's chance from the earlier ones, where a student stays in one class.

    `success` is P(right) [classes, items], and `weights` [classes] are the classes' shares.
    """
    found, cells = [weights[:0]], len(weights) * log.n_answers
    for _, chunk in log.chunks(max(1, 4 * _CHUNK_CELLS * log.n_students // max(cells, 1))):
        right = columns(success, chunk.item.long()).clamp_(1e-9, 1 - 1e-9)
        before, _ = Fading(chunk)(log_likelihood(right, chunk.shares()), weights.new_ones(()))
        found.append(((before + weights.log()[:, None]).softmax(0) * right).sum(0))
    return torch.cat(found)


class TracePosterior(Posterior):
    """Of a chunk of an ordered log, under these `rates` and the Q-matrix `q`."""

    def __init__(self, at: Tensor, responses: Responses, rates: Rates, q: Tensor) -> None:
        super().__init__(at, responses)
        self.rates, self.q = rates, q

    @classmethod
    def of(cls, rates: Rates, q: Tensor, responses: Responses) -> Iterator["TracePosterior"]:
        """Those of all the students, in order."""
        edges = responses.offsets.diff() * q.sum() // len(q)
        chunk = (edges + q.shape[1]).cumsum(0) // _CHUNK_CELLS
        everyone = torch.arange(responses.n_students, device=responses.device)
        for at in everyone.split(chunk.unique_consecutive(return_counts=True)[1].tolist()):
            yield cls(at, responses.take_students(at), rates, q)

    @cached_property
    def log(self) -> Schedule:
        return Schedule.of(self.responses, self.q)

    @cached_property
    def traced(self) -> Traced:
        return trace(self.rates, self.log)

    @cached_property
    def _weights(self) -> Tensor:
        """[G, S]: the posterior of ability now."""
        return self.rates.weights(self.traced.evidence)

    @cached_property
    def _has(self) -> Tensor:
        """[G, S, skills]: P(has) now, given ability."""
        has, log = self.rates.start[:, None].repeat(1, len(self.at), 1), self.log
        has[:, log.student, log.skill] = columns(self.traced.after, log.last)
        return has

    @cached_property
    def before(self) -> Tensor:
        """[E]: P(has) just before each edge of the schedule."""
        log, traced = self.log, self.traced
        held = torch.cat([traced.after, columns(self.rates.start, log.skill)], 1)
        return (columns(held, log.source) * columns(traced.weights, log.given)).sum(0)

    @cached_property
    def _mastery(self) -> Tensor:
        """A right answer raises ability too, which may explain earlier right ones away. So through
        a run's last right answers, P(has) is kept from falling by more than forgetting."""
        log, found = self.log, (self._has * self._weights[..., None]).sum(0)
        missed = (log.turn + 1) * (log.share[log.answer] < 1)
        streak = (
            log.turn
            >= torch.zeros_like(log.last).scatter_reduce_(0, log.run, missed, "amax")[log.run]
        )
        since = (log.turn[log.last] + 1)[log.run] - log.turn
        floor = self.before * streak * self.rates.retained[log.skill[log.run]] ** since
        cell = (log.student * found.shape[1] + log.skill)[log.run]
        found.view(-1).scatter_reduce_(0, cell, floor, "amax")
        return found

    @override
    def mastery(self) -> Tensor:
        return self._mastery

    @override
    def ability(self) -> Tensor | None:
        return self.rates.ability[:, 0] @ self._weights if len(self._weights) > 1 else None

    @override
    def fitted(self) -> Tensor:
        """Each answer's chance, from the earlier ones alone."""
        return self.traced.predicted

    @override
    def predict(self, student: Tensor, item: Tensor) -> Tensor:
        """As if each were the student's next answer."""
        parts = zip(student.split(_CHUNK_CELLS), item.split(_CHUNK_CELLS), strict=True)
        return torch.cat([self._next(*part) for part in parts])

    def _next(self, student: Tensor, item: Tensor) -> Tensor:
        rates, offsets = self.rates, self.responses.offsets
        pair, skill = expand(item, self.q)
        groups = Groups(pair, pair.bincount(minlength=len(item)))
        ready = readiness(self._has[:, student[pair], skill], groups, rates.strict)[0]
        right = (
            (rates.guess[:, item] + rates.gap[:, item] * ready) * self._weights[:, student]
        ).sum(0)
        latest = (
            self.q[pad(self.responses.item, (1, 0))[offsets[1:]]] & (offsets.diff() > 0)[:, None]
        )
        same = groups.total(latest[student[pair], skill][None].long())[0] > 0
        return rates.with_form(right, item, self.traced.residuals[:, student], same)

    @override
    def dropped(self) -> Tensor:
        """Wrong answers of a student who probably had the item's skills, and the reverse."""
        log, rates = self.log, self.rates
        learn, keep = (columns(table, log.skill[log.run]) for table in (rates.learn, rates.keep))
        has = ((self.traced.after - learn) / keep * columns(self.traced.weights, log.given)).sum(0)
        lacks = log.given[has < 0.5].bincount(minlength=len(log.place)) > 0
        right = self.responses.shares() >= SHOWS
        return torch.stack([~right & ~lacks, right & lacks], 1)

    @override
    def attempts(self) -> tuple[Tensor, Tensor, Tensor]:
        log = self.log
        return log.given, log.skill[log.run], log.turn
