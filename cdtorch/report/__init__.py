"""Plots, the HTML page, result tables and a blank Q. Names load on first use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cdtorch.report.page import write_report
    from cdtorch.report.template import write_template

__all__ = ["write_report", "write_template"]

_HOMES = {"write_report": "page", "write_template": "template"}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
