"""What saved draws say of students: the mean, over draws, of their posterior given that draw."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor
from typing_extensions import override

from cdtorch.data import Responses
from cdtorch.data.keyed import combine, uniform
from cdtorch.inference.draws.enumeration import VectorGrid, can_list
from cdtorch.inference.draws.scores import ScoreTable, chances_below
from cdtorch.inference.gibbs import keyed
from cdtorch.inference.gibbs.graph import Answers, Graph, Segments
from cdtorch.inference.gibbs.states import SkillStates
from cdtorch.inference.gibbs.students import Students
from cdtorch.inference.posterior import History, Posterior, ProfilePosterior, Profiles, in_chunks
from cdtorch.inference.scores import BINS, ScoreDistribution, skill_marks
from cdtorch.nn.bayes import NODES, Draws

# Answers, or students × skills, times chains in one sampled chunk.
_CHAIN_CELLS = 2**20
# Students × items among which equal answers are merged; and the cells of one listed posterior.
_LISTED_CELLS = 2**21
_FEWEST_SAMPLED, _FEWEST_LISTED = 64, 32
# Samples of a student's listed posterior, for expected scores: over all draws, and most for one.
_SCORE_SAMPLES, _MOST_A_DRAW = 2048, 64
# Up to about so many sweeps of a sampled posterior are kept for them, and never two in a row.
_SCORE_SWEEPS = 8
_EDGE = 1e-6


@dataclass(frozen=True)
class FittedDraws:
    """The `draws` of a fit, and the `states` that it knows.

    Attributes:
        student_sweeps: The kept sweeps of a student's chains, where vectors are not listed.
        marks: [items]: what each counts for in an expected score.
        groups: The names of the groups. If there are any, `draws` has curves for each, and last
            for students of no known group.
    """

    states: SkillStates
    draws: Draws
    seed: int
    student_sweeps: int
    marks: Tensor
    groups: Sequence[str] = ()

    @property
    def q(self) -> Tensor:
        """bool [items, skills]."""
        return self.states.q

    @cached_property
    def grid(self) -> VectorGrid:
        """Every vector at every ability."""
        return VectorGrid(self.q, self.draws, self.states.requires)

    @cached_property
    def score_table(self) -> ScoreTable:
        """The expected scores of any skills and ability."""
        return ScoreTable(self.q, self.draws, self.marks)

    @cached_property
    def class_scores(self) -> Tensor:
        """[skills, draws, classes]: the logits of the expected scores in the `grid`."""
        features = self.grid.features.float()[..., None].expand(-1, -1, self.draws.size)
        return self.score_table.logits(features[:, :-1], features[:, -1]).permute(1, 2, 0)

    def group_of(self, responses: Responses) -> Tensor:
        """int64 [students]: which curves serve each student."""
        return responses.group_numbers(self.groups) % (len(self.groups) + 1)

    def _patterns(self, responses: Responses) -> Tensor:
        """int64 [students]: a number from 0, which is equal for equal answers and groups."""
        keys = combine(responses.fingerprints(), self.group_of(responses))
        return keys.unique(return_inverse=True)[1]

    def posteriors(self, responses: Responses) -> Iterator[Posterior]:
        """Of all the students: exact where the vectors can be listed, and otherwise sampled."""
        if self.states.timed or not can_list(self.q, self.draws.size):
            width = max(responses.n_answers // max(responses.n_students, 1), len(self.states))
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
        self._examples = torch.empty_like(self._copies).scatter_(0, pattern, everyone)
        self._distinct = responses.take_students(self._examples)
        self._group = fit.group_of(self._distinct)

    @property
    @abstractmethod
    def _means(self) -> Tensor:
        """float64 [draws, patterns, skills + 1]: mastery, and then ability."""

    @abstractmethod
    def _score_samples(self, pattern: Tensor, skill: Tensor) -> Tensor:
        """[N, draws, samples]: logits of the expected scores, for the pairs given as [N]."""

    @override
    def scores(self) -> ScoreDistribution:
        q = self._fit.q
        marks = skill_marks(self._distinct, q)
        pattern, skill = marks[..., 2].nonzero().unbind(1)
        earned, possible, answers = marks[pattern, skill].unbind(1)
        logits, ease = self._score_samples(pattern, skill), torch.zeros_like(earned)
        if (some := answers < q.sum(0)[skill]).any():
            fitted = skill_marks(self.responses, q, self.fitted())[
                self._examples[pattern], skill, 0
            ]
            ease = ((fitted / possible).logit(_EDGE) - logits.sigmoid().mean((1, 2)).logit()) * some
        copies, draws = self._copies[pattern, None].double(), logits.shape[1]
        total, squares = logits.new_zeros(2, len(skill), BINS + 1)
        counts = copies.new_zeros(1 + draws, q.shape[1], BINS + 1)
        # A draw at a time, since all of them together would be far too large for any cache.
        for draw, below in enumerate(chances_below(logits, earned / possible, answers, ease)):
            total += below
            squares.addcmul_(below, below)
            counts[1 + draw].index_add_(0, skill, below.double().mul_(copies))
        counts[0].index_add_(0, skill, (total - squares).double().mul_(copies / draws))
        cdf = total.new_full((*marks.shape[:2], BINS + 1), torch.nan)
        cdf[pattern, skill] = total.div_(draws)
        return ScoreDistribution(cdf[self._pattern], counts)

    @override
    def mastery(self) -> Tensor:
        return self._means.mean(0)[self._pattern, :-1]

    @override
    def ability(self) -> Tensor:
        return self._means[..., -1].mean(0)[self._pattern]

    @override
    def counts(self) -> Tensor:
        chances = self._means[..., :-1]
        spread = (chances * (1 - chances)).mean(0, keepdim=True)
        return self._copies.double() @ torch.cat([spread, chances])


class _Listed(_OverDraws):
    @cached_property
    def _belief(self) -> Tensor:
        return self._fit.grid.posterior(Answers.of(self._distinct), self._group)

    @cached_property
    def _means(self) -> Tensor:
        return self._belief @ self._fit.grid.features

    @override
    def _score_samples(self, pattern: Tensor, skill: Tensor) -> Tensor:
        # Systematic sampling, from a start that is keyed by the student's answers.
        fit, draw = self._fit, torch.arange(self._fit.draws.size, device=self.at.device)[:, None]
        count = min(-(-_SCORE_SAMPLES // len(draw)), _MOST_A_DRAW)
        start = uniform(self._distinct.fingerprints(), draw, fit.seed, "score")[..., None]
        points = (start + torch.arange(count, device=draw.device)) / count
        classes = torch.searchsorted(self._belief.cumsum(2), points).clamp_(
            max=fit.grid.classes - 1
        )
        return fit.class_scores[skill[:, None, None], draw, classes.transpose(0, 1)[pattern]]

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


class _Sweeps(NamedTuple):
    """`_means`; the expected share of the marks of each of `Answers.of(_distinct)`; and the
    abilities [patterns, draws] and skills [cells, draws] after some of the sweeps. Over several
    tests, also each cell's chance [cells, draws], and the chance that each skill is not at its last
    test what it was at its first, [patterns, skills, draws]."""

    means: Tensor
    chances: Tensor
    states: list[tuple[Tensor, Tensor]]
    cells: Tensor
    changed: Tensor


class _Sampled(_OverDraws):
    @cached_property
    def _graph(self) -> Graph:
        fit, answers = self._fit, Answers.of(self._distinct)
        group = Segments(self._group, len(fit.groups) + 1)
        return Graph(answers, group, fit.states, fit.draws.trials[:, 0] > 1)

    def _sweeps(self) -> Iterator[Students]:
        fit, keys = self._fit, self._distinct.fingerprints()
        return keyed.sweeps(self._graph, fit.draws, keys, fit.seed, fit.student_sweeps)

    @cached_property
    def _run(self) -> _Sweeps:
        count, states = self._fit.student_sweeps, []
        total = chances = cells = changed = torch.zeros((), device=self.at.device).float()
        for sweep, students in enumerate(self._sweeps()):
            mastery = keyed.by_skill(self._graph, students.draws, students.ability, students.chance)
            total = torch.cat([mastery, students.ability[:, None]], 1).add_(total)
            chances = students.logits().sigmoid_().add_(chances)
            if self._fit.states.timed:
                cells = cells + students.chance
                changed = changed + torch.ne(*self._ends(students.has))
            if sweep % max(2, count // _SCORE_SWEEPS) == 0:
                states.append((students.ability, students.has.bool()))
        chances = chances.mean(1)[self._graph.order.argsort()]
        means = total.permute(2, 0, 1).double() / count
        return _Sweeps(means, chances / count, states, cells / count, changed / count)

    def _ends(self, cells: Tensor) -> tuple[Tensor, Tensor]:
        """`cells` [cells, draws] at each skill's first test and last, [patterns, skills, draws]."""
        states, cell_at = self._fit.states, self._graph.cell_at
        return cells[cell_at[:, states.first]], cells[cell_at[:, states.last]]

    @override
    def history(self) -> History | None:
        states, graph = self._fit.states, self._graph
        if not states.timed:
            return None
        by_state = self._run.cells.mean(1)[graph.cell_at].where(graph.answered, torch.nan)
        met = graph.answered.new_zeros(len(by_state), len(states.last), dtype=torch.int64)
        met = met.index_add_(1, states.skill, graph.answered.long()).clamp_(max=1)
        weight = self.responses.student_weights()
        once, twice = (met * self._pattern.bincount(w)[:, None] for w in (weight, weight**2))
        first, last = (end.double() for end in self._ends(self._run.cells))
        spread = (self._run.changed - (last - first) ** 2).mean(2, keepdim=True).clamp_(min=0)
        terms = (once, torch.ones_like(first)), (once, first), (once, last), (twice, spread)
        sums = [(w[..., None] * term).sum(0).expand(first.shape[1:]) for w, term in terms]
        return History(by_state[self._pattern], torch.stack(sums))

    @property
    def _means(self) -> Tensor:
        return self._run.means

    @override
    def _score_samples(self, pattern: Tensor, skill: Tensor) -> Tensor:
        fit, found = self._fit, []
        sizes = fit.q.shape[1], fit.draws.size
        skills, draw = (torch.arange(size, device=skill.device) for size in sizes)
        shift = uniform(self._distinct.fingerprints()[:, None], skills, "score").float()
        for sweep, (ability, drawn) in enumerate(self._run.states):
            # An item may also need skills that the student never met, which no chain drew.
            chance = keyed.by_skill(self._graph, fit.draws, ability, drawn.float())
            stream = uniform(skills[:, None], draw, sweep, fit.seed, "score").float()
            has = chance > (shift[..., None] + stream).frac_()
            found.append(fit.score_table.logits(has, ability)[pattern, skill])
        return torch.stack(found, 2)

    @override
    def fitted(self) -> Tensor:
        own, student = self.responses, self.responses.student
        rank = Answers(student, own.item.long(), own.correct, own.occasion).order().argsort()
        shift = self._distinct.offsets[self._pattern] - own.offsets[:-1]
        return self._run.chances[rank + shift[student]]

    @override
    def predict(self, student: Tensor, item: Tensor) -> Tensor:
        total = torch.zeros(len(item), dtype=torch.float64, device=item.device)
        size = max(1, _CHAIN_CELLS // self._fit.draws.size)
        parts = [values.split(size) for values in (total, self._pattern[student], item)]
        for students in self._sweeps():
            for own, rows, items in zip(*parts, strict=True):
                own.add_(keyed.success(students, rows, items).double().mean(1))
        return total / self._fit.student_sweeps
