"""Which answers bear on which student's skills, laid out so that a sweep is linear in them."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.data.steps import runs
from cdtorch.inference.gibbs.states import SkillStates
from cdtorch.inference.update_schedule import update_schedule

# Types as wide as a row of two and of four float32.
_ROW_TYPES = {2: torch.int64, 4: torch.complex128}


def _as_scalars(values: Tensor) -> Tensor:
    """A view of [rows, chains] with a row as one number, where a type is that wide.

    Large classes have few chains, and torch moves numbers several times faster than short rows.
    """
    if values.dim() != 2 or values.dtype != torch.float32 or values.shape[1] not in _ROW_TYPES:
        return values
    aligned = values.is_contiguous() and values.storage_offset() % values.shape[1] == 0
    return values.view(-1).view(_ROW_TYPES[values.shape[1]]) if aligned else values


def take_rows(values: Tensor, index: Tensor) -> Tensor:
    """`values[index]`, for [rows, chains]."""
    found = _as_scalars(values).index_select(0, index)
    return found.view(values.dtype).view(len(index), *values.shape[1:])


def put_rows(values: Tensor, index: Tensor, rows: Tensor) -> None:
    """`values[index] = rows`, for contiguous [rows, chains]."""
    _as_scalars(values).index_copy_(0, index, _as_scalars(rows))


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
        return take_rows(values, self.index)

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
        occasion: The test at which each was given. None for one test.
    """

    student: Tensor
    item: Tensor
    share: Tensor
    occasion: Tensor | None = None

    @classmethod
    def of(cls, responses: Responses) -> "Answers":
        """Each student's answers in the order of the items, so that their sums round alike."""
        answers = cls(
            responses.student, responses.item.long(), responses.shares(), responses.occasion
        )
        return answers.take(answers.order())

    def order(self) -> Tensor:
        """int64 [answers]: the positions that sort them by student, item and test."""
        key = self.student
        for part in (self.item, self.occasion):
            if part is not None and len(part):
                key = key * (part.max() + 1) + part
        return key.argsort(stable=True)

    def by_chain(self, chains: int) -> Tensor:
        """`share` as [answers, chains]."""
        share = self.share if self.share.dim() == 2 else self.share[:, None]
        return share.expand(-1, chains).contiguous()

    def take(self, index: Tensor) -> "Answers":
        """Those at `index`."""
        occasion = None if self.occasion is None else self.occasion[index]
        return Answers(self.student[index], self.item[index], self.share[index], occasion)


@dataclass(frozen=True)
class SkillBlock:
    """Paths that are independent given the rest, so that one step draws them all.

    Attributes:
        cells, widths: Their cells among the graph's, and how many of those are at each depth.
        answer: int64 [edges], ascending: the answers to items that need one of their skills.
        cell: Each of those answers' cell, counted from the block's first.
        curves: int64 [curves]: the rows of `Draws.slope` for the cells at depth 0.
        curve, student: Each of those cells' position in `curves`, and its student.
    """

    cells: slice
    widths: list[int]
    answer: Tensor
    cell: Segments
    curves: Tensor
    curve: Segments
    student: Tensor

    @property
    def heads(self) -> slice:
        """The cells at which the paths start."""
        return slice(self.cells.start, self.cells.start + self.widths[0])

    @property
    def tails(self) -> slice:
        """All the other cells."""
        return slice(self.heads.stop, self.cells.stop)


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
    """Answers that bear on these `states`, from students who are each in a `group`.

    A *cell* is one student's one state. Where states are independent, only cells that some answer
    bears on are kept: the others would tie ability to draws that no answer informs.

    Attributes:
        answers: Those to right-or-wrong items first, and then those to `graded` [items] ones.
        order: int64 [answers]: their positions as given.
        plain: How many are right or wrong.
        needed: [answers, 1]: how many skills the item needs.
        state, skill, curve: int64 [cells]: the state, its skill, and its row of `Draws.curves`.
        previous: int64 [cells]: the cell before on the path, or the same one where that starts.
        answered: bool [students, states]: whether any answer needs the state.
        cell_at: int64 [students, states]: the cell's position, or -1.
    """

    def __init__(
        self, answers: Answers, group: Segments, states: SkillStates, graded: Tensor
    ) -> None:
        self.states, self.q, self.group = states, states.q, group
        q, students, skills = states.q, len(group.index), states.q.shape[1]
        self.order = graded[answers.item].argsort(stable=True)
        self.answers = answers = answers.take(self.order)
        self.plain = int((~graded)[answers.item].sum())
        self.by_student = Segments(answers.student, students)
        self.by_item = Segments(answers.item, len(q))
        self.needed = q.sum(1, keepdim=True).float()[answers.item]
        answer, student, state = self._edges(q)
        self.answered = q.new_zeros(students, len(states))
        self.answered[student, state] = True
        first = colours(states.linked(q))
        colour = update_schedule(states.linked(q[self.by_item.counts > 0]), first)
        first, colour = (of_path[states.path[states.skill]] for of_path in (first, colour))
        owner, self.state = (self.answered | (not states.independent)).nonzero().unbind(1)
        order = _packing(states, colour)[self.state].argsort(stable=True)
        owner, self.state = owner[order], self.state[order]
        # The schedule depends on classmates' answers, so each student's sums take a fixed order.
        summed = ((owner * skills + first[self.state]) * len(states) + self.state).argsort()
        self.owner, self.skill = Segments(owner, students, summed), states.skill[self.state]
        self.curve = self._curves(group.index[owner], self.state)
        self.cell_at = torch.full_like(self.answered, -1, dtype=torch.int64)
        self.cell_at[owner, self.state] = torch.arange(len(owner), device=q.device)
        self.previous = self.cell_at[owner, states.previous[self.state]]
        self.blocks = self._blocks(answer, self.cell_at[student, state], colour)

    def _edges(self, rows: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """For each skill in the `rows` of the answers' items: the answer, student and state."""
        answers = self.answers
        answer, state = expand(answers.item, rows)
        if answers.occasion is not None:
            state = self.states.at[answers.occasion[answer], state]
        return answer, answers.student[answer], state

    def _curves(self, group: Tensor, state: Tensor) -> Tensor:
        states, (occasions, skills) = self.states, self.states.at.shape
        later = self.group.size + group * occasions + states.occasion[state]
        row = torch.where((states.depth[state] > 0) & states.timed, later, group)
        return row * skills + states.skill[state]

    @cached_property
    def latest(self) -> Tensor:
        """int64 [students, skills]: the cell of each skill as the student was last tested on it."""
        states = self.states
        if not states.timed:
            return self.cell_at
        _, student, state = self._edges(states.touches)
        found = states.last.repeat(len(self.cell_at))
        at = student * len(states.last) + states.skill[state]
        found.scatter_reduce_(0, at, state, "amax", include_self=False)
        return self.cell_at.gather(1, found.view(-1, len(states.last)))

    def _blocks(self, answer: Tensor, cell: Tensor, colour: Tensor) -> list[SkillBlock]:
        blocks, start, states = [], 0, self.states
        sizes = torch.bincount(colour[self.state], minlength=int(colour.max()) + 1)
        groups = torch.arange(self.group.size, device=cell.device)[:, None]
        block = colour[self.state].int()[cell]
        edges = block.argsort(stable=True).split(block.bincount(minlength=len(sizes)).tolist())
        for number, (size, own) in enumerate(zip(sizes.tolist(), edges, strict=True)):
            cells, start = slice(start, start + size), start + size
            widths = states.depth[self.state[cells]].bincount(minlength=1).tolist()
            heads = slice(cells.start, cells.start + widths[0])
            starts = ((colour == number) & (states.depth == 0)).nonzero()[:, 0]
            curves = self._curves(groups, starts).flatten()
            curve = Segments(torch.searchsorted(curves, self.curve[heads]), len(curves))
            owners, student = Segments(cell[own] - cells.start, size), self.owner.index[heads]
            blocks.append(SkillBlock(cells, widths, answer[own], owners, curves, curve, student))
        return blocks


def _packing(states: SkillStates, colour: Tensor) -> Tensor:
    """int64 [states]: sorts by `colour` [states], then by depth, with the longest path first."""
    if states.independent:
        return colour
    path = states.path[states.skill]
    rank = path.bincount().argsort(descending=True, stable=True).argsort()
    return (colour * len(states) + states.depth) * len(rank) + rank[path]
