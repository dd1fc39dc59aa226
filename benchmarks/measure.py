"""Timing, peak memory, and the row that each measurement becomes."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Row:
    """One figure, its target if it has one, and whether both sides gave the same result."""

    work: str
    measured: str
    figure: float
    unit: str = "×"
    at_least: float | None = None
    at_most: float | None = None
    same: bool | None = None

    @property
    def met(self) -> bool | None:
        if self.at_least is not None:
            return self.figure >= self.at_least
        return None if self.at_most is None else self.figure <= self.at_most


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The least seconds of `repeats` runs, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


# A child's peak counts its parent's size at the fork, so a small parent goes in between.
_WATCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[2:], check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - start, peak, file=open(sys.argv[1], "w"))
"""


def python(*arguments: object) -> tuple[float, float]:
    """Seconds and peak GB of a fresh Python process."""
    with tempfile.TemporaryDirectory() as folder:
        log = os.path.join(folder, "usage")
        command = [sys.executable, "-c", _WATCHER, log, sys.executable, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(done.stderr)
        with open(log) as file:
            seconds, peak = map(float, file.read().split())
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def command(*arguments: object) -> tuple[float, float]:
    """Seconds and peak GB of one `cdtorch` command, start-up included."""
    return python("-m", "cdtorch", *arguments)
