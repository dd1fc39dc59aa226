"""DataFrames whose shape their owner states, so that nothing is guessed."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cdtorch.errors import InputError, some
from cdtorch.io.answers import Reading
from cdtorch.io.detect.apply_options import settle
from cdtorch.io.detect.key import read_key
from cdtorch.io.detect.stated import Stated, checked
from cdtorch.io.grid.memory import from_frame
from cdtorch.io.layout import Column, ColumnRole, Layout, Row, RowRole
from cdtorch.io.names import as_ids, as_text
from cdtorch.io.q.matching import check_q
from cdtorch.io.tables import AnswerTable, QTable, ReadOptions

_SCORING = ("maxima", "pass_mark", "missing", "blank", "wrong", "key", "attempt")
_MATCHING = ("near_names", "same_student")
_OPTIONS = (
    *_SCORING,
    "weight_column",
    "group_column",
    "occasion_column",
    "order_column",
    *_MATCHING,
)
_HEADINGS = (Row(0, RowRole.HEADINGS),)


def wide_answers(frame: pd.DataFrame, given: Mapping[str, Any]) -> AnswerTable:
    """Every row is a student, named by the index, and every column an item, unless it is named."""
    _require_frame(frame)
    options = _options(given)
    levels = frame.index.nlevels
    named = {_position(frame, name) + levels: role for role, name in _extras(options).items()}
    columns = [Column(at, ColumnRole.STUDENT) for at in range(levels)]
    for at, name in enumerate(as_ids(frame.columns), levels):
        role = named.get(at, ColumnRole.ANSWERS)
        columns.append(Column(at, role, item="" if at in named else name))
    return _read(frame, True, Layout("wide", _HEADINGS, tuple(columns)), options)


def long_answers(
    frame: pd.DataFrame,
    student: Hashable,
    item: Hashable,
    score: Hashable,
    given: Mapping[str, Any],
) -> AnswerTable:
    """Every row is an answer, in the columns that are named."""
    _require_frame(frame)
    options = _options(given)
    roles = {ColumnRole.STUDENT: student, ColumnRole.ITEM: item, ColumnRole.ANSWERS: score}
    roles |= _extras(options)
    frame = frame.iloc[:, [_position(frame, name) for name in roles.values()]]
    if (absent := frame.iloc[:, :2].isna().any(axis=1)).any():
        raise InputError(f"The row {absent.idxmax()!r} has no student or no item. Drop it.")
    once = [at for at, role in enumerate(roles) if at < 2 or role is ColumnRole.OCCASION]
    if options.attempt is None and (again := frame.iloc[:, once].duplicated()).any():
        student, item = frame.iloc[int(np.argmax(again)), :2]
        cure = "Give attempt='first', 'last' or 'all', which go by `order_column` or by the rows."
        raise InputError(f"{as_text(student)!r} answers {as_text(item)!r} more than once. {cure}")
    columns = tuple(Column(at, role) for at, role in enumerate(roles))
    return _read(frame, False, Layout("long", _HEADINGS, columns), options)


def q_matrix(frame: pd.DataFrame) -> QTable:
    """Every row is an item, named by the index, and every column a skill, with 1 or 0."""
    _require_frame(frame)
    items, skills = as_ids(frame.index), as_ids(frame.columns)
    for names in items, skills:
        if names.has_duplicates:
            raise InputError(f"The Q-matrix names {some(names[names.duplicated()])} twice.")
    if not (valid := frame.isin([0, 1]).to_numpy(bool)).all():
        row, column = np.argwhere(~valid)[0]
        raise InputError(
            f"The Q-matrix has {as_text(frame.iat[row, column])!r} for the item {items[row]!r} and "
            f"the skill {skills[column]!r}. Each cell must be 1 or 0, with the items in the index."
        )
    q = QTable(items, skills, np.ascontiguousarray(frame.to_numpy(bool)))
    check_q(q)
    return q


def _options(given: Mapping[str, Any]) -> ReadOptions:
    if unknown := [name for name in given if name not in _OPTIONS]:
        raise TypeError(
            f"{some(unknown)} does not apply here. The options are {some(_OPTIONS, 20)}."
        )
    return ReadOptions(**given)


def _require_frame(frame: Any) -> None:
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise InputError("Give a DataFrame with at least one row and one column.")


def _extras(options: ReadOptions) -> dict[ColumnRole, Hashable]:
    named = {ColumnRole.WEIGHT: options.weight_column, ColumnRole.GROUP: options.group_column}
    named[ColumnRole.OCCASION] = options.occasion_column
    named[ColumnRole.ORDER] = options.order_column
    return {role: name for role, name in named.items() if name is not None}


def _position(frame: pd.DataFrame, name: Hashable) -> int:
    found = [at for at, column in enumerate(frame.columns) if column == name]
    if len(found) != 1:
        raise InputError(f"The frame needs one column {name!r}. It has {some(frame.columns, 12)}.")
    return found[0]


def _read(frame: pd.DataFrame, indexed: bool, layout: Layout, options: ReadOptions) -> AnswerTable:
    grid = from_frame(frame, "the answers", indexed)
    stated = Stated(checked(options))
    if options.key is not None:
        stated = replace(stated, key=read_key(options.key, stated.decoding(), None))
    return Reading(grid, settle(grid, layout, stated)).table_as(options)
