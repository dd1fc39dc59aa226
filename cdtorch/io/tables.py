"""What goes into a reader, and what comes out."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from cdtorch.io.layout import Layout

# For each item, its options in order, and whether each is right. Empty if it has none.
ItemOptions = tuple[Mapping[str, bool], ...]


class Each(tuple[Any, ...]):
    """An option's value for each of several tests, where a plain list would be one value."""


@dataclass(frozen=True)
class ReadOptions:
    """What a file cannot say for itself.

    Attributes:
        missing: A code, or several, that mean "not answered", such as -99.
        key: The right option of each item: a file, or a mapping from item to option.
        pass_mark: The least score that counts as right.
        attempt: Which of a student's repeated attempts counts. "all" keeps each, in order.
        id_column: The column that names the students.
        items: The columns that are items. `"FIRST:LAST"` stands for a run of columns.
        sheet: A workbook's sheet, by name or by number from 1.
        encoding: Of a text file, such as "gbk".
        maxima: The items' full marks: a file, a mapping, a number for all, or "observed".
        ignore: A column, or several, to set aside.
        match: "position" matches the items to Q's rows in order, whatever their names.
        version_column: The column that says which version of the test each student took.
        weight_column: The column of the students' survey weights.
        group_column: The column of the students' groups.
        layout: A `Layout`, or a file that holds one, to read by in place of guessing.
        may_be_empty: Whether students who have answered nothing yet are enough.
        blank: Whether an item that a student was asked and left is "wrong" or "unanswered".
        wrong: A code, or several, that count as wrong, such as "don't know".
        row: Rows' roles, by number from 1: a mapping, or text such as "3=maxima", or several.
        skill_column: The heading or the label of the skills, in Q or among the answers.
        occasion_column: The column that says at which of several tests each row was answered.
        same_items: Whether a name is one question in every test, though each has its own Q.
        near_names: Whether names that nearly match across tests are the "same" or "different".
        same_student: Two names of one student: text such as "Bo=Bob", or several, or a mapping.
        order_column: The column of times or numbers that puts a student's attempts in order.

    >>> from cdtorch.io import sniff
    >>> sniff([[1, 9], [0, 1]], ReadOptions(missing=9)).table().correct.tolist()
    [True, False, True]
    """

    missing: str | float | Sequence[str | float] | None = None
    key: str | os.PathLike[str] | Mapping[Any, Any] | None = None
    pass_mark: float | None = None
    attempt: Literal["first", "last", "all"] | None = None
    id_column: str | None = None
    items: Sequence[str] | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    maxima: Any = None
    ignore: str | Sequence[str] | None = None
    match: Literal["name", "position"] | None = None
    version_column: str | None = None
    weight_column: str | None = None
    group_column: str | None = None
    layout: Layout | str | os.PathLike[str] | None = None
    may_be_empty: bool = False
    blank: Literal["wrong", "unanswered"] | None = None
    wrong: str | float | Sequence[str | float] | None = None
    row: Mapping[Any, str] | str | Sequence[str] | None = None
    skill_column: str | None = None
    occasion_column: str | None = field(default=None, kw_only=True)
    same_items: bool | None = field(default=None, kw_only=True)
    near_names: Literal["same", "different"] | None = field(default=None, kw_only=True)
    same_student: Mapping[Any, Any] | str | Sequence[str] | None = field(default=None, kw_only=True)
    order_column: str | None = field(default=None, kw_only=True)


@dataclass(frozen=True, eq=False)
class AnswerTable:
    """Answers, a student after another. What was not answered is absent.

    Attributes:
        offsets: int64 [students + 1]. Student `s` gave answers `offsets[s]:offsets[s + 1]`.
        item: int32 [answers], positions in `items`, ascending within a test unless `ordered`.
        correct: bool [answers], set at full marks, or at the pass mark.
        items_named: False when the source had no item names, so that `items` are positions.
        source: The source's name, for messages.
        notes: What was set aside or assumed. Empty for a clean file.
        reading: How the source was understood, as (topic, finding) pairs.
        points: float32 [answers], in the file's own marks. None under a pass mark, and where
            every score is 0 or full.
        maxima: float64 [items], each item's full marks. None where `points` is.
        options, chosen: The items' options, and int8 [answers]: the place among them of the one
            chosen, or -1. Both are None where no item has options.
        weights: float64 [students], finite and not negative, if a column of them was named.
        groups: Each student's group, as text, if a column of them was named.
        layout: What the source was read by.
        labels: A DataFrame's own labels for the "student" and the "item", where they are not text.
        blanks: How many blanks were read as not answered, in what looks like a test that was sat.
            It is 0 once the options say what a blank is.
        q: The skills that the source itself gives its items, as in a row of topics.
        out_of: float64 [items], the full marks that were stated, or NaN, even with no `points`.
        occasions, occasion: The names of several tests in the order sat, and int32 [answers]:
            positions there. Both are None for one test.
        ordered: Whether every attempt is kept, each student's in the order given.
        row: int32 [answers]: where each stood in an `ordered` log in which students take turns.
    """

    students: pd.Index
    items: pd.Index
    offsets: np.ndarray
    item: np.ndarray
    correct: np.ndarray
    items_named: bool = True
    source: str = "the answers"
    notes: tuple[str, ...] = ()
    reading: tuple[tuple[str, str], ...] = ()
    points: np.ndarray | None = None
    maxima: np.ndarray | None = None
    weights: np.ndarray | None = None
    groups: pd.Index | None = None
    layout: Layout | None = None
    labels: Mapping[str, pd.Index] = field(default_factory=dict)
    blanks: int = 0
    q: "QTable | None" = None
    options: ItemOptions | None = None
    chosen: np.ndarray | None = None
    out_of: np.ndarray | None = None
    occasions: pd.Index | None = None
    occasion: np.ndarray | None = None
    ordered: bool = False
    row: np.ndarray | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        """The `notes`, and a question on the `blanks` if there are any."""
        question = (
            f"{self.source}: read {self.blanks:,} blank{'s' * (self.blanks > 1)} as not asked, "
            "which can hide a student's gaps. If the class sat this test and a blank earns no "
            "marks, give --blank wrong. If not, --blank unanswered ends this notice."
        )
        return (*self.notes, question) if self.blanks else self.notes


@dataclass(frozen=True, eq=False)
class StepRows:
    """The skills that each step of an item needs, ordered by item and then by step.

    Attributes:
        item: int64 [rows], positions in the Q's `items`. Every item has a row.
        step: int64 [rows]. An item's steps count from 1, with no gap.
        matrix: bool [rows, skills].
    """

    item: np.ndarray
    step: np.ndarray
    matrix: np.ndarray


@dataclass(frozen=True, eq=False)
class QTable:
    """The skills that each item needs.

    Attributes:
        matrix: bool [items, skills].
        items_named: False when the source had no item names, so that `items` are positions.
        source: The source's name, for messages.
        notes: What was set aside or assumed. Empty for a clean file.
        turned: The same file read with rows and columns exchanged, where only the answers can
            tell which way round it is.
        matched_to: The items that `match_q` made it for, so that a match is announced once.
        steps: Each step's skills, if the file has a `step` column. `matrix` is then their union.
        reread: Where the encoding was guessed, reads the file again with the answers' item names.
        partial: Whether items may have no skill yet. Those that it lacks then get an empty row.
        maxima: float64 [items], a saved model's full marks. They serve where the answers give none.
        by_test: Where a column names each row's test, reads each test's own Q, by its name.
        occasions: A saved model's tests.
    """

    items: pd.Index
    skills: pd.Index
    matrix: np.ndarray
    items_named: bool = True
    source: str = "the Q-matrix"
    notes: tuple[str, ...] = ()
    turned: "QTable | None" = None
    matched_to: pd.Index | None = None
    steps: StepRows | None = None
    reread: "Callable[[Sequence[str]], QTable] | None" = None
    partial: bool = False
    maxima: np.ndarray | None = None
    by_test: "Callable[[], dict[str, QTable]] | None" = None
    occasions: tuple[str, ...] = ()
