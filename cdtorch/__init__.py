"""Cognitive diagnosis in PyTorch: which skills each student has, and which each item needs.

Names load on first use, so that the command starts without torch.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from cdtorch.deprecation import MovedModules
from cdtorch.errors import CdtorchWarning, InputError, NotFittedError

if TYPE_CHECKING:
    from cdtorch.api import evaluate, fit
    from cdtorch.data import QMatrix, Responses, read_q, read_responses, simulate, split
    from cdtorch.evaluation import consistency
    from cdtorch.evaluation.dif import dif
    from cdtorch.evaluation.rules import suggest_rules
    from cdtorch.models import (
        AdaptiveTest,
        Diagnosis,
        Model,
        Tracker,
        from_layer,
        load,
        make_model,
        model_names,
        register_item_model,
        register_layer,
    )
    from cdtorch.qmatrix import check_q, learn_q

sys.meta_path.append(MovedModules())

__version__ = "0.1.0"

__all__ = [
    "AdaptiveTest",
    "CdtorchWarning",
    "Diagnosis",
    "InputError",
    "Model",
    "NotFittedError",
    "QMatrix",
    "Responses",
    "Tracker",
    "check_q",
    "consistency",
    "dif",
    "evaluate",
    "fit",
    "from_layer",
    "learn_q",
    "load",
    "make_model",
    "model_names",
    "read_q",
    "read_responses",
    "register_item_model",
    "register_layer",
    "simulate",
    "split",
    "suggest_rules",
]

# In import order, so that a name loads no more than it needs.
_HOMES = ("data", "models", "qmatrix", "evaluation.dif", "evaluation.rules", "evaluation", "api")
_OTHERS = ("analysis", "datasets", "esve", "metrics", "nn", "progress", "report", "training")
_MODULES = (*(home.partition(".")[0] for home in _HOMES), *_OTHERS)


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"cdtorch.{name}")
    if name in __all__:
        for home in _HOMES:
            if hasattr(module := import_module(f"cdtorch.{home}"), name):
                return getattr(module, name)
    raise AttributeError(f"module 'cdtorch' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_MODULES, "__version__"})
