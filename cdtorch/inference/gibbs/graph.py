"""Which answers bear on which student's skills, laid out so that a sweep is linear in them."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.data.steps import runs
from cdtorch.esve.rows import count_matmul
from cdtorch.inference.update_schedule import update_schedule


class Segments:
    """Rows that each belong to one of `size` segments. `index` [rows] says which.

    A segment's rows are summed as they come, or else by `order`, which lists them by segment.
    """

    def __init__(self, index: Tensor, size: int, order: Tensor | None = None) -> None:
        self.index, self.size, self._order = index, size, order

    @cached_property
    def counts(self) -> Tensor:
        """int64 [size]: the rows of each segment."""
        return torch.bincount(self.index, minlength=self.size)

    @cached_property
    def _bags(self) -> tuple[Tensor, Tensor]:
        order = self.index.argsort(stable=True) if self._order is None else self._order
        return order, self.counts.cumsum(0) - self.counts

    def gather(self, values: Tensor) -> Tensor:
        """[size, chains] to [rows, chains]."""
        return values.index_select(0, self.index)

    def segment_sum(self, values: Tensor) -> Tensor:
        """[rows, chains] to [size, chains]. Several times faster than `index_add_`."""
        rows, starts = self._bags
        return torch.embedding_bag(values, rows, starts)[0]


@dataclass(frozen=True)
class Answers:
    """Answers as flat tensors, [answers] each.

    Attributes:
        student, item: Positions.
        share: Of the item's marks: 1 for right, and 0 for wrong. As [answers, chains], it gives
            each chain a class of its own.
    """

    student: Tensor
    item: Tensor
    share: Tensor

    @classmethod
    def of(cls, responses: Responses) -> "Answers":
        """Each student's answers in the order of the items, so that their sums round alike."""
        student, item = responses.student, responses.item.long()
        answers = cls(student, item, responses.shares())
        return answers.take((student * responses.n_items + item).argsort(stable=True))

    def by_chain(self, chains: int) -> Tensor:
        """`share` as [answers, chains]."""
        share = self.share if self.share.dim() == 2 else self.share[:, None]
        return share.expand(-1, chains).contiguous()

    def take(self, index: Tensor) -> "Answers":
        """Those at `index`."""
        return Answers(self.student[index], self.item[index], self.share[index])


@dataclass(frozen=True)
class SkillBlock:
    """Skills that are independent given the rest, so that one step draws them all.

    Attributes:
        cells: Their cells, among the graph's.
        answer: int64 [edges], ascending: the answers to items that need one of them.
        cell: Each of those answers' cell, counted from the block's first.
        curves: int64 [curves]: their rows of `Draws.slope`.
        curve, student: Each cell's position in `curves`, and its student.
    """

    cells: slice
    answer: Tensor
    cell: Segments
    curves: Tensor
    curve: Segments
    student: Tensor


def colours(linked: Tensor) -> Tensor:
    """int64 [skills]: a greedy colouring of the graph `linked` (bool [skills, skills])."""
    neighbours = [row.nonzero()[0].tolist() for row in linked.cpu().numpy()]
    colour: dict[int, int] = {}
    for skill in sorted(range(len(linked)), key=lambda k: -len(neighbours[k])):
        taken = {colour.get(other) for other in neighbours[skill]}
        colour[skill] = min(set(range(len(taken) + 1)) - taken)
    return torch.tensor([colour[k] for k in range(len(linked))], device=linked.device)


def expand(item: Tensor, q: Tensor) -> tuple[Tensor, Tensor]:
    """For each skill that each of `item` [N] needs: the position in `item`, and the skill."""
    needed = q.sum(1)
    owner, place = runs(needed[item])
    return owner, q.nonzero()[:, 1][(needed.cumsum(0) - needed)[item][owner] + place]


class Graph:
    """Answers under `q` (bool [items, skills]), from students who are each in a `group`.

    A *cell* is one student's one skill. Only cells that some answer bears on are kept: the others
    would tie ability to draws that no answer informs. `requires` (bool [skills, skills], set where
    the row's skill needs the column's) keeps them all, as they then inform one another.

    Attributes:
        answers: Those to right-or-wrong items first, and then those to `graded` [items] ones.
        order: int64 [answers]: their positions as given.
        plain: How many are right or wrong.
        needed: [answers, 1]: how many skills the item needs.
        skill, curve: int64 [cells]: the skill, and its row of `Draws.slope` under `group`.
        cell_at: int64 [students, skills]: the cell's position, or -1.
    """

    def __init__(
        self,
        answers: Answers,
        group: Segments,
        q: Tensor,
        graded: Tensor,
        requires: Tensor | None = None,
    ) -> None:
        self.q, self.requires = q, requires
        students, skills = len(group.index), q.shape[1]
        self.order = graded[answers.item].argsort(stable=True)
        self.answers = answers = answers.take(self.order)
        self.plain = int((~graded)[answers.item].sum())
        self.by_student = Segments(answers.student, students)
        self.by_item = Segments(answers.item, len(q))
        self.needed = q.sum(1, keepdim=True).float()[answers.item]
        answer, skill = expand(answers.item, q)
        student = answers.student[answer]
        met = q.new_full((students, skills), requires is not None)
        met[student, skill] = True
        first = colours(self._linked(q))
        colour = update_schedule(self._linked(q[self.by_item.counts > 0]), first)
        owner, self.skill = met.nonzero().unbind(1)
        order = colour[self.skill].argsort(stable=True)
        owner, self.skill = owner[order], self.skill[order]
        # The schedule depends on classmates' answers, so each student's sums take a fixed order.
        summed = ((owner * skills + first[self.skill]) * skills + self.skill).argsort()
        self.owner = Segments(owner, students, summed)
        self.curve = group.index[owner] * skills + self.skill
        self.cell_at = torch.full_like(met, -1, dtype=torch.int64)
        self.cell_at[owner, self.skill] = torch.arange(len(owner), device=q.device)
        self._colour, self._groups = colour, group.size
        self.blocks = self._blocks(answer, self.cell_at[student, skill])

    def _linked(self, rows: Tensor) -> Tensor:
        """bool [skills, skills]: the pairs that share one of `rows`, or a skill's prerequisites."""
        if self.requires is not None:
            own = torch.eye(len(self.requires), dtype=torch.bool, device=rows.device)
            rows = torch.cat([rows, self.requires | own])
        return count_matmul(rows.T, rows) > 0

    def _blocks(self, answer: Tensor, cell: Tensor) -> list[SkillBlock]:
        blocks, start = [], 0
        sizes = torch.bincount(self._colour[self.skill], minlength=int(self._colour.max()) + 1)
        for number, size in enumerate(sizes.tolist()):
            cells, start = slice(start, start + size), start + size
            own = ((cell >= cells.start) & (cell < cells.stop)).nonzero()[:, 0]
            curves = (self._colour == number).repeat(self._groups).nonzero()[:, 0]
            curve = Segments(torch.searchsorted(curves, self.curve[cells]), len(curves))
            owners = Segments(cell[own] - cells.start, size)
            blocks.append(
                SkillBlock(cells, answer[own], owners, curves, curve, self.owner.index[cells])
            )
        return blocks
