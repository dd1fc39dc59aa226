"""What saved draws say of students: the mean, over draws, of their posterior given that draw."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.data.keyed import combine
from cdtorch.data.responses import tracked_chunks
from cdtorch.inference.draws.enumeration import VectorGrid, can_list
from cdtorch.inference.evidence import predict_by_chunk
from cdtorch.inference.gibbs import keyed
from cdtorch.inference.gibbs.graph import Answers, Graph, Segments
from cdtorch.inference.gibbs.students import Students
from cdtorch.nn.bayes import NODES, Draws

# Answers, or students × skills, times chains in one chunk; and students × items in a listed one.
_CHAIN_CELLS, _LISTED_CELLS = 2**19, 2**21
# Some draws, some students, and their means [draws, students, skills + 1]: mastery, then ability.
_Piece = tuple[slice, slice, Tensor]
_FEWEST_STUDENTS = 64


@dataclass(frozen=True)
class Inference:
    """Judges students under `q` (bool [items, skills]) and `draws`.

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

    @property
    def listed(self) -> bool:
        """Whether posteriors are exact. Otherwise they are sampled."""
        return can_list(self.q, self.draws.size)

    def _chunk_size(self, responses: Responses) -> int:
        if self.listed:
            return max(1, _LISTED_CELLS // len(self.q))
        width = max(responses.n_answers // max(responses.n_students, 1), self.q.shape[1])
        return max(_FEWEST_STUDENTS, _CHAIN_CELLS // (width * self.draws.size))

    def _distinct(self, responses: Responses) -> tuple[Responses, Tensor, Tensor]:
        """One student for each pattern of answers, their keys, and each student's pattern."""
        keys = combine(responses.fingerprints(), self.group_of(responses))
        keys, pattern = keys.unique(return_inverse=True)
        everyone = torch.arange(responses.n_students, device=responses.device)
        return (
            responses.take_students(torch.empty_like(keys).scatter_(0, pattern, everyone)),
            keys,
            pattern,
        )

    def group_of(self, responses: Responses) -> Tensor:
        """int64 [students]: which curves serve each student."""
        return responses.group_numbers(self.groups) % (len(self.groups) + 1)

    def sweeps(self, chunk: Responses) -> Iterator[Students]:
        """The chunk's students after each kept sweep of their keyed chains."""
        group = Segments(self.group_of(chunk), len(self.groups) + 1)
        graph = Graph(Answers.of(chunk), group, self.q, self.draws.trials[:, 0] > 1, self.requires)
        return keyed.sweeps(graph, self.draws, chunk.fingerprints(), self.seed, self.student_sweeps)

    def _listed_means(self, chunk: Responses) -> Iterator[_Piece]:
        grid = VectorGrid(self.q, self.draws, self.requires)
        vectors = grid.vectors.double().repeat_interleave(NODES, 0)
        features = torch.cat([vectors, grid.abilities.repeat(len(grid.vectors))[:, None]], 1)
        return grid.expect(Answers.of(chunk), self.group_of(chunk), lambda _: features)

    def _sampled_means(self, chunk: Responses) -> tuple[_Piece, Tensor]:
        """Also the expected share of the marks of each of `Answers.of(chunk)`."""
        group = self.group_of(chunk)
        total = chances = torch.zeros((), dtype=torch.float32, device=chunk.device)
        for students in self.sweeps(chunk):
            mastery = keyed.mastery(students, group)
            total = torch.cat([mastery, students.ability[:, None]], 1).add_(total)
            chances = students.logits().sigmoid_().add_(chances)
        means = total.permute(2, 0, 1).double() / self.student_sweeps
        chances = chances.mean(1)[students.graph.order.argsort()] / self.student_sweeps
        return (slice(None), slice(None), means), chances

    def judge(self, responses: Responses) -> tuple[Tensor, Tensor, Tensor, Tensor | None]:
        """Mastery [students, skills], ability [students], and the variance [skills] of how many
        of these students have each skill. Where skills are sampled, also the expected share of
        the marks of each answer [answers], which would otherwise take as long again."""
        like, skills = self.draws.exponent.double(), self.q.shape[1]
        means = like.new_empty(responses.n_students, skills + 1)
        counts, within = like.new_zeros(self.draws.size, skills), like.new_zeros(skills)
        chances = None if self.listed else self.draws.exponent.new_empty(responses.n_answers)
        for start, chunk in tracked_chunks(responses, self._chunk_size(responses), "Diagnosing"):
            distinct, keys, pattern = self._distinct(chunk)
            if chances is None:
                pieces = self._listed_means(distinct)
            else:
                piece, own = self._sampled_means(distinct)
                pieces, first = iter([piece]), int(responses.offsets[start])
                chances[first:][: chunk.n_answers] = own[_places(chunk, distinct, pattern)]
            copies, total = torch.bincount(pattern).double(), like.new_zeros(len(keys), skills + 1)
            for draws, rows, found in pieces:
                total[rows] += found.sum(0)
                mastery = found[..., :skills]
                counts[draws] += copies[rows] @ mastery
                within += copies[rows] @ (mastery * (1 - mastery)).sum(0)
            means[start:][: chunk.n_students] = total[pattern] / self.draws.size
        variance = within / self.draws.size + counts.var(0, correction=0)
        return means[:, :skills], means[:, skills], variance, chances

    def vector_counts(self, responses: Responses) -> tuple[Tensor, Tensor] | None:
        """The vectors (bool [V, skills]) and the weight of these students expected to have each
        [V]. None unless they are `listed`."""
        if not self.listed:
            return None
        grid = VectorGrid(self.q, self.draws, self.requires)
        total = grid.abilities.new_zeros(len(grid.vectors) * NODES)
        for _, chunk in tracked_chunks(responses, self._chunk_size(responses), "Counting profiles"):
            for _, rows, posterior in grid.posteriors(Answers.of(chunk), self.group_of(chunk)):
                total += (chunk.student_weights()[rows] @ posterior).sum(0)
        return grid.vectors, total.view(-1, NODES).sum(1) / self.draws.size

    def predict(self, responses: Responses, student: Tensor, item: Tensor) -> Tensor:
        """float64 [N]: the expected share of the marks, for the pairs `student`, `item` [N]."""
        predict = self._predict_listed if self.listed else self._predict_sampled
        return predict_by_chunk(predict, responses, self._chunk_size(responses), student, item)

    def _predict_listed(self, chunk: Responses, student: Tensor, item: Tensor) -> Tensor:
        grid, (items, column) = (
            VectorGrid(self.q, self.draws, self.requires),
            item.unique(return_inverse=True),
        )
        distinct, keys, pattern = self._distinct(chunk)
        total = grid.abilities.new_zeros(len(keys), len(items))

        def success(draws: Draws) -> Tensor:
            return grid.by_class(grid.logits(draws, items).sigmoid(), items).mT

        for _, rows, found in grid.expect(Answers.of(distinct), self.group_of(distinct), success):
            total[rows] += found.sum(0)
        return total[pattern[student], column] / self.draws.size

    def _predict_sampled(self, chunk: Responses, student: Tensor, item: Tensor) -> Tensor:
        group, size = self.group_of(chunk), max(1, _CHAIN_CELLS // self.draws.size)
        total, count = torch.zeros(len(item), dtype=torch.float64, device=item.device), 0
        for students in self.sweeps(chunk):
            for pairs in zip(total.split(size), student.split(size), item.split(size), strict=True):
                pairs[0].add_(keyed.success(students, *pairs[1:], group).double().mean(1))
            count += 1
        return total / count


def _places(chunk: Responses, distinct: Responses, pattern: Tensor) -> Tensor:
    """int64 [answers]: where each of the chunk's answers is among `Answers.of(distinct)`."""
    student = chunk.student
    rank = (student * chunk.n_items + chunk.item).argsort().argsort()
    return rank + (distinct.offsets[pattern] - chunk.offsets[:-1])[student]
