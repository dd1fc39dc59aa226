"""Students and items to predict, as positions among the answers that are known."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from cdtorch.data.responses import Responses, add_silent_student
from cdtorch.errors import InputError, some, warn
from cdtorch.io import match_items, match_names, read_pairs


def positions_of(known: Responses, pairs: Any) -> tuple[Responses, Tensor, Tensor]:
    """The `known` answers, with a silent student for any stranger; and the pairs' positions [N].

    `pairs` are `Responses`, or anything that `read_pairs` takes.
    """
    if isinstance(pairs, Responses):
        rows, columns = pairs.student.cpu().numpy(), pairs.item.cpu().numpy()
        students, items = pairs.students, pairs.items
    else:
        pairs = read_pairs(pairs)
        (rows, students), (columns, items) = (pd.factorize(pairs[n]) for n in ("student", "item"))
    item = match_items(items, known.items)[columns]
    if len(unknown := items[pd.unique(columns[item < 0])]):
        raise InputError(f"The pairs have items that the model does not know: {some(unknown)}.")
    student = match_names(students, known.students)[rows]
    if len(strangers := students[pd.unique(rows[student < 0])]):
        warn(f"Not in the answers, so predicted as having answered nothing: {some(strangers)}.")
        student = np.where(student < 0, known.n_students, student)
        known = add_silent_student(known, strangers[0])
    first, second = (torch.tensor(index, device=known.device).long() for index in (student, item))
    return known, first, second


def is_answered(known: Responses, student: Tensor, item: Tensor) -> np.ndarray:
    """bool [N]: which of the pairs at these positions [N] are among the `known` answers."""
    asked, given = (
        (rows * known.n_items + columns).cpu().numpy()
        for rows, columns in ((student, item), (known.student, known.item))
    )
    return np.isin(asked, given)


def answered_pairs(known: Responses, student: Tensor, item: Tensor) -> str | None:
    """A warning if any of the pairs at these positions [N] is among the `known` answers."""
    if not (answered := int(is_answered(known, student, item).sum())):
        return None
    return (
        f"{answered:,} of the {len(item):,} pairs are already answered, and each is predicted "
        "with its own answer in view. That flatters the model: to test it, leave those answers "
        "out, as `evaluate` does."
    )


def with_students(responses: Responses, students: pd.Index) -> Responses:
    """The answers of these `students`, in their order. One who is not there gave none."""
    if responses.students.equals(students):
        return responses
    at = match_names(students, responses.students)
    rows = torch.from_numpy(np.where(at < 0, responses.n_students, at)).to(responses.device)
    return replace(add_silent_student(responses, "").take_students(rows), students=students)
