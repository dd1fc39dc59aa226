"""From a model file back to a fitted model."""

import os

import pandas as pd
from torch import Tensor

from cdtorch.data import QMatrix
from cdtorch.data.qmatrix import StepSkills
from cdtorch.data.steps import Steps
from cdtorch.errors import InputError
from cdtorch.models.base import Model
from cdtorch.models.record import Record
from cdtorch.models.registry import make_model, model_names, models_of
from cdtorch.models.storage import read_model


def load(path: str | os.PathLike[str]) -> Model:
    """Open a saved model, on the CPU. Nothing in the file is run.

    Args:
        path: A file that `Model.save` wrote, in this release or any earlier one.

    Returns:
        The fitted model.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(100, 6, 2)
    >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
    >>> model.save("model.safetensors")
    >>> load("model.safetensors")
    dina (6 items, 2 skills)
    """
    description, tensors = read_model(path)
    name = description["model"]
    if name not in model_names():
        raise InputError(
            f"{path} holds a model with the layer {name!r}, which is not registered. Import the "
            "code that calls register_layer or register_item_model for it, then load again."
        )
    options = models_of(Model)[name].former_options | description["options"]
    model = make_model(name, seed=description["seed"], **options)
    items, skills = (pd.Index(description[key], dtype="str") for key in ("items", "skills"))
    pairs = tuple(map(tuple, description.get("prerequisites", ())))
    model.record, model.maxima = Record(**description["record"]), tensors.get("maxima")
    model._unnamed = description.get("unnamed")

    def group(prefix: str) -> dict[str, Tensor]:
        return {k.removeprefix(prefix): v for k, v in tensors.items() if k.startswith(prefix)}

    listed = StepSkills(**group("q.")) if group("q.") else None
    q = QMatrix(items, skills, tensors["q"], prerequisites=pairs, steps=listed)
    if group("steps."):
        core, model.steps = model.clone(), Steps(**group("steps."))
        core.record = Record(**description["core_record"])
        core._start(model.steps.q(q, tensors["maxima"]), tensors["core_outcomes"])
        model._wrap(core, q, tensors["outcomes"])
    else:
        model._start(q, tensors["outcomes"])
    try:
        model.module.load_state_dict(model.core._migrated(group("module.")))
    except RuntimeError as error:
        raise InputError(
            f"{path} does not fit the layer now registered as {name!r}: {error}"
        ) from error
    model.module.eval()
    return model
