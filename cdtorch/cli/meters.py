"""Drawing the library's progress: bars on a terminal, and plain lines in a log."""

import sys
import time
from collections.abc import Callable, Iterable
from datetime import timedelta
from typing import Any

# Work is shown once it has taken this many seconds. A log then gets a line this often.
PATIENCE, LINE_EVERY = 1.0, 30.0
# Work that is slow as a rule gets a line in a log as it starts.
_ANNOUNCED = ("Comparing", "Downloading", "Held-out", "Searching")


class LogLines:
    """A line for each piece of work that turns out to be slow, with the time left."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._started: dict[str, float] = {}
        self._due: dict[str, float] = {}

    def __call__(self, label: str, done: int, total: int) -> None:
        now = self._clock()
        start = self._started.setdefault(label, now)
        if done == total:
            del self._started[label]
        elif not done and label.startswith(_ANNOUNCED) and label not in self._due:
            self._due[label] = now
            print(f"{label}...", file=sys.stderr, flush=True)
        elif done and now >= max(start + PATIENCE, self._due.get(label, now)):
            self._due[label] = now + LINE_EVERY
            left = timedelta(seconds=max(1, round((now - start) * (total - done) / done)))
            print(f"{label}... {done / total:.0%}, {left} left", file=sys.stderr, flush=True)

    def stop(self) -> None:
        """Lines stay."""


class Bars:
    """A bar for each piece of work that turns out to be slow, gone when it ends."""

    def __init__(self) -> None:
        self._bars: Any = None
        self._tasks: dict[str, Any] = {}

    def __call__(self, label: str, done: int, total: int) -> None:
        if done == total:
            if label in self._tasks:
                self._bars.remove_task(self._tasks.pop(label))
            if not self._tasks:
                self.stop()
            return
        self._bars = self._bars or _started_bars()
        if label not in self._tasks:
            self._tasks[label] = self._bars.add_task(label, total=total)
        self._bars.update(self._tasks[label], completed=done)

    def stop(self) -> None:
        """Clear the bars, so that the terminal is free for results."""
        if self._bars is not None:
            self._bars.stop()
        self._bars, self._tasks = None, {}


def _started_bars() -> Any:
    from rich.console import Console
    from rich.progress import Progress

    class Patient(Progress):
        def get_renderables(self) -> Iterable[Any]:
            if slow := [task for task in self.tasks if (task.elapsed or 0) >= PATIENCE]:
                yield self.make_tasks_table(slow)

    bars = Patient(console=Console(stderr=True), transient=True, redirect_stdout=False)
    bars.start()
    return bars
