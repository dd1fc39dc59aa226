"""Estimators by name."""

from typing import Any, TypeVar

from cdtorch.errors import InputError
from cdtorch.estimators.base import Estimator
from cdtorch.wording import flag

E = TypeVar("E", bound=type[Estimator])
DEFAULT, TRACING = "sd-bayes", "sd-trace"
# Neural models that `evaluate` compares with.
NEURAL = ("mirt", "ncdm", "kancd")
LIGHTNING_CURES = {
    name: "Only tuned layers and sd-trace train under Lightning: "
    f'make_model("esve-sd-tuned").fit(responses, q, {name}=...).'
    for name in ("trainer", "checkpoint", "learning_rate")
}
# Each name's class, and the `variant` that it is made with.
_MODELS: dict[str, tuple[Any, ...]] = {}


def register(kind: E, *variant: Any) -> E:
    """Class decorator: make an estimator available under its `name`, or that of its `variant`."""
    name = variant[0] if variant else kind.name
    # Redefining one's own model, as in a notebook, is fine.
    if name == "auto" or (name in _MODELS and _MODELS[name][-1].__module__.startswith("cdtorch.")):
        raise InputError(f"The name {name!r} belongs to a built-in model. Choose another.")
    _MODELS[name] = kind, *variant
    return kind


def variants(kind: type[Estimator]) -> dict[str, Any]:
    """By name, what sets apart each registered model of this `kind`, such as its layer."""
    return {name: entry[-1] for name, entry in _MODELS.items() if issubclass(entry[0], kind)}


def model_names() -> list[str]:
    """The names of all registered models.

    Returns:
        The built-in names, and any that you have registered. `auto` is not among them.

    >>> "sd-bayes" in model_names()
    True
    """
    return list(_MODELS)


def make_estimator(name: str, *, seed: int = 0, **options: Any) -> Estimator:
    """An unfitted estimator. Refuses an unknown name or option."""
    if not isinstance(name, str):
        raise InputError(
            f"A model is a name or a `Model`, and this is a {type(name).__name__}. For a layer, "
            "use `register_layer` or `from_layer`. To compare several models, use `evaluate`."
        )
    if name not in _MODELS:
        problem = f"There is no model {name!r}."
        if name == "auto":
            problem = "'auto' is no model, but a choice that `fit` and `evaluate` make."
        if name in NEURAL:
            problem = f"{name!r} holds students' own parameters, so it serves only in `evaluate`."
        raise InputError(f"{problem} Choose from {', '.join(_MODELS)}.")
    kind, *variant = _MODELS[name]
    try:
        return kind.made(*variant, seed=seed, **options)
    except TypeError as error:
        message = f"The model {name!r} does not take these options: {error}"
        for option in options:
            if f"unexpected keyword argument {option!r}" in str(error):
                cure = LIGHTNING_CURES.get(option, "Leave it out, or choose another model.")
                message = f"The model {name!r} does not take {flag(option)}. {cure}"
        raise InputError(message) from error
