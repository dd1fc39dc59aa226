"""Students' answers: ids beside sparse tensors."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from cdtorch.data.design import NO_GROUP, checked_groups, checked_weights
from cdtorch.data.devices import as_array, as_index, usable
from cdtorch.data.keyed import combine, name_keys
from cdtorch.data.labels import Table, relabelled
from cdtorch.data.marks import shares_of
from cdtorch.data.sources import each_plain, one_q, plain, unlisted
from cdtorch.deprecation import deprecated
from cdtorch.errors import InputError, some, warn
from cdtorch.io import (
    AnswerTable,
    QTable,
    ReadOptions,
    frames,
    loose_matches,
    match_items,
    match_names,
    read_answers,
    read_q_table,
)
from cdtorch.io.occasions.read import QSources, read_occasions, tells_apart
from cdtorch.io.tables import ItemOptions
from cdtorch.progress import stage

NOT_ANSWERED = -1
# With partial credit, this share of the marks shows a skill, and any lost mark tells against it.
SHOWS = 0.5
# Fingerprints tell apart shares of the marks that differ by one part in this many.
_FINEST = 2**20
_STUDENTS_AT_ONCE = 2000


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
        options, chosen: Each item's options, as a mapping to whether they are right; and int8
            [answers]: the place there of the one chosen, or -1. None where no item has options.
        occasions, occasion: The names of several tests, in the order sat; and int32 [answers]: each
            answer's position there. A student may answer an item once at each. None for one test.
        topics: The skills that the source itself gives its items, as in a row of topics, or None.
        ordered: True for a log read with `attempt="all"`: each student's answers are in the order
            given, and an item may come again. Only `sd-trace` takes them.
        order_lost: True for a log that was read otherwise, and so sorted by item.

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
    options: ItemOptions | None = field(default=None, kw_only=True)
    chosen: Tensor | None = field(default=None, kw_only=True)
    occasions: pd.Index | None = field(default=None, kw_only=True)
    occasion: Tensor | None = field(default=None, kw_only=True)
    ordered: bool = field(default=False, kw_only=True)
    order_lost: bool = field(default=False, kw_only=True)
    # int32 [answers]: where each stood in an ordered log, if its students took turns.
    row: Tensor | None = field(default=None, kw_only=True)
    # int64 [items]: where the items are steps, a key of each one's whole item, so that they are
    # held out together.
    part_of: Tensor | None = field(default=None, kw_only=True)
    # int64 [items]: keys that stand in for the hashes of the items' names.
    step_keys: Tensor | None = field(default=None, kw_only=True)
    _labels: Mapping[str, pd.Index] = field(default_factory=dict, kw_only=True)
    topics: QTable | None = field(default=None, kw_only=True)
    # What the source had over its columns. A DataFrame's integers may be names or positions.
    headings: Literal["names", "integers", "none"] = field(default="names", kw_only=True)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, **options: Any) -> "Responses":
        """Answers from a wide frame, with no guess: each row is a student, each column an item.

        Args:
            frame: Students in the index. A cell is 1 or 0, or a score, and NaN is not answered.
            options: `maxima`, `pass_mark`, `missing`, `key`, `weight_column`, `group_column` and
                `occasion_column`, as for `read_responses`.

        Returns:
            The answers. Nothing is set aside, and a cell that cannot be scored is refused.

        Raises:
            InputError: If a cell cannot be scored, or an id is repeated.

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
            options: Those of `from_frame`, `order_column`, and `attempt`, without which a repeat
                is refused.

        Returns:
            The answers.

        Raises:
            InputError: If a column is missing, a cell cannot be scored, or an answer is repeated.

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
        if self.step_keys is not None:
            return self.step_keys
        return name_keys(self.items.tolist(), self.device)

    def to(self, device: torch.device | str) -> "Responses":
        """The same answers on another device.

        Args:
            device: Such as `cpu` or `cuda`.

        Returns:
            The answers there: these very ones, if that is where they are.

        Raises:
            InputError: If this machine cannot use the device.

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

        Raises:
            InputError: If a student lacks a value, or a weight is not a number of at least 0.

        >>> read_responses([[1, 0], [1, 1]]).with_design(groups=["a", "b"]).groups.tolist()
        ['a', 'b']
        """
        if weights is not None:
            self = replace(self, weights=checked_weights(weights, self.students).to(self.device))
        return (
            self if groups is None else replace(self, groups=checked_groups(groups, self.students))
        )

    def student_weights(self) -> Tensor:
        """float64 [students]: the survey weights, or ones."""
        if self.weights is not None:
            return self.weights
        return torch.ones(self.n_students, dtype=torch.float64, device=self.device)

    def counted(self) -> "Responses":
        """Without the students of weight 0, who are diagnosed and shape no fit."""
        if self.weights is None or self.weights.all():
            return self
        return self.take_students(self.weights > 0)

    def group_numbers(self, names: Sequence[str]) -> Tensor:
        """int64 [students]: the position of each student's group in `names`, or -1."""
        if self.groups is None or not len(names):
            return self.offsets.new_full((self.n_students,), -1)
        position = match_names(self.groups.categories, names)
        return torch.from_numpy(position[self.groups.codes]).to(self.device)

    def shares(self) -> Tensor:
        """The share of the item's marks that each answer earned.

        Returns:
            float32 [answers]: 1 for right and 0 for wrong. A rounded mark such as 0.33 counts
            as the simple fraction that it stands for.

        >>> read_responses([[4, 1], [2, 0]], maxima=4).shares().tolist()
        [1.0, 0.25, 0.5, 0.0]
        """
        if self.points is None or self.maxima is None:
            return self.correct.float()
        return shares_of(self.points, self.maxima.float()[self.item])

    def dense(self) -> Tensor:
        """The answers as `cdtorch.esve.esve` takes them.

        Returns:
            int8 [students, items]: 1 right, 0 wrong, -1 not answered. Where several tests ask an
            item, a student's latest answer.

        >>> read_responses([[1, None], [0, 1]]).dense().tolist()
        [[1, -1], [0, 1]]
        """
        self, shape = self.latest().without_repeats("A wide table"), (self.n_students, self.n_items)
        table = torch.full(shape, NOT_ANSWERED, dtype=torch.int8, device=self.device)
        cell = self.student.mul_(self.n_items).add_(self.item)
        table.view(-1).scatter_(0, cell, self.correct.to(torch.int8))
        return table

    def to_frame(self) -> pd.DataFrame:
        """The answers as a long table.

        Returns:
            A row an answer: `student`, `item`, `correct`, and any `points` and `maximum`. With
            several tests, also the `occasion`, whose categories are in the order sat.

        >>> read_responses([[1, None], [0, 1]]).to_frame()
          student item  correct
        0       1    1        1
        1       2    1        0
        2       2    2        1
        """
        marks, tests = {}, {}
        if self.occasions is not None and self.occasion is not None:
            codes: Any = self.occasion.cpu().numpy()
            tests = {"occasion": pd.Categorical.from_codes(codes, self.occasions, ordered=True)}
        if self.points is not None and self.maxima is not None:
            marks = {"points": self.points, "maximum": self.maxima[self.item]}
        return pd.DataFrame(
            {
                "student": self.students[self.student.cpu().numpy()],
                **tests,
                "item": self.items[self.item.cpu().numpy()],
                "correct": self.correct.cpu().numpy().astype("int8"),
                **{name: values.cpu().numpy() for name, values in marks.items()},
            }
        )

    def to_wide(self) -> pd.DataFrame:
        """The answers as a wide table.

        Returns:
            Students × items, as float32: the points, or else 1 and 0; NaN for not answered.
            Where several tests ask an item, a student's latest answer.

        >>> read_responses([[1, None], [0, 1]]).to_wide().to_numpy().tolist()
        [[1.0, nan], [0.0, 1.0]]
        """
        self, shape = self.latest().without_repeats("A wide table"), (self.n_students, self.n_items)
        table = torch.full(shape, torch.nan, dtype=torch.float32, device=self.device)
        values = self.correct.float() if self.points is None else self.points
        table.view(-1).scatter_(0, self.student.mul_(self.n_items).add_(self.item), values)
        return pd.DataFrame(
            table.cpu().numpy(), self.students.rename("student"), self.items, copy=False
        )

    def as_table(self) -> AnswerTable:
        """The answers as the readers give them, in NumPy arrays."""
        fields = {name: getattr(self, name) for name in ("offsets", "maxima", "weights")}
        fields |= self.per_answer()
        arrays: Any = {name: as_array(x) for name, x in fields.items() if x is not None}
        return AnswerTable(
            self.students,
            self.items,
            **arrays,
            items_named=self.items_named,
            groups=None if self.groups is None else pd.Index(self.groups, dtype=str),
            labels=self._labels,
            q=self.topics,
            options=self.options,
            occasions=self.occasions,
            ordered=self.ordered,
        )

    def latest(self) -> "Responses":
        """Each student's latest answer to each item, where several tests may ask it."""
        if self.occasion is None:
            return self
        cells, cell = self.student.mul_(self.n_items).add_(self.item).unique(return_inverse=True)
        last = self.occasion.new_zeros(len(cells)).scatter_reduce_(0, cell, self.occasion, "amax")
        return self.keep_answers(self.occasion == last[cell])

    def sittings(self) -> tuple["Responses", Tensor | None]:
        """Each student at each test as a student of one test, and where its answers were here."""
        if self.occasions is None or self.occasion is None:
            return self, None
        key, order = self.student.mul_(len(self.occasions)).add_(self.occasion).sort(stable=True)
        sitting, counts = key.unique_consecutive(return_counts=True)
        offsets = torch.cat([counts.new_zeros(1), counts.cumsum(0)])
        found = self.select(order, offsets, sitting // len(self.occasions))
        return replace(found, occasions=None, occasion=None), order

    def keep_answers(self, keep: Tensor | np.ndarray) -> "Responses":
        """Some of the answers. Every student and item stays.

        Args:
            keep: bool [answers], as a tensor or an array.

        Returns:
            The answers where it is set.

        Raises:
            InputError: If `keep` is not a bool for each answer.

        >>> answers = read_responses([[1, 0], [1, 1]])
        >>> answers.keep_answers(answers.correct)
        Responses(2 students, 2 items, 3 answers)
        """
        keep = as_index(keep, self.device)
        if keep.dtype != torch.bool or keep.shape != self.item.shape:
            raise InputError(f"keep_answers takes a bool for each of {self.n_answers:,} answers.")
        before = torch.cat([self.offsets.new_zeros(1), keep.cumsum(0)])
        return self.select(keep, before[self.offsets])

    def take_students(self, index: Tensor | np.ndarray) -> "Responses":
        """Some of the students.

        Args:
            index: Their positions [n], or a bool for each student, as a tensor or an array.

        Returns:
            Their answers, in that order.

        Raises:
            InputError: If a position is no student's.

        >>> read_responses([[1, 0], [0, 1]]).take_students(torch.tensor([1])).dense().tolist()
        [[0, 1]]
        """
        try:
            index = torch.arange(self.n_students, device=self.device)[as_index(index, self.device)]
        except IndexError as error:
            raise InputError(f"These are no positions of students in {self}: {error}") from None
        return self.select(*ranges_of(self.offsets, index), students=index)

    def first_attempts(self) -> "Responses":
        """An `ordered` log with each student's first attempt at each item alone."""
        if not self.ordered:
            return self
        again = [np.zeros(0, bool)]
        for _, chunk in self.chunks(_STUDENTS_AT_ONCE):
            cell = chunk.student.mul_(self.n_items).add_(chunk.item)
            again.append(pd.Index(cell.cpu().numpy()).duplicated())
        first = ~np.concatenate(again)
        return replace(self if first.all() else self.keep_answers(first), ordered=False)

    def as_log(self, taker: str) -> "Responses":
        """These answers as an `ordered` log. Refuses a log whose order was lost."""
        if self.ordered:
            return self
        if self.n_answers and (self.order_lost or self.occasions is not None):
            raise InputError(
                f"{taker} follows every attempt in order, and these answers were read without "
                "their order. Read them as one log, with --attempt all."
            )
        if self.n_answers:
            warn("These answers have no order, so each student's are taken from left to right.")
        return replace(self, ordered=True)

    def followed_by(self, later: "Responses") -> tuple["Responses", Tensor]:
        """Each student's answers here and then in `later`, which has the same students and items;
        and bool [answers]: which are the later ones."""
        order = torch.cat([self.student, later.student]).argsort(stable=True)
        joined: Any = {
            name: torch.cat([getattr(self, name), getattr(later, name)])[order]
            for name in ("item", "correct")
        }
        if (maxima := self.maxima if later.maxima is None else later.maxima) is not None:
            shares = torch.cat([self.shares(), later.shares()])[order]
            joined |= {"maxima": maxima, "points": shares * maxima.float()[joined["item"]]}
        joined |= {"offsets": self.offsets + later.offsets}
        joined |= dict.fromkeys(("options", "chosen", "row"))
        return replace(later, **joined), order >= self.n_answers

    def items_left(self) -> Tensor:
        """int64 [students]: how many items each has not answered."""
        return self.n_items - self.first_attempts().latest().offsets.diff()

    def without_repeats(self, taker: str) -> "Responses":
        """These answers, unless they are `ordered`: the `taker` would misread a log's repeats."""
        if self.ordered:
            raise InputError(
                f"{taker} takes one attempt at an item, and these answers were read with "
                "--attempt all. Give --attempt first or --attempt last, or fit --model sd-trace."
            )
        return self

    def one_sitting(self, taker: str, cure: str = "Give it one test at a time.") -> "Responses":
        """These answers, unless they span several tests or are `ordered`: the `taker` would take
        no account of what was learned in between."""
        if self.occasions is not None and len(self.occasions) > 1:
            raise InputError(
                f"{taker} takes one test, and these answers are from {some(self.occasions)}, "
                f"between which students may learn. {cure}"
            )
        return self.without_repeats(taker)

    def per_answer(self) -> dict[str, Tensor]:
        """The fields that have a value for each answer, by name."""
        names = "item", "correct", "points", "chosen", "occasion", "row"
        fields = {name: getattr(self, name) for name in names}
        return {name: values for name, values in fields.items() if values is not None}

    def select(
        self, answers: Tensor | slice, offsets: Tensor, students: Tensor | slice | None = None
    ) -> "Responses":
        """These `answers`, owned as `offsets` says by these `students`, or by all of them."""
        fields: Any = {name: values[answers] for name, values in self.per_answer().items()}
        if students is not None:
            at: Any = students if isinstance(students, slice) else students.cpu().numpy()
            fields["students"] = self.students[at]
            fields["weights"] = None if self.weights is None else self.weights[students]
            fields["groups"] = None if self.groups is None else self.groups[at]
        selected = replace(self, offsets=offsets, **fields)
        # Hashing thousands of item names again for every chunk would outweigh the work on it.
        selected.__dict__["item_keys"] = self.item_keys
        return selected

    def chunks(self, size: int) -> Iterator[tuple[int, "Responses"]]:
        """`size` students at a time: the position of the first, and a view of their answers."""
        for start in range(0, self.n_students, size):
            offsets = self.offsets[start : start + size + 1]
            span = slice(int(offsets[0]), int(offsets[-1]))
            yield start, self.select(span, offsets - span.start, slice(start, start + size))

    def by_group(self, names: Sequence[str]) -> Iterator[tuple[int | None, Tensor, "Responses"]]:
        """For each group that has students: its position in `names`, their positions and answers.

        The students of no such group come as the group None.
        """
        if self.groups is None or not len(names):
            yield None, torch.arange(self.n_students, device=self.device), self
            return
        numbers = self.group_numbers(names)
        for number in numbers.unique().tolist():
            index = torch.nonzero(numbers == number)[:, 0]
            yield None if number < 0 else number, index, self.take_students(index)

    def with_items(self, items: pd.Index) -> "Responses":
        """The same answers, numbered by these ids. An answered item that they lack is refused."""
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

        options = dict(zip(found.tolist(), self.options or (), strict=False))
        return replace(
            self,
            items=items,
            options=self.options and tuple(options.get(at, {}) for at in range(len(items))),
            item=position.int()[self.item],
            items_named=True,
            maxima=moved(self.maxima, position.new_ones(len(items), dtype=torch.float64)),
            step_keys=None,
            part_of=moved(self.part_of, torch.arange(len(items), device=self.device)),
        )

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
        if self.occasion is not None:
            own = combine(own, self.occasion.long())
        return total.index_add_(0, self.student, own)

    def scores(self) -> tuple[Tensor, Tensor]:
        """The distinct scores in order: their items (int64 [N]), and their shares (float64 [N])."""
        keys = self.shares().double().add_(self.item, alpha=2).unique()
        item = (keys / 2).long()
        return item, keys - 2 * item

    def item_marks(self) -> Tensor:
        """[items, 2]: the shares of the marks that were lost and earned, summed over students."""
        if self.points is None:
            return self.item_counts()
        earned = self.item.bincount(self.shares().double(), self.n_items)
        return torch.stack([self.item_counts().sum(1) - earned, earned], 1)

    def item_counts(self) -> Tensor:
        """int64 [items, 2]: how many answers to each item were wrong, and how many right."""
        cell = self.item * 2 + self.correct
        return torch.bincount(cell, minlength=2 * self.n_items).view(-1, 2)

    @deprecated("Responses.with_silent_student", "`Model.predict` serves students with no answers.")
    def with_silent_student(self, name: str) -> "Responses":
        return add_silent_student(self, name)


def ranges_of(offsets: Tensor, index: Tensor) -> tuple[Tensor, Tensor]:
    """The positions in the ranges at `index` of those that `offsets` bounds, and their offsets."""
    counts = offsets[1:][index] - offsets[:-1][index]
    bounds = torch.cat([counts.new_zeros(1), counts.cumsum(0)])
    shift = torch.repeat_interleave(offsets[:-1][index] - bounds[:-1], counts)
    return shift + torch.arange(len(shift), device=offsets.device), bounds


def add_silent_student(responses: Responses, name: str) -> "Responses":
    """The same answers, and last a student who gave none and is in no group."""
    weights, groups = responses.weights, responses.groups
    return replace(
        responses,
        students=responses.students.append(pd.Index([name])),
        offsets=torch.cat([responses.offsets, responses.offsets[-1:]]),
        weights=None if weights is None else torch.cat([weights, weights.new_zeros(1)]),
        groups=None if groups is None else pd.Categorical([*groups, NO_GROUP]),
    )


def tracked_chunks(responses: Responses, size: int, label: str) -> Iterator[tuple[int, Responses]]:
    """`chunks`, with their progress reported."""
    with stage(label, responses.n_students) as reached:
        for start, chunk in responses.chunks(size):
            reached(start)
            yield start, chunk


def read_responses(source: Any, *, q: Any = None, **options: Any) -> Responses:
    """Read answers from a path, a DataFrame or an array, wide or long.

    Args:
        source: The answers. Whatever was set aside is named in a `CdtorchWarning`. Several tests
            are a list in the order sat, a mapping from their names, a workbook with a sheet for
            each, or a table with an `occasion_column`.
        q: A Q-matrix, or anything that `read_q` takes. The columns that it names are items,
            whatever they are called, and its steps give their full marks. Several tests may have
            a list with one for each. The Q of them all is then the answers' `topics`.
        options: The command line's reading options, such as `missing`, `blank`, `key`,
            `maxima`, `pass_mark`, `row`, `ignore`, `weight_column` and `layout`.

    Returns:
        The answers, under their own items. `align` lines them up with Q.

    Raises:
        InputError: If the source cannot be read, has two possible readings, or does not suit an
            option.

    >>> read_responses([[1, 0, None], [1, 1, 0]])
    Responses(2 students, 3 items, 5 answers)
    """
    several = read_several(source, QSources(q), options)
    return read_one(source, q, options) if several is None else several


def read_one(source: Any, q: Any, options: Mapping[str, Any]) -> Responses:
    """`read_responses`, for a source that `read_several` has found to be one test."""
    if isinstance(source := unlisted(source), Responses):
        return source
    source = plain(source)
    if (q := one_q(q)) is not None:
        column = options.get("skill_column")
        q = q.as_table() if hasattr(q, "as_table") else read_q_table(q, skill_column=column)
    responses = from_table(read_answers(source, ReadOptions(**options), q))
    numbered = isinstance(source, pd.DataFrame) and source.columns.inferred_type == "integer"
    if numbered and responses.items_named and options.get("match") != "position":
        return replace(responses, headings="integers")
    return responses


def read_several(source: Any, qs: QSources, options: Mapping[str, Any]) -> Responses | None:
    """The answers to several tests, whose `topics` are their Q. None if they are one test's.

    Answers that are already read come back only if Q tells their tests' items apart.
    """
    if unknown := options.keys() - ReadOptions.__dataclass_fields__.keys():
        raise InputError(f"There is no reading option {some(sorted(unknown))}. Check its spelling.")
    source, device = unlisted(source), None
    if isinstance(source, Responses):
        if any(value is not None for name, value in options.items() if name != "same_items"):
            raise InputError("Reading options do not apply to answers that are already read.")
        if source.occasions is None or qs.given is None:
            return None
        device = source.device
        options = {**options, "near_names": "different", "may_be_empty": True}
    qs = replace(qs, given=each_plain(unlisted(qs.given)))
    if device is not None and not tells_apart(qs, ReadOptions(**options), source.items):
        return None
    table = read_occasions(each_plain(source), ReadOptions(**options), qs)
    return None if table is None else from_table(table).to(device or "cpu")


def from_table(table: AnswerTable) -> Responses:
    """What a reader gave, as tensors. Its notes become warnings."""
    for note in table.warnings:
        warn(note)
    offsets, item, correct = map(torch.from_numpy, (table.offsets, table.item, table.correct))
    responses = Responses(table.students, table.items, offsets, item, correct, table.items_named)
    responses = replace(
        responses,
        _labels=table.labels,
        headings="names" if table.items_named else "none",
        topics=table.q,
        ordered=table.ordered,
        row=None if table.row is None else torch.from_numpy(table.row),
        order_lost=not table.ordered and table.layout is not None and table.layout.shape == "long",
    )
    if table.points is not None and table.maxima is not None:
        points, maxima = torch.from_numpy(table.points), torch.from_numpy(table.maxima)
        responses = replace(responses, points=points, maxima=maxima)
    if table.chosen is not None:
        responses = replace(responses, options=table.options, chosen=torch.from_numpy(table.chosen))
    if table.occasion is not None:
        occasion = torch.from_numpy(table.occasion)
        responses = replace(responses, occasions=table.occasions, occasion=occasion)
    return responses.with_design(weights=table.weights, groups=table.groups)
