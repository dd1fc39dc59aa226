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
    """Send progress to `watcher` inside the block."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def track(steps: Sequence[T], label: str) -> Iterator[T]:
    """Iterate over `steps`, reporting each."""
    watcher = _watcher.get() or (lambda *_: None)
    try:
        for done, step in enumerate(steps):
            watcher(label, done, len(steps))
            yield step
    finally:
        watcher(label, len(steps), len(steps))
