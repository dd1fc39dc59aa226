"""Statistics as they are gathered, each with a figure or the reason that it has none."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any


class Unavailable(Exception):
    """A figure cannot be had. The message says why."""


@dataclass
class Findings:
    """The fields of a `Record` that an assessment fills."""

    statistics: dict[str, Any] = field(default_factory=dict)
    unavailable: dict[str, str] = field(default_factory=dict)
    item_statistics: dict[str, list[float]] = field(default_factory=dict)
    standard_errors: list[Any] = field(default_factory=list)

    def lack(self, reason: str, *names: str) -> None:
        """Leave these statistics empty, and say why."""
        # These two are columns of the tables, and no single figures.
        self.statistics |= {n: None for n in names if n not in ("standard_errors", "item_fit")}
        self.unavailable |= dict.fromkeys(names, reason)

    @contextmanager
    def trying(self, *names: str) -> Iterator[None]:
        """Run a block that finds these statistics, and keep its reason if it cannot."""
        try:
            yield
        except Unavailable as reason:
            self.lack(str(reason), *names)
