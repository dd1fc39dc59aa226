"""What saved draws say of students: the mean, over draws, of their posterior given that draw."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor
from typing_extensions import override

from cdtorch.data import Responses
from cdtorch.data.keyed import combine
from cdtorch.inference.draws.enumeration import VectorGrid, can_list
from cdtorch.inference.gibbs import keyed
from cdtorch.inference.gibbs.graph import Answers, Graph, Segments
from cdtorch.inference.gibbs.students import Students
from cdtorch.inference.posterior import Posterior, ProfilePosterior, Profiles, in_chunks
from cdtorch.nn.bayes import NODES, Draws

# Answers, or students × skills, times chains in one sampled chunk.
_CHAIN_CELLS = 2**19
# Students × items among which equal answers are merged; and the cells of one listed posterior.
_LISTED_CELLS = 2**21
_FEWEST_SAMPLED, _FEWEST_LISTED = 64, 32


@dataclass(frozen=True)
class FittedDraws:
    """The `draws` of a fit under `q` (bool [items, skills]).

    Attributes:
        student_sweeps: The kept sweeps of a student's chains, where vectors are not listed.
        requires: bool [skills, skills]: all that each skill needs. None without prerequisites.
        groups: The names of the groups. If there are any, `draws` has curves for each, and last
            for students of no known group.
    """

    q: Tensor
    draws: Draws
    seed: int
    student_sweeps: int
    requires: Tensor | None = None
    groups: Sequence[str] = ()

    @cached_property
    def grid(self) -> VectorGrid:
        """Every vector at every ability."""
        return VectorGrid(self.q, self.draws, self.requires)

    def group_of(self, responses: Responses) -> Tensor:
        """int64 [students]: which curves serve each student."""
        return responses.group_numbers(self.groups) % (len(self.groups) + 1)

    def _patterns(self, responses: Responses) -> Tensor:
        """int64 [students]: a number from 0, which is equal for equal answers and groups."""
        keys = combine(responses.fingerprints(), self.group_of(responses))
        return keys.unique(return_inverse=True)[1]

    def posteriors(self, responses: Responses) -> Iterator[Posterior]:
        """Of all the students: exact where the vectors can be listed, and otherwise sampled."""
        if not can_list(self.q, self.draws.size):
            width = max(responses.n_answers // max(responses.n_students, 1), self.q.shape[1])
            size = max(_FEWEST_SAMPLED, _CHAIN_CELLS // (width * self.draws.size))
            for _, at, chunk in in_chunks(responses, size):
                yield _Sampled(at, chunk, self, self._patterns(chunk))
            return
        size = max(_FEWEST_LISTED, _LISTED_CELLS // (self.draws.size * self.grid.classes))
        for _, at, block in in_chunks(responses, max(1, _LISTED_CELLS // len(self.q))):
            pattern, order = self._patterns(block).sort(stable=True)
            sizes = (pattern // size).bincount().tolist()
            for own, students in zip(pattern.split(sizes), order.split(sizes), strict=True):
                yield _Listed(at[students], block.take_students(students), self, own % size)


class _OverDraws(Posterior):
    """Students with the same `pattern` [S] of answers are computed once."""

    def __init__(self, at: Tensor, responses: Responses, fit: FittedDraws, pattern: Tensor) -> None:
        super().__init__(at, responses)
        self._fit, self._pattern, self._copies = fit, pattern, pattern.bincount()
        everyone = torch.arange(len(at), device=at.device)
        examples = torch.empty_like(self._copies).scatter_(0, pattern, everyone)
        self._distinct = responses.take_students(examples)
        self._group = fit.group_of(self._distinct)

    @property
    @abstractmethod
    def _means(self) -> Tensor:
        """float64 [draws, patterns, skills + 1]: mastery, and then ability."""

    @override
    def mastery(self) -> Tensor:
        return self._means.mean(0)[self._pattern, :-1]

    @override
    def ability(self) -> Tensor:
        return self._means[..., -1].mean(0)[self._pattern]

    @override
    def counts(self) -> Tensor:
        mastery = self._means[..., :-1]
        within = (mastery * (1 - mastery)).mean(0, keepdim=True)
        return torch.cat([self._copies.double() @ part for part in (within, mastery)])


class _Listed(_OverDraws):
    @cached_property
    def _belief(self) -> Tensor:
        return self._fit.grid.posterior(Answers.of(self._distinct), self._group)

    @cached_property
    def _means(self) -> Tensor:
        return self._belief @ self._fit.grid.features

    @override
    def predict(self, student: Tensor, item: Tensor) -> Tensor:
        asked = item.bincount(minlength=len(self._fit.q)) > 0
        table = self._fit.grid.success(self._belief, asked.nonzero()[:, 0])
        return table[self._pattern[student], (asked.cumsum(0) - 1)[item]]

    @override
    def profiles(self) -> Profiles:
        weights = self._pattern.bincount(self.responses.student_weights())
        return Profiles(
            self._fit.grid.vectors, (weights @ self._belief).mean(0).view(-1, NODES).sum(1)
        )

    @override
    def predictive(self, students: Tensor) -> ProfilePosterior:
        return self._fit.grid.predictive(self._belief[:, self._pattern[students]])


class _Sampled(_OverDraws):
    def _sweeps(self) -> Iterator[Students]:
        fit, answers = self._fit, self._distinct
        group = Segments(self._group, len(fit.groups) + 1)
        graph = Graph(Answers.of(answers), group, fit.q, fit.draws.trials[:, 0] > 1, fit.requires)
        return keyed.sweeps(graph, fit.draws, answers.fingerprints(), fit.seed, fit.student_sweeps)

    @cached_property
    def _run(self) -> tuple[Tensor, Tensor]:
        """`_means`, and the expected share of the marks of each of `Answers.of(_distinct)`."""
        total = chances = torch.zeros((), dtype=torch.float32, device=self.at.device)
        for students in self._sweeps():
            mastery = keyed.mastery(students, self._group)
            total = torch.cat([mastery, students.ability[:, None]], 1).add_(total)
            chances = students.logits().sigmoid_().add_(chances)
        chances, count = chances.mean(1)[students.graph.order.argsort()], self._fit.student_sweeps
        return total.permute(2, 0, 1).double() / count, chances / count

    @property
    def _means(self) -> Tensor:
        return self._run[0]

    @override
    def fitted(self) -> Tensor:
        own, student = self.responses, self.responses.student
        rank = (student * own.n_items + own.item).argsort().argsort()
        shift = self._distinct.offsets[self._pattern] - own.offsets[:-1]
        return self._run[1][rank + shift[student]]

    @override
    def predict(self, student: Tensor, item: Tensor) -> Tensor:
        total = torch.zeros(len(item), dtype=torch.float64, device=item.device)
        size = max(1, _CHAIN_CELLS // self._fit.draws.size)
        parts = [values.split(size) for values in (total, self._pattern[student], item)]
        for students in self._sweeps():
            for own, rows, items in zip(*parts, strict=True):
                own.add_(keyed.success(students, rows, items, self._group).double().mean(1))
        return total / self._fit.student_sweeps
