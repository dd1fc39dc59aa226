"""What is drawn of each student, and which of those draws are made together."""

from functools import cached_property

import torch
from torch import Tensor

from cdtorch.esve.rows import count_matmul


class SkillStates:
    """A *state* is a skill at a test that asks for it. With one test, the states are the skills.

    A *path* is a Markov chain of states, which one step draws whole: a skill over its tests, or
    with one test a run of skills that each need the last.

    Args:
        q: bool [items, skills].
        requires: bool [skills, skills]: all that each skill needs. None without prerequisites.
        asked: bool [occasions, items]. None for one test.

    Attributes:
        skill, occasion: int64 [states]. A skill's states are adjacent, in the order sat.
        at: int64 [occasions, skills]: the skill's latest state at each test, or else its first.
        first, last: int64 [skills]: each skill's first state and its last.
        path: int64 [skills]: the path that holds the skill's states.
        depth, previous: int64 [states]: the place on the path, and the state before, or itself.
        parents: bool [skills, skills]: each skill's direct prerequisites, or None.
        touches: bool [items, skills]: `q`, with the prerequisites of each item's skills.
        last_asked: int64 [items]: the last test that asked each item, or else the last of all.
        timed: Whether there are several tests.
    """

    def __init__(
        self, q: Tensor, requires: Tensor | None = None, asked: Tensor | None = None
    ) -> None:
        self.q, self.requires, self.timed = q, requires, asked is not None
        self.parents, self.touches = None, q
        if requires is not None:
            self.parents = requires & (count_matmul(requires, requires) == 0)
            self.touches = q | (count_matmul(q, requires) > 0)
        tested, self.last_asked = q.new_ones(1, q.shape[1]), q.new_zeros(len(q), dtype=torch.int64)
        if asked is not None:
            tested = count_matmul(asked, self.touches) > 0
            tested[0] |= ~tested.any(0)
            self.last_asked = len(asked) - 1 - asked.flip(0).int().argmax(0)
        self.skill, self.occasion = tested.T.nonzero().unbind(1)
        self.last = tested.sum(0).cumsum(0) - 1
        self.first = self.last + 1 - tested.sum(0)
        self.at = self.first + (tested.cumsum(0) - 1).clamp_(min=0)
        state = torch.arange(len(self.skill), device=q.device)
        self.path, self.depth = state[: q.shape[1]], state - self.first[self.skill]
        self.previous = state - self.depth.clamp(max=1)
        if requires is not None and self.parents is not None and not self.timed:
            self.path, self.depth, self.previous = _path_cover(requires, self.parents)

    def __len__(self) -> int:
        return len(self.skill)

    @property
    def independent(self) -> bool:
        """Whether the states are independent, given a student's ability."""
        return self.parents is None and not self.timed

    @cached_property
    def height(self) -> int:
        """How many links the longest run of prerequisites has."""
        if self.requires is None or self.parents is None:
            return 0
        return int(_path_cover(self.requires, self.parents)[1].max())

    def linked(self, rows: Tensor) -> Tensor:
        """bool [paths, paths]: those that share one of `rows` of Q, or a skill's prerequisites."""
        if self.parents is not None:
            own = torch.eye(len(self.parents), dtype=torch.bool, device=rows.device)
            rows = torch.cat([rows, self.parents | own])
        linked = count_matmul(rows.T, rows)
        if self.parents is not None:
            on_path = torch.nn.functional.one_hot(self.path).to(linked.dtype)
            linked = on_path.T @ linked @ on_path
        return linked > 0


def _path_cover(requires: Tensor, parents: Tensor) -> Tensor:
    """int64 [3, skills]: each skill's path, depth and predecessor. The longest runs come first."""
    needs = [row.nonzero()[0].tolist() for row in parents.cpu().numpy()]
    waiting, found = requires.sum(1).argsort(stable=True).tolist(), [(0, 0, 0)] * len(needs)
    path = 0
    while waiting:
        ending: dict[int, list[int]] = {}
        for skill in waiting:
            before = (ending.get(parent, []) for parent in needs[skill])
            ending[skill] = [*max(before, key=len, default=[]), skill]
        run = max(ending.values(), key=len)
        for depth, skill in enumerate(run):
            found[skill] = path, depth, run[max(depth - 1, 0)]
        waiting, path = [skill for skill in waiting if skill not in run], path + 1
    return torch.tensor(found, device=requires.device).T
