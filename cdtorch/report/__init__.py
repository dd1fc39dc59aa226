"""Plots, the HTML page and result tables. Importing this loads neither matplotlib nor jinja2."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cdtorch.report.page import write_report

__all__ = ["write_report"]


def __getattr__(name: str) -> Any:
    if name == "write_report":
        from cdtorch.report.page import write_report

        return write_report
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
