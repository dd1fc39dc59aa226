"""Progress of long work. The library reports it, and whoever is watching draws it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

# Called with a label, the steps done and the steps in all.
Watcher = Callable[[str, int, int], None]
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watch(watcher: Watcher) -> Iterator[None]:
    """Send the progress of long work to `watcher`, inside a `with` block.

    Args:
        watcher: Called with a label, the steps done and the steps in all.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(30, 6, 2)
    >>> seen = {}
    >>> with watch(lambda label, done, total: seen.update({label: done})):
    ...     _ = cdtorch.evaluate(made_up.responses, made_up.q, ["item-mean"], repeats=1)
    >>> seen["Held-out splits"]
    1
    """
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


@contextmanager
def stage(label: str, total: int = 1) -> Iterator[Callable[[int], None]]:
    """Work of `total` steps. Call what it yields with the steps done so far."""
    watcher = _watcher.get() or (lambda *_: None)

    def reached(done: int) -> None:
        if 0 < done < total:
            watcher(label, done, total)

    try:
        if total:
            watcher(label, 0, total)
        yield reached
    finally:
        watcher(label, total, total)


def track(steps: Sequence[T], label: str) -> Iterator[T]:
    """Iterate over `steps`, reporting each."""
    with stage(label, len(steps)) as reached:
        for done, step in enumerate(steps):
            reached(done)
            yield step
