"""Models by name."""

from typing import TYPE_CHECKING, Any, TypeVar

from cdtorch.errors import InputError

if TYPE_CHECKING:
    from cdtorch.models.base import Model

M = TypeVar("M", bound="type[Model]")
K = TypeVar("K", bound="Model")
_MODELS: dict[str, "type[Model]"] = {}


def register(model: M) -> M:
    """Class decorator: make a model available under its `name`."""
    taken = _MODELS.get(model.name)
    # Redefining one's own model, as in a notebook, is fine.
    if model.name == "auto" or (taken and taken.__module__.startswith("cdtorch.")):
        raise InputError(f"The name {model.name!r} belongs to a built-in model. Choose another.")
    _MODELS[model.name] = model
    return model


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
        raise InputError(f"There is no model {name!r}. Choose from auto, {', '.join(_MODELS)}.")
    try:
        return _MODELS[name](seed=seed, **options)
    except TypeError as error:
        raise InputError(f"The model {name!r} does not take these options: {error}") from error
