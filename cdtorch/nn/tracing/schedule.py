"""The order in which to filter a log, so that each step is one slice of many students' answers.

A *run* is one student's answers on one skill, and an *edge* joins an answer to one of its runs. An
answer's *level* is one more than the highest before it in any of its runs. So a level's answers do
not depend on one another, as in a packed sequence.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import torch
from torch import Tensor
from torch.nn.functional import pad

from cdtorch.data import Responses
from cdtorch.data.responses import ranges_of


@dataclass(frozen=True, eq=False)
class Schedule:
    """N answers and their E edges, both sorted by level, and their R runs.

    Attributes:
        responses: The log.
        place: int64 [N]: where each of the log's answers is among the sorted ones.
        item, share, size: [N]: each one's item, its share of the marks, and its number of skills.
        answer, run, turn: int64 [E]: each edge's answer and run, and how many edges of the run
            come before it.
        source, target: int64 [E]: the edge before it and the edge after it, or else E + its run.
        student, skill, first, last: int64 [R]: each run's student and skill, and its two end edges.
        answers, edges: How many each level has.
        owner: int64 [E]: `answer`, counted within the level.
        continues: bool [N], in the log's order: whether it shares a skill with the answer before.
    """

    responses: Responses
    place: Tensor
    item: Tensor
    share: Tensor
    size: Tensor
    answer: Tensor
    run: Tensor
    turn: Tensor
    source: Tensor
    target: Tensor
    student: Tensor
    skill: Tensor
    first: Tensor
    last: Tensor
    answers: list[int]
    edges: list[int]
    owner: Tensor
    continues: Tensor

    @classmethod
    def of(cls, responses: Responses, q: Tensor, levels: int | None = None) -> "Schedule":
        """For a Q-matrix `q`, bool [items, skills]. Answers past so many `levels` are left out."""
        item, skills = responses.item.long(), q.shape[1]
        at, bounds = ranges_of(_starts(q.sum(1)), item)
        answer = torch.repeat_interleave(bounds.diff())
        cell, by_run = (responses.student[answer] * skills + q.nonzero()[:, 1][at]).sort(
            stable=True
        )
        cells, run, lengths = cell.unique_consecutive(return_inverse=True, return_counts=True)
        # From here on the edges are in the order of their runs.
        answer, edge = answer[by_run], torch.arange(len(cell), device=q.device)
        turn = edge - _starts(lengths)[run]
        level = _levels(responses, answer, answer.roll(1).masked_fill_(turn == 0, len(item)))
        if levels is not None and (level >= levels).any():
            return cls.of(responses.keep_answers(level < levels), q)
        order = level.argsort(stable=True)
        place, size = _inverse(order), bounds.diff()[order]
        slot = _starts(size)[place[answer]] + by_run - bounds[answer]
        ends, back = len(edge) + run, _inverse(slot)
        source = torch.where(turn == 0, ends, slot.roll(1))
        target = torch.where(turn.roll(-1) == 0, ends, slot.roll(-1))
        continues = torch.zeros_like(responses.correct)
        continues[answer[(turn > 0) & (answer.roll(1) == answer - 1)]] = True
        counts, answer = level.bincount(), place[answer][back]
        return cls(
            responses,
            place,
            item[order],
            responses.shares()[order],
            size,
            answer,
            run[back],
            turn[back],
            source[back],
            target[back],
            student=cells // skills,
            skill=cells % skills,
            first=slot[turn == 0],
            last=slot[lengths.cumsum(0) - 1],
            answers=counts.tolist(),
            edges=_starts(size)[_starts(counts)].diff().tolist(),
            owner=answer - _starts(counts)[level[order][answer]],
            continues=continues,
        )

    @cached_property
    def given(self) -> Tensor:
        """int64 [E]: each edge's answer, in the log's order."""
        return _inverse(self.place)[self.answer]

    def to(self, device: torch.device) -> "Schedule":
        """The same on another device."""
        own = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{k: v.to(device) for k, v in own.items() if not isinstance(v, list)})


def by_level(counts: list[int], *tensors: Tensor) -> list[tuple[Tensor, ...]]:
    """The tensors' slices at each level, whose lengths along the last axis are `counts`."""
    return (
        list(zip(*(tensor.split(counts, -1) for tensor in tensors), strict=True)) if counts else []
    )


def _starts(counts: Tensor) -> Tensor:
    return pad(counts.cumsum(0), (1, 0))


def _inverse(order: Tensor) -> Tensor:
    return torch.empty_like(order).scatter_(0, order, torch.arange(len(order), device=order.device))


def _levels(responses: Responses, answer: Tensor, earlier: Tensor) -> Tensor:
    """int64 [N], from each edge's `answer` and the one `earlier` in its run, or else N."""
    position = answer - responses.offsets[responses.student[answer]]
    order, counts = position.argsort(stable=True), position.bincount().tolist()
    level = answer.new_zeros(responses.n_answers + 1)
    level[-1] = -1
    for own, before in by_level(counts, answer[order], earlier[order]):
        level.scatter_reduce_(0, own, level[before].add_(1), "amax")
    return level[:-1]
