"""Checking what a survey's design gives each student: a weight and a group."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from cdtorch.data.devices import as_array
from cdtorch.errors import InputError, some, warn
from cdtorch.io import as_ids, match_names

# The group of the students whose label is empty.
NO_GROUP = "(no group)"


def _by_student(values: Any, students: pd.Index, what: str) -> np.ndarray:
    """One value a student. A mapping is matched by id, as is a Series whose index holds ids."""
    if isinstance(values, Mapping | pd.Series):
        own = isinstance(values, Mapping) or not values.index.equals(pd.RangeIndex(len(values)))
        values = pd.Series(values)
        position = match_names(students, values.index)
        if own and (position < 0).any():
            raise InputError(f"The {what} leave out {some(students[position < 0])}. Add them.")
        if not own and (position >= 0).all() and (position != np.arange(len(students))).any():
            own = True
            warn(f"The {what} were matched by student id. For positions, give `.to_numpy()`.")
        values = values.iloc[position] if own else values
    array = as_array(values) if isinstance(values, Tensor) else np.asarray(values)
    if array.shape != (len(students),):
        raise InputError(
            f"There are {len(students):,} students and {array.size:,} {what}. Give one each."
        )
    return array


def checked_weights(values: Any, students: pd.Index) -> Tensor:
    """float64 [students], finite and not negative."""
    given = pd.Series(_by_student(values, students, "weights"))
    weights = pd.to_numeric(given, errors="coerce").to_numpy(dtype="float64", na_value=np.nan)
    if (bad := ~(np.isfinite(weights) & (weights >= 0))).any():
        raise InputError(f"The weight of {some(students[bad])} is not a number of at least 0.")
    return torch.from_numpy(weights.copy())


def checked_groups(values: Any, students: pd.Index) -> pd.Categorical:
    """Each student's group as text, with the categories sorted."""
    codes, labels = pd.factorize(_by_student(values, students, "groups"), use_na_sentinel=False)
    names = [name or NO_GROUP for name in as_ids(labels)]
    return pd.Categorical(names)[codes]
