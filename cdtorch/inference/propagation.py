"""Approximate posteriors under DINA, which never list student vectors.

It is mean field with the cavity correction, also called belief propagation: each answer tells each
of its skills what it shows, given what everything *else* says of the item's other skills. That is
deterministic, treats every student alone, and is exact when each item needs one skill.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import logsigmoid
from typing_extensions import override

from cdtorch.data import Responses
from cdtorch.esve import ESVE
from cdtorch.esve.rows import count_matmul, distinct_rows
from cdtorch.inference.posterior import Posterior, in_chunks
from cdtorch.inference.update_schedule import update_schedule
from cdtorch.nn.curves import HigherOrderDina
from cdtorch.nn.evidence import run_esve

# Cells in one working tensor.
CHUNK_CELLS = 2**17
# Sweeps for a diagnosis. A fixed number keeps each student's result independent of the others.
SWEEPS = 30
# ESVE's verdict on a skill counts for this many logits at the start, and for nothing later.
_HEAD_START = 1.5
# Damping. Undamped messages oscillate where items share many skills.
_STEP = 0.5
_RATE_FLOOR = 1e-4
_MAX_LOGIT = 25.0
# The fewest students in a chunk.
_LEAST_CHUNK = 2048
# A skill's prior chance stays this far from 0 and 1, so that its logit is finite.
_PRIOR_MARGIN = 1e-9


def chunk_size(skills: int) -> int:
    """How many students to take at a time."""
    return max(_LEAST_CHUNK, CHUNK_CELLS // skills)


def _in_waves(rows: Tensor) -> list[list[int]]:
    """The skills by step of the `update_schedule`. Those of one step share none of Q's `rows`."""
    wave = update_schedule(
        count_matmul(rows.T, rows) > 0, torch.arange(rows.shape[1], device=rows.device)
    )
    return [(wave == n).nonzero()[:, 0].tolist() for n in range(int(wave.max()) + 1)]


class Messages:
    """Messages for one chunk of students. An edge joins an answer to one skill of its item.

    Attributes:
        evidence: [skills, S], the log-odds that the answers add to each skill.
        prior: [skills, S], the log-odds that the general ability gives it, through other skills.
        ability: [nodes, S], the posterior over the ability grid.
        met: bool [skills, S], whether the student answered any item that needs the skill.
    """

    def __init__(
        self, model: HigherOrderDina, esve: ESVE, chunk: Responses, group: int | None = None
    ) -> None:
        self.model, self.esve, self.curves = model, esve, model.curves_of(group)
        # In the order of Q's rows, each skill's answers are a few unbroken runs.
        row, order = esve.row_of_item[chunk.item].sort(stable=True)
        self.outcome, student = (chunk.item.long() * 2 + chunk.correct)[order], chunk.student[order]
        self.weights = chunk.weights
        self.answer_weights = None if chunk.weights is None else chunk.weights[student]
        lengths = torch.bincount(row, minlength=len(esve.rows)).tolist()
        runs = torch.arange(len(row), device=row.device).split(lengths)
        rows_of_skill = (needed.nonzero()[:, 0].tolist() for needed in esve.rows.T)
        answers = [torch.cat([row[:0], *(runs[r] for r in rows)]) for rows in rows_of_skill]
        # For each wave: its skills, and its edges' answers and places in [those skills, S].
        self.edges = []
        for skills in _in_waves(esve.rows[row.unique()]):
            cells = [student[answers[k]] + n * chunk.n_students for n, k in enumerate(skills)]
            answer = torch.cat([answers[k] for k in skills])
            self.edges.append((row.new_tensor(skills), answer, torch.cat(cells)))
        estimate = run_esve(esve, chunk)
        self.prior = _HEAD_START * (estimate.lower.double() - (~estimate.upper).double()).T
        self.evidence = torch.zeros_like(self.prior, memory_format=torch.contiguous_format)
        self.met = torch.zeros_like(self.evidence, dtype=torch.bool)
        self.ability = self.curves.weights[:, None].expand(-1, chunk.n_students)
        # Per edge, log P(skill) from everything but that answer; per answer, their sum.
        self.log_has = [logsigmoid(self.prior[wave].take(cell)) for wave, _, cell in self.edges]
        self.messages = [torch.zeros_like(edges) for edges in self.log_has]
        self.log_all = self.prior.new_zeros(chunk.n_answers)
        for (wave, answer, cell), log_has in zip(self.edges, self.log_has, strict=True):
            self.log_all.index_add_(0, answer, log_has)
            self.met[wave] = self.met[wave].view(-1).index_fill_(0, cell, True).view(len(wave), -1)

    def _ratios(self) -> Tensor:
        """[answers]: how much likelier the answer is under ξ = 1 than under ξ = 0."""
        table = self.model.items.table().clamp(_RATE_FLOOR, 1 - _RATE_FLOOR)
        chance = torch.stack([1 - table, table], 1).flatten(0, 1)
        return (chance[:, 0] / chance[:, 1]).index_select(0, self.outcome)

    def sweep(self) -> None:
        """Update one skill at a time from its own answers, then the general ability."""
        gain = self._ratios() - 1
        for n, (wave, answer, cell) in enumerate(self.edges):
            others = self.log_all.index_select(0, answer).sub_(self.log_has[n])
            message = others.exp().clamp_(max=1).mul_(gain.index_select(0, answer)).log1p_()
            message = self.messages[n].lerp_(message, _STEP)
            evidence = gain.new_zeros(len(wave), self.evidence.shape[1])
            evidence.view(-1).scatter_add_(0, cell, message)
            self.evidence.index_copy_(0, wave, evidence)
            belief = evidence.add_(self.prior.index_select(0, wave)).view(-1).index_select(0, cell)
            self.log_has[n] = logsigmoid(belief.sub_(message))
            self.log_all.index_copy_(0, answer, others.add_(self.log_has[n]))
        self._update_ability()

    def settled(self) -> Self:
        """The same messages, after the sweeps of a diagnosis."""
        for _ in range(SWEEPS):
            self.sweep()
        return self

    def _fits(self) -> Iterator[tuple[Tensor, Tensor, Tensor]]:
        """For a few skills at a time: their curves [skills, nodes], their evidence as a
        probability [skills, 1, S], and how well each ability explains it [skills, nodes, S]."""
        curves = self.curves().clamp(_PRIOR_MARGIN, 1 - _PRIOR_MARGIN).T
        size = max(1, CHUNK_CELLS // self.ability.numel())
        for curve, evidence in zip(curves.split(size), self.evidence.split(size), strict=True):
            shown = evidence.clamp(-_MAX_LOGIT, _MAX_LOGIT).sigmoid()[:, None]
            yield curve, shown, torch.addcmul(1 - shown, curve[..., None], 2 * shown - 1)

    def _update_ability(self) -> None:
        start = self.curves.weights.log()[:, None]
        self.ability = sum((fit.log_().sum(0) for _, _, fit in self._fits()), start).softmax(0)
        odds = [
            torch.stack([curve, 1 - curve], 1) @ torch.div(self.ability, fit, out=fit)
            for curve, _, fit in self._fits()
        ]
        has, lacks = torch.cat(odds).unbind(1)
        self.prior = (has / lacks).log()

    def _given_ability(self) -> Iterator[Tensor]:
        """P(mastered) at each ability, [skills, nodes, S], for a few skills at a time."""
        return (fit.reciprocal_().mul_(shown).mul_(c[..., None]) for c, shown, fit in self._fits())

    def mastery(self) -> Tensor:
        """P(mastered), [S, skills]."""
        if self.model.draws is not None:
            return self._all_held(self.model.draws).T
        return (self.prior + self.evidence).sigmoid().T

    def _all_held(self, rows: Tensor) -> Tensor:
        """[R, S]: P(every skill of a row). Skills are independent only given the ability."""
        log_given = torch.cat([given.log_() for given in self._given_ability()])
        given = (rows.double() @ log_given.flatten(1)).exp()
        return (given.view(len(rows), *self.ability.shape) * self.ability).sum(1)

    def ideal(self, student: Tensor, item: Tensor) -> Tensor:
        """P(ξ = 1) for the pairs, [N]."""
        items, column = item.unique(return_inverse=True)
        rows, row = distinct_rows(self.model.items.q[items])
        return self._all_held(rows)[row[column], student]

    def statistics(self) -> tuple[Tensor, Tensor, Tensor]:
        """The arguments of `HigherOrderDina.update`, after a sweep."""
        before = self.log_all.exp().clamp(max=1)
        weighted = before * self._ratios()
        ideal = weighted / (weighted + 1 - before)
        items = len(self.esve.q)
        both = torch.stack([ideal, 1 - ideal])
        both = both if self.answer_weights is None else both * self.answer_weights
        counts = both.new_zeros(2, 2 * items).scatter_add_(1, self.outcome.expand(2, -1), both)
        wrong, right = counts.view(2, items, 2).permute(2, 1, 0)
        # A skill that a student never met says nothing of its curve, and would only slow EM.
        met = self.met.double() if self.weights is None else self.met * self.weights
        parts, done = [], 0
        for given in self._given_ability():
            parts.append(given.mul_(self.ability) @ met[done : done + len(given), :, None])
            done += len(given)
        has = torch.cat(parts)[..., 0].T
        return right, right + wrong, torch.stack([has, self.ability @ met.T])


class PropagatedPosterior(Posterior):
    """From settled messages. With `hard`, predictions take each student's vector as known."""

    def __init__(
        self, at: Tensor, responses: Responses, start: Callable[..., Messages], hard: bool
    ) -> None:
        super().__init__(at, responses)
        self._start, self._hard = start, hard

    @classmethod
    def of(cls, model: HigherOrderDina, responses: Responses, hard: bool) -> Iterator[Posterior]:
        """Of all the students, a chunk at a time."""
        # Unanswered items need no skill here: a large bank's rows would outweigh a few answers.
        esve = ESVE(model.items.q & (responses.item_counts().sum(1, keepdim=True) > 0))
        for group, at, chunk in in_chunks(responses, chunk_size(esve.q.shape[1]), model.groups):
            yield cls(at, chunk, partial(Messages, model, esve, chunk, group=group), hard)

    @cached_property
    def _messages(self) -> Messages:
        return self._start().settled()

    @override
    def mastery(self) -> Tensor:
        return self._messages.mastery()

    @override
    def ability(self) -> Tensor | None:
        messages = self._messages
        if len(grid := messages.curves.grid) == 1:
            return None
        # A group's curves have a scale of their own, so ability takes everybody's.
        common = messages.curves is messages.model.curves
        return grid @ (messages if common else self._start(group=None).settled()).ability

    @override
    def predict(self, student: Tensor, item: Tensor) -> Tensor:
        items = self._messages.model.items
        table = items.table()
        if self._hard:
            return table[item, ((self.mastery() <= 0.5)[student] & items.q[item]).any(1).long()]
        return torch.lerp(table[item, 1], table[item, 0], self._messages.ideal(student, item))
