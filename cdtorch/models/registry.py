"""Models by name."""

from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

from cdtorch.errors import InputError
from cdtorch.wording import flag

if TYPE_CHECKING:
    from cdtorch.models.base import Model

M = TypeVar("M", bound="type[Model]")
K = TypeVar("K", bound="Model")
_MODELS: dict[str, "type[Model]"] = {}
LIGHTNING_CURES = {
    name: "Only tuned layers train under Lightning: "
    f'make_model("esve-sd-tuned").fit(responses, q, {name}=...).'
    for name in ("trainer", "checkpoint")
}


def register(model: M) -> M:
    """Class decorator: make a model available under its `name`."""
    taken = _MODELS.get(model.name)
    # Redefining one's own model, as in a notebook, is fine.
    if model.name == "auto" or (taken and taken.__module__.startswith("cdtorch.")):
        raise InputError(f"The name {model.name!r} belongs to a built-in model. Choose another.")
    _MODELS[model.name] = model
    return model


@cache
def variant(base: "type[Model]", name: str, attribute: str, part: type) -> "type[Model]":
    """The subclass of `base` called `name`, whose `attribute` is a user's layer or item rule."""
    members = {"name": name, attribute: part, "_recipe": (base, name, attribute, part)}
    return type(f"{part.__name__}Model", (base,), members | {"__module__": part.__module__})


def blank_variant(*recipe: Any) -> "Model":
    """An object of a `variant`, for pickle and copy to fill."""
    return object.__new__(variant(*recipe))


def model_names() -> list[str]:
    """The names of all registered models.

    Returns:
        The built-in names, and any that you have registered. `auto` is not among them.

    >>> "sd-bayes" in model_names()
    True
    """
    return list(_MODELS)


def models_of(kind: type[K]) -> dict[str, type[K]]:
    """The registered subclasses of `kind`, by name."""
    return {name: model for name, model in _MODELS.items() if issubclass(model, kind)}


def make_model(name: str, *, seed: int = 0, **options: Any) -> "Model":
    """An unfitted model.

    Args:
        name: One of `model_names()`.
        seed: Of everything random in fitting and predicting.
        options: The model's own, such as `rule` or `tolerance`.

    Returns:
        A model to `fit`, or to hand to `cdtorch.fit` or `cdtorch.evaluate`.

    >>> make_model("esve-sd", rule="filtered")
    esve-sd (not fitted)
    """
    if name not in _MODELS:
        problem = f"There is no model {name!r}."
        if name == "auto":
            problem = "'auto' is no model, but a choice that `fit` and `evaluate` make."
        raise InputError(f"{problem} Choose from {', '.join(_MODELS)}.")
    try:
        return _MODELS[name](seed=seed, **options)
    except TypeError as error:
        message = f"The model {name!r} does not take these options: {error}"
        for option in options:
            if f"unexpected keyword argument {option!r}" in str(error):
                cure = LIGHTNING_CURES.get(option, "Leave it out, or choose another model.")
                message = f"The model {name!r} does not take {flag(option)}. {cure}"
        raise InputError(message) from error
