"""Students' answers: ids beside sparse tensors."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import pandas as pd
import torch
from torch import Tensor

from cdtorch.data import subsets, views
from cdtorch.data.design import checked_groups, checked_weights
from cdtorch.data.devices import as_array, usable
from cdtorch.data.keyed import name_keys
from cdtorch.data.labels import Table, relabelled
from cdtorch.errors import InputError, some, warn
from cdtorch.io import (
    AnswerTable,
    ReadOptions,
    frames,
    match_names,
    read_answers,
    read_q_table,
)

NOT_ANSWERED = views.NOT_ANSWERED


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

    >>> answers = read_responses([[1, 0, None], [1, 1, 0]])
    >>> answers.offsets.tolist(), answers.item.tolist()
    ([0, 2, 5], [0, 1, 0, 1, 2])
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
    # What the source had over its columns. A DataFrame's integers may be names or positions.
    _headings: Literal["names", "integers", "none"] = field(default="names", kw_only=True)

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
        return from_table(frames.wide_answers(frame, options))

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
        return from_table(frames.long_answers(frame, student, item, correct, options))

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

    # Methods that have files of their own.
    fingerprints = views.fingerprints
    shares = views.shares
    scores = views.scores
    item_marks = views.item_marks
    item_counts = views.item_counts
    dense = views.dense
    to_frame = views.to_frame
    to_wide = views.to_wide

    by_group = subsets.by_group
    keep_answers = subsets.keep_answers
    take_students = subsets.take_students
    with_silent_student = subsets.with_silent_student
    chunks = subsets.chunks
    with_items = subsets.with_items

    def __repr__(self) -> str:
        return (
            f"Responses({self.n_students:,} students, {self.n_items:,} items, "
            f"{self.n_answers:,} answers)"
        )

    @property
    def n_students(self) -> int:
        """How many students, those who answered nothing included."""
        return len(self.students)

    @property
    def n_items(self) -> int:
        """How many items, those that nobody answered included."""
        return len(self.items)

    @property
    def n_answers(self) -> int:
        """How many answers were given."""
        return len(self.item)

    @property
    def device(self) -> torch.device:
        """Where the tensors are."""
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

    def to(self, device: torch.device | str) -> "Responses":
        """The same answers on another device.

        Args:
            device: Such as `cpu` or `cuda`.

        Returns:
            The answers there: these very ones, if that is where they are.

        >>> read_responses([[1, 0], [1, 1]]).to("cpu").device
        device(type='cpu')
        """
        if usable(device) == self.device:
            return self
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
        """How much each student counts.

        Returns:
            float64 [students]: the survey weights, or ones.

        >>> read_responses([[1, 0], [1, 1]]).student_weights().tolist()
        [1.0, 1.0]
        """
        if self.weights is not None:
            return self.weights
        return torch.ones(self.n_students, dtype=torch.float64, device=self.device)

    def group_numbers(self, names: Sequence[str]) -> Tensor:
        """Each student's group, as a number.

        Args:
            names: The groups to look for.

        Returns:
            int64 [students]: positions in `names`, or -1.

        >>> answers = read_responses([[1, 0], [1, 1]]).with_design(groups=["a", "b"])
        >>> answers.group_numbers(["b"]).tolist()
        [-1, 0]
        """
        if self.groups is None or not len(names):
            return self.offsets.new_full((self.n_students,), -1)
        position = match_names(self.groups.categories, names)
        return torch.from_numpy(position[self.groups.codes]).to(self.device)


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
        source = as_array(source)
    elif isinstance(source, pd.Series) and source.index.nlevels == 1:
        source = source.to_frame().T
    if q is not None:
        q = q.as_table() if hasattr(q, "as_table") else read_q_table(q)
    if unknown := options.keys() - ReadOptions.__dataclass_fields__.keys():
        raise InputError(f"There is no reading option {some(sorted(unknown))}. Check its spelling.")
    responses = from_table(read_answers(source, ReadOptions(**options), q))
    numbered = isinstance(source, pd.DataFrame) and source.columns.inferred_type == "integer"
    if numbered and responses.items_named and options.get("match") != "position":
        return replace(responses, _headings="integers")
    return responses


def from_table(table: AnswerTable) -> Responses:
    """What a reader gave, as tensors. Its notes become warnings."""
    for note in table.notes:
        warn(note)
    offsets, item, correct = map(torch.from_numpy, (table.offsets, table.item, table.correct))
    responses = Responses(table.students, table.items, offsets, item, correct, table.items_named)
    responses = replace(
        responses, _labels=table.labels, _headings="names" if table.items_named else "none"
    )
    if table.points is not None and table.maxima is not None:
        points, maxima = torch.from_numpy(table.points), torch.from_numpy(table.maxima)
        responses = replace(responses, points=points, maxima=maxima)
    return responses.with_design(weights=table.weights, groups=table.groups)
