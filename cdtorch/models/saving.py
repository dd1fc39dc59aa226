"""What of a fitted model goes into its file, and the way back from every format."""

import os
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from cdtorch.data import QMatrix
from cdtorch.data.qmatrix import StepSkills
from cdtorch.data.steps import Steps
from cdtorch.errors import InputError
from cdtorch.estimators.base import Estimator, Sample
from cdtorch.estimators.registry import make_estimator, model_names
from cdtorch.estimators.stepwise import Stepwise
from cdtorch.models.record import Record, strict_json
from cdtorch.models.storage import read_file, write_file

# By model, the values of options that a file lacks, where today's defaults differ.
FORMER_OPTIONS = {"fuzzycdf": {"estimate": "average"}}


class Contents(NamedTuple):
    """A model's parts. `by_step` is the record of its `core`, if it has steps."""

    estimator: Estimator
    record: Record
    by_step: Record | None
    maxima: Tensor | None
    unnamed: bool | None


def write_model(path: str | os.PathLike[str], contents: Contents) -> None:
    """Write the file whole, or not at all."""
    estimator, q, core = contents.estimator, contents.estimator.q, contents.estimator.core
    description = {
        "model": core.name,
        "seed": core.seed,
        "options": core.resolved_options(),
        "items": q.items.tolist(),
        "skills": q.skills.tolist(),
        "prerequisites": q.prerequisites,
        "unnamed": contents.unnamed,
        "record": replace(contents.record, q_confidence=None).to_json(),
    }
    tensors = {"q": q.matrix, "outcomes": estimator.sample.outcomes}
    groups = {"module": core.module.state_dict(), "q": q.steps._asdict() if q.steps else {}}
    if (cells := contents.record.q_confidence) is not None:
        tensors["q_confidence"] = torch.from_numpy(np.array(cells, dtype=float))
    if contents.maxima is not None:
        tensors["maxima"] = contents.maxima
    if contents.by_step is not None:
        description["core_record"] = contents.by_step.to_json()
        tensors["core_outcomes"] = core.sample.outcomes
    if estimator.steps is not None:
        groups["steps"] = estimator.steps.tensors()
    for group, named in groups.items():
        tensors |= {f"{group}.{name}": value for name, value in named.items()}
    write_file(path, description, tensors)


def read_model(path: str | os.PathLike[str]) -> Contents:
    """From a file of any release."""
    description, tensors = read_file(path)
    if (name := description["model"]) not in model_names():
        raise InputError(
            f"{path} holds a model with the layer {name!r}, which is not registered. Import the "
            "code that calls register_layer or register_item_model for it, then load again."
        )

    def group(prefix: str) -> dict[str, Tensor]:
        return {k.removeprefix(prefix): v for k, v in tensors.items() if k.startswith(prefix)}

    options = FORMER_OPTIONS.get(name, {}) | description["options"]
    estimator = make_estimator(name, seed=description["seed"], **options)
    items, skills = (pd.Index(description[key], dtype="str") for key in ("items", "skills"))
    pairs = tuple(map(tuple, description.get("prerequisites", ())))
    listed = StepSkills(**group("q.")) if group("q.") else None
    q = QMatrix(items, skills, tensors["q"], prerequisites=pairs, steps=listed)
    record, by_step, state = Record(**description["record"]), None, group("module.")
    if (cells := tensors.get("q_confidence")) is not None:
        rows = strict_json(cells.tolist()) if cells.isnan().any() else cells.tolist()
        record = replace(record, q_confidence=rows)
    if group("steps."):
        steps, by_step = Steps(**group("steps.")), Record(**description["core_record"])
        sample = _sample(by_step, tensors["core_outcomes"])
        estimator = Stepwise(estimator.built(steps.q(q, tensors["maxima"]), sample), steps)
    estimator = estimator.built(q, _sample(record, tensors["outcomes"]))
    record = _migrated(estimator, state, record)
    try:
        estimator.module.load_state_dict(state)
    except RuntimeError as error:
        raise InputError(
            f"{path} does not fit the layer now registered as {name!r}: {error}"
        ) from error
    estimator.module.eval()
    return Contents(estimator, record, by_step, tensors.get("maxima"), description.get("unnamed"))


def _sample(record: Record, outcomes: Tensor) -> Sample:
    design = record.total_weight, record.groups, record.occasions
    return Sample(outcomes, record.students, record.answers, *design)


def _migrated(estimator: Estimator, state: dict[str, Tensor], record: Record) -> Record:
    """Give an early file's `state` today's keys, in place, and return its record."""
    fresh = estimator.module.state_dict()
    # The skill prior's parameters were in the mixture itself, even unused ones.
    if (share := state.pop("share", None)) is not None and "prior.share" in fresh:
        state["prior.share"] = share
    # FuzzyCDF kept only the proficiencies. Its traits are drawn again, and give only ability.
    if "traits" in fresh:
        state.setdefault("traits", fresh["traits"])
    # The standard errors were in the module.
    if (errors := state.pop("errors", None)) is None:
        return record
    columns: Any = zip(("slip_se", "guess_se"), strict_json(errors.T.tolist()), strict=True)
    return replace(record, item_statistics=dict(columns))
