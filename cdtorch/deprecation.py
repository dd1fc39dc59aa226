"""Released names and import paths that keep working, and that new code should not use."""

import sys
import warnings
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar

import typing_extensions

F = TypeVar("F", bound=Callable[..., Any])

# Modules that once defined a public name, and where that name is now.
MOVED = {
    "analysis.adaptive": "models.adaptive",
    "analysis.bias": "evaluation.dif",
    "analysis.diagnosis": "models.diagnosis",
    "analysis.rules": "evaluation.rules",
    "models.family": "estimators.rules",
    "models.loading": "models.base",
    "models.registry": "models",
    "models.tuned": "estimators.tuned",
    "qmatrix.check": "qmatrix.checking.check",
    "qmatrix.faults": "qmatrix.checking.faults",
    "qmatrix.hbca": "qmatrix.paper.hbca",
    "qmatrix.qst": "qmatrix.paper.qst",
    "qmatrix.trust": "qmatrix.refining.trust",
    "training.evidence": "training.cross_fitting",
    "training.sharding": "distributed",
}


def deprecated(name: str, advice: str = "It was meant for internal use.") -> Callable[[F], F]:
    """Decorator: the function still works, and its callers get a `DeprecationWarning`."""
    return typing_extensions.deprecated(f"{name} is deprecated. {advice}")


class MovedModules:
    """An import hook that gives each module in `MOVED` under its former path."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        package, _dot, path = name.partition(".")
        loader: Any = self
        return ModuleSpec(name, loader) if package == "cdtorch" and path in MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        now = f"cdtorch.{MOVED[module.__name__.partition('.')[2]]}"
        warnings.warn(f"{module.__name__} is now {now}.", DeprecationWarning, stacklevel=2)
        sys.modules[module.__name__] = import_module(now)
