"""What goes into a reader, and what comes out."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class ReadOptions:
    """What a file cannot say for itself.

    Attributes:
        missing: A code, or several, that mean "not answered", such as -99.
        key: The right option of each item: a file, or a mapping from item to option.
        pass_mark: The least score that counts as right.
        attempt: Which of a student's repeated attempts counts.
        id_column: The column that names the students.
        items: The columns that are items. `"FIRST:LAST"` stands for a run of columns.
        sheet: A workbook's sheet, by name or by number from 1.
    """

    missing: str | float | Sequence[str | float] | None = None
    key: str | os.PathLike[str] | Mapping[Any, Any] | None = None
    pass_mark: float | None = None
    attempt: Literal["first", "last"] | None = None
    id_column: str | None = None
    items: Sequence[str] | None = None
    sheet: str | int | None = None


@dataclass(frozen=True, eq=False)
class AnswerTable:
    """Right and wrong answers, a student after another. What was not answered is absent.

    Attributes:
        offsets: int64 [students + 1]. Student `s` gave answers `offsets[s]:offsets[s + 1]`.
        item: int32 [answers], positions in `items`, ascending within a student.
        correct: bool [answers].
        items_named: False when the source had no item names, so that `items` are positions.
        source: The source's name, for messages.
        notes: What was set aside or assumed. Empty for a clean file.
        reading: How the source was understood, as (topic, finding) pairs.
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
    """

    items: pd.Index
    skills: pd.Index
    matrix: np.ndarray
    items_named: bool = True
    source: str = "the Q-matrix"
    notes: tuple[str, ...] = ()
    turned: "QTable | None" = None
    matched_to: pd.Index | None = None
