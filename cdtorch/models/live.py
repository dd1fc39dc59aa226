"""What `AdaptiveTest` and `Tracker` share: checking one answer, and tying a state to its model."""

import hashlib
import json
from numbers import Real
from typing import Any, cast

import numpy as np

from cdtorch.errors import InputError, some
from cdtorch.io import match_names
from cdtorch.models.base import Model


def item_positions(model: Model, names: list[Any]) -> list[int]:
    """Where these items are among the model's. Refuses an unknown one."""
    items = model.q.items
    if all(isinstance(name, str) and name in items for name in names):
        return [cast(int, items.get_loc(name)) for name in names]
    positions = match_names(names, items).tolist()
    if unknown := [name for name, at in zip(names, positions, strict=True) if at < 0]:
        raise InputError(f"The model has no item {some(unknown)}. Its items are {some(items)}.")
    return positions


def as_points(model: Model, score: Any, position: int) -> float:
    """The score as points. True is full marks."""
    maxima = model.maxima
    most = 1.0 if maxima is None else float(maxima[position])
    if isinstance(score, bool | np.bool_):
        return most * bool(score)
    if isinstance(score, Real) and (
        score in (0, 1) if maxima is None else 0 <= float(score) <= most
    ):
        return float(score)
    allowed = "1 for right or 0 for wrong" if maxima is None else f"from 0 to {most:g} points"
    raise InputError(f"An answer to {model.q.items[position]!r} is {allowed}, not {score!r}.")


def bank_digest(model: Model) -> str:
    """A hash of the Q-matrix and its names."""
    names = json.dumps([model.q.items.tolist(), model.q.skills.tolist()]).encode()
    return hashlib.sha256(names + model.q.matrix.cpu().numpy().tobytes()).hexdigest()[:16]
