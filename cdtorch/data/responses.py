"""Students' answers: ids beside sparse tensors."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd
import torch
from torch import Tensor

from cdtorch.data.design import NO_GROUP, checked_groups, checked_weights
from cdtorch.data.keyed import combine, name_keys
from cdtorch.data.labels import Table, relabelled
from cdtorch.errors import InputError, some, warn
from cdtorch.io import (
    AnswerTable,
    ReadOptions,
    frames,
    loose_matches,
    match_items,
    match_names,
    read_answers,
    read_q_table,
)

NOT_ANSWERED = -1
# Fingerprints tell apart shares of the marks that differ by one part in this many.
_FINEST = 2**20


@dataclass(frozen=True, eq=False, repr=False)
class Responses:
    """Who answered what, and whether rightly. Only given answers are stored.

    Attributes:
        students: Student ids, as text.
        items: Item ids, as text.
        offsets: int64 [students + 1]. Student `s` owns answers `offsets[s]:offsets[s + 1]`.
        item: int32 [answers], positions in `items`.
        correct: bool [answers]: right, or at full marks.
        items_named: False when the source had no item names, so that `items` are positions.
        sharded: True when other processes hold the other students. Fitting then sums over all.
        weights: float64 [students]: survey weights, or None where each student counts once.
        groups: Each student's group, or None. Every part of the answers keeps all the categories.
        points, maxima: float32 [answers], and each item's full marks, float64 [items]. Both are
            None where every answer is right or wrong.
        part_of: int64 [items]: where the items are steps, a key of each one's whole item, so that
            they are held out together. Otherwise None.
    """

    students: pd.Index
    items: pd.Index
    offsets: Tensor
    item: Tensor
    correct: Tensor
    items_named: bool = True
    sharded: bool = False
    weights: Tensor | None = field(default=None, kw_only=True)
    groups: pd.Categorical | None = field(default=None, kw_only=True)
    points: Tensor | None = field(default=None, kw_only=True)
    maxima: Tensor | None = field(default=None, kw_only=True)
    part_of: Tensor | None = field(default=None, kw_only=True)
    _labels: Mapping[str, pd.Index] = field(default_factory=dict, kw_only=True)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, **options: Any) -> "Responses":
        """Answers from a wide frame, with no guess: each row is a student, each column an item.

        Args:
            frame: Students in the index. A cell is 1 or 0, or a score, and NaN is not answered.
            options: `maxima`, `pass_mark`, `missing`, `key`, `weight_column` and `group_column`,
                as for `read_responses`.

        Returns:
            The answers. Nothing is set aside, and a cell that cannot be scored is refused.

        >>> Responses.from_frame(pd.DataFrame({"age": [1, 0], "total": [0, 1]}, ["Max", "Key"]))
        Responses(2 students, 2 items, 4 answers)
        """
        return _from_table(frames.wide_answers(frame, options))

    @classmethod
    def from_long(
        cls,
        frame: pd.DataFrame,
        student: Hashable = "student",
        item: Hashable = "item",
        correct: Hashable = "correct",
        **options: Any,
    ) -> "Responses":
        """Answers from a frame with a row for each, with no guess.

        Args:
            frame: Columns other than those named are not looked at.
            student, item: The columns of the ids.
            correct: The column of 1 and 0, or of scores. NaN is not answered.
            options: Those of `from_frame`, and `attempt`, without which a repeat is refused.

        Returns:
            The answers.

        >>> log = pd.DataFrame({"who": [7, 7], "item": ["a", "b"], "correct": [1, 0]})
        >>> Responses.from_long(log, student="who")
        Responses(1 students, 2 items, 2 answers)
        """
        return _from_table(frames.long_answers(frame, student, item, correct, options))

    def relabel(self, table: Table) -> Table:
        """Give a result the labels of the DataFrame that these answers came from, to join them.

        Args:
            table: Any with `student` or `item` as its index or a column, as `diagnosis.mastery`.

        Returns:
            A copy in which those ids are the frame's own, such as integers, and no longer text.

        >>> answers = Responses.from_frame(pd.DataFrame({"a": [1, 0]}, index=[17, 4]))
        >>> answers.relabel(answers.to_wide()).index.tolist()
        [17, 4]
        """
        return relabelled(table, self._labels)

    def __repr__(self) -> str:
        return (
            f"Responses({self.n_students:,} students, {self.n_items:,} items, "
            f"{self.n_answers:,} answers)"
        )

    @property
    def n_students(self) -> int:
        return len(self.students)

    @property
    def n_items(self) -> int:
        return len(self.items)

    @property
    def n_answers(self) -> int:
        return len(self.item)

    @property
    def device(self) -> torch.device:
        return self.item.device

    @property
    def student(self) -> Tensor:
        """int64 [answers]: each answer's position in `students`."""
        return torch.repeat_interleave(self.offsets.diff(), output_size=self.n_answers)

    @cached_property
    def student_keys(self) -> Tensor:
        """int64 [students]: hashes of the ids, for draws that ignore row order."""
        return name_keys(self.students.tolist(), self.device)

    @cached_property
    def item_keys(self) -> Tensor:
        """int64 [items]: hashes of the ids."""
        return name_keys(self.items.tolist(), self.device)

    def fingerprints(self) -> Tensor:
        """int64 [students]: a hash of each student's answers, equal for equal answers."""
        outcomes = torch.arange(2, device=self.device)
        keys = combine(self.item_keys[:, None], outcomes).flatten()
        total = self.offsets.new_zeros(self.n_students)
        own = keys[self.item.long() * 2 + self.correct]
        if self.points is not None:
            # Nothing and full marks hash as wrong and right do.
            share = self.shares().mul_(_FINEST).round_().long() % _FINEST
            own = torch.where(share > 0, combine(own, share), own)
        return total.index_add_(0, self.student, own)

    def shares(self) -> Tensor:
        """float32 [answers]: the share of the item's marks earned; 1 for right and 0 for wrong."""
        if self.points is None or self.maxima is None:
            return self.correct.float()
        return self.points / self.maxima.float()[self.item]

    def scores(self) -> tuple[Tensor, Tensor]:
        """The distinct scores, in order: their items (int64 [N]) and shares (float64 [N])."""
        keys = self.shares().double().add_(self.item, alpha=2).unique()
        item = (keys / 2).long()
        return item, keys - 2 * item

    def item_marks(self) -> Tensor:
        """[items, 2]: the shares of the marks lost and earned on each item, summed over students.

        With no points these are the `item_counts`.
        """
        if self.points is None:
            return self.item_counts()
        earned = self.item.bincount(self.shares().double(), self.n_items)
        return torch.stack([self.item_counts().sum(1) - earned, earned], 1)

    def item_counts(self) -> Tensor:
        """int64 [items, 2]: wrong and right answers to each item."""
        cell = self.item * 2 + self.correct
        return torch.bincount(cell, minlength=2 * self.n_items).view(-1, 2)

    def dense(self) -> Tensor:
        """int8 [students, items]: 1 right, 0 wrong, -1 not answered."""
        shape = (self.n_students, self.n_items)
        table = torch.full(shape, NOT_ANSWERED, dtype=torch.int8, device=self.device)
        cell = self.student.mul_(self.n_items).add_(self.item)
        table.view(-1).scatter_(0, cell, self.correct.to(torch.int8))
        return table

    def to_frame(self) -> pd.DataFrame:
        """A row an answer: `student`, `item`, `correct`, and any `points` and `maximum`."""
        marks = {}
        if self.points is not None and self.maxima is not None:
            marks = {"points": self.points, "maximum": self.maxima[self.item]}
        return pd.DataFrame(
            {
                "student": self.students[self.student.cpu().numpy()],
                "item": self.items[self.item.cpu().numpy()],
                "correct": self.correct.cpu().numpy().astype("int8"),
                **{name: values.cpu().numpy() for name, values in marks.items()},
            }
        )

    def to_wide(self) -> pd.DataFrame:
        """Students × items, as float32: the points, or else 1 and 0; NaN for not answered."""
        shape = (self.n_students, self.n_items)
        table = torch.full(shape, torch.nan, dtype=torch.float32, device=self.device)
        values = self.correct.float() if self.points is None else self.points
        table.view(-1).scatter_(0, self.student.mul_(self.n_items).add_(self.item), values)
        return pd.DataFrame(
            table.cpu().numpy(), self.students.rename("student"), self.items, copy=False
        )

    def to(self, device: torch.device | str) -> "Responses":
        """The same answers on another device."""
        if torch.device(device) == self.device:
            return self
        if torch.device(device).type == "cuda" and not torch.cuda.is_available():
            raise InputError("PyTorch finds no CUDA GPU here. Use the CPU.")
        tensors = {name: getattr(self, name) for name in self.__dataclass_fields__}
        moved: Any = {k: v.to(device) for k, v in tensors.items() if isinstance(v, Tensor)}
        return replace(self, **moved)

    def with_design(self, *, weights: Any = None, groups: Any = None) -> "Responses":
        """The same answers, with a survey weight or a group for each student.

        Args:
            weights: Numbers of at least 0, in the students' order or as a Series by student id.
            groups: Labels, given in the same way.

        Returns:
            The answers. What is not given stays as it was.

        >>> read_responses([[1, 0], [1, 1]]).with_design(groups=["a", "b"]).groups.tolist()
        ['a', 'b']
        """
        return replace(
            self,
            weights=self.weights
            if weights is None
            else checked_weights(weights, self.students).to(self.device),
            groups=self.groups if groups is None else checked_groups(groups, self.students),
        )

    def student_weights(self) -> Tensor:
        """float64 [students]: the survey weights, or ones."""
        if self.weights is not None:
            return self.weights
        return torch.ones(self.n_students, dtype=torch.float64, device=self.device)

    def group_numbers(self, names: Sequence[str]) -> Tensor:
        """int64 [students]: the position of each student's group in `names`, or -1."""
        if self.groups is None or not len(names):
            return self.offsets.new_full((self.n_students,), -1)
        position = match_names(self.groups.categories, names)
        return torch.from_numpy(position[self.groups.codes]).to(self.device)

    def by_group(self, names: Sequence[str]) -> Iterator[tuple[int | None, Tensor, "Responses"]]:
        """Each group's position in `names`, its students' positions, and their answers.

        The students of no such group come as the group None. Empty groups are left out.
        """
        if self.groups is None or not len(names):
            yield None, torch.arange(self.n_students, device=self.device), self
            return
        numbers = self.group_numbers(names)
        for number in numbers.unique().tolist():
            index = torch.nonzero(numbers == number)[:, 0]
            yield None if number < 0 else number, index, self.take_students(index)

    def keep_answers(self, keep: Tensor) -> "Responses":
        """The answers where `keep` (bool [answers]) is set. Every student and item stays."""
        before = torch.cat([self.offsets.new_zeros(1), keep.cumsum(0)])
        return self._derive(None, before[self.offsets], keep)

    def take_students(self, index: Tensor) -> "Responses":
        """The students at `index` (int64 [n]), in that order."""
        counts = self.offsets.diff()[index]
        offsets = torch.cat([counts.new_zeros(1), counts.cumsum(0)])
        shift = torch.repeat_interleave(self.offsets[index] - offsets[:-1], counts)
        answer = shift + torch.arange(len(shift), device=self.device)
        return self._derive(index, offsets, answer)

    def with_silent_student(self, name: str) -> "Responses":
        """The same answers, and a last student who gave none and is in no group."""
        weights, groups = self.weights, self.groups
        return replace(
            self,
            students=self.students.append(pd.Index([name])),
            offsets=torch.cat([self.offsets, self.offsets[-1:]]),
            weights=None if weights is None else torch.cat([weights, weights.new_zeros(1)]),
            groups=None if groups is None else pd.Categorical([*groups, NO_GROUP]),
        )

    def chunks(self, size: int) -> Iterator[tuple[int, "Responses"]]:
        """Views of `size` students at a time, each with the position of its first student."""
        for start in range(0, self.n_students, size):
            offsets = self.offsets[start : start + size + 1]
            span = slice(int(offsets[0]), int(offsets[-1]))
            rows = slice(start, start + size)
            yield start, self._derive(rows, offsets - span.start, span)

    def with_items(self, items: pd.Index) -> "Responses":
        """The same answers, numbered by `items`. Refuses an answered item that `items` lacks."""
        if self.items.equals(items):
            return self
        found = match_items(self.items, items)
        position = torch.from_numpy(found).to(self.device)
        answered = self.item_counts().sum(1) > 0
        unknown = ((position < 0) & answered).cpu().numpy()
        if unknown.any():
            raise InputError(
                f"The answers have items that the model does not know: {some(self.items[unknown])}."
                f" Its items are {some(items)}. Rename them, leave them out with --ignore, or give "
                "--match position."
            )
        if len(position[answered].unique()) < int(answered.sum()):
            raise InputError(
                "Two items in the answers differ only in case or spaces, and match one item of "
                "the model. Rename or remove one."
            )
        if loose := loose_matches(self.items.tolist(), items.tolist(), found):
            warn(f"Matched the answers' items to the model's: {loose}.")
        known = position >= 0

        def moved(values: Tensor | None, rest: Tensor) -> Tensor | None:
            return None if values is None else rest.index_put((position[known],), values[known])

        return replace(
            self,
            items=items,
            item=position.int()[self.item],
            items_named=True,
            maxima=moved(self.maxima, position.new_ones(len(items), dtype=torch.float64)),
            part_of=moved(self.part_of, torch.arange(len(items), device=self.device)),
        )

    def _derive(
        self, rows: Tensor | slice | None, offsets: Tensor, kept: Tensor | slice
    ) -> "Responses":
        """The answers at `kept`, of the students at `rows`, or with None of them all."""
        students, weights, groups = self.students, self.weights, self.groups
        if rows is not None:
            at: Any = rows if isinstance(rows, slice) else rows.cpu().numpy()
            students = students[at]
            weights = None if weights is None else weights[rows]
            groups = None if groups is None else groups[at]
        derived = replace(
            self,
            students=students,
            offsets=offsets,
            item=self.item[kept],
            correct=self.correct[kept],
            points=None if self.points is None else self.points[kept],
            weights=weights,
            groups=groups,
        )
        # Hashing thousands of item names again for every chunk would outweigh the work on it.
        derived.__dict__["item_keys"] = self.item_keys
        return derived


def read_responses(source: Any, *, q: Any = None, **options: Any) -> Responses:
    """Read answers from a path, a DataFrame or an array, wide or long.

    Args:
        source: The answers. Whatever was set aside is named in a `CdtorchWarning`.
        q: A Q-matrix, or anything that `read_q` takes. The columns that it names are items,
            whatever they are called, and its steps give their full marks.
        options: The command line's reading options, such as `missing`, `key`, `maxima`,
            `pass_mark`, `ignore`, `weight_column` and `layout`.

    Returns:
        The answers, under their own items. `align` lines them up with Q.

    >>> read_responses([[1, 0, None], [1, 1, 0]])
    Responses(2 students, 3 items, 5 answers)
    """
    if isinstance(source, Responses):
        if any(value is not None for value in options.values()):
            raise InputError("Reading options do not apply to answers that are already read.")
        return source
    if isinstance(source, Tensor):
        source = source.detach().cpu().numpy()
    elif isinstance(source, pd.Series) and source.index.nlevels == 1:
        source = source.to_frame().T
    if q is not None:
        q = q.as_table() if hasattr(q, "as_table") else read_q_table(q)
    return _from_table(read_answers(source, ReadOptions(**options), q))


def _from_table(table: AnswerTable) -> Responses:
    for note in table.notes:
        warn(note)
    offsets, item, correct = map(torch.from_numpy, (table.offsets, table.item, table.correct))
    responses = Responses(table.students, table.items, offsets, item, correct, table.items_named)
    responses = replace(responses, _labels=table.labels)
    if table.points is not None and table.maxima is not None:
        points, maxima = torch.from_numpy(table.points), torch.from_numpy(table.maxima)
        responses = replace(responses, points=points, maxima=maxima)
    return responses.with_design(weights=table.weights, groups=table.groups)
