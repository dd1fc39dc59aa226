"""Long work on a thread, with its progress and a way to cancel it."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from cdtorch.app.words import plain
from cdtorch.errors import InputError
from cdtorch.progress import watch
from cdtorch.wording import naming_flags

# Plots change global settings, and two fits at once would finish no sooner.
_TURN = threading.Lock()
# By the first word of the library's label.
_STAGES = {
    "Comparing": "Checking how well the skills explain the answers",
    "Sampling": "Weighing the evidence for each skill",
    "Diagnosing": "Going through the students",
    "Searching": "Looking for questions that go together",
    "Finding": "Looking for patterns in the answers",
    "Writing": "Writing the report",
}
_FAILED = "cdtorch failed, through no fault of yours. The window in which it runs has the details."


class _Cancelled(BaseException):
    """Not an Exception, so that no fallback in the library takes it for a failed fit."""


@dataclass(frozen=True)
class Outcome:
    """What a run leaves: facts for the page, and files by name."""

    facts: dict[str, Any]
    files: dict[str, bytes] = field(default_factory=dict)


class Job:
    """Starts at once. Its `state` goes from waiting to running, then done, failed or cancelled."""

    def __init__(self, work: Callable[[], Outcome]) -> None:
        self.state, self.outcome = "waiting", Outcome({})
        self._stage, self._share = "Getting ready", 0.0
        self._open: dict[str, tuple[int, int]] = {}
        self._cancelled = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(work,))
        self._thread.start()

    def status(self) -> dict[str, Any]:
        """The state, the stage in words, the share of it that is done, and any outcome."""
        state = self.state
        return {"state": state, "stage": self._stage, "share": self._share, **self.outcome.facts}

    def size(self) -> int:
        return sum(map(len, self.outcome.files.values()))

    def cancel(self) -> None:
        """Stop at the next step that the library reports."""
        self._cancelled.set()

    def wait(self) -> None:
        self._thread.join()

    @naming_flags()
    def _run(self, work: Callable[[], Outcome]) -> None:
        try:
            with _TURN, watch(self._watch):
                self._stop_if_cancelled()
                self.state = "running"
                outcome = work()
                self._stop_if_cancelled()
            self.outcome, self.state = outcome, "done"
        except _Cancelled:
            self.state = "cancelled"
        except InputError as error:
            self.outcome, self.state = Outcome({"text": plain(str(error))}), "failed"
        except Exception:
            logging.getLogger(__name__).exception("A run failed.")
            self.outcome, self.state = Outcome({"text": _FAILED}), "failed"

    def _stop_if_cancelled(self) -> None:
        if self._cancelled.is_set():
            raise _Cancelled

    def _watch(self, label: str, done: int, total: int) -> None:
        if done == total:
            self._open.pop(label, None)
            self._share = self._share if self._open else 1.0
            return
        self._stop_if_cancelled()
        self._open[label] = done, total
        share = 0.0
        for steps, of in reversed(self._open.values()):
            share = (steps + share) / of
        outermost = next(iter(self._open))
        self._stage, self._share = _STAGES.get(outermost.split()[0], outermost), share
