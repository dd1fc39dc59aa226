"""Runs taken in turns, and the line of a table that they become."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

# Runs of each side: as a rule, where one takes many seconds, and where one takes minutes.
RUNS, FEW_RUNS, ONE_RUN = 5, 3, 1


class Run(NamedTuple):
    """One run of one side. Only a process of its own has a peak memory, in GB."""

    seconds: float
    result: Any = None
    memory: float | None = None


Side = Callable[[], Run]


def call(work: Callable[..., Any], *arguments: Any, **options: Any) -> Side:
    """A call in this process, timed in CPU seconds."""

    def side() -> Run:
        start = time.process_time()
        result = work(*arguments, **options)
        return Run(time.process_time() - start, result)

    return side


# A child's peak counts its parent's size at the fork, so a small parent goes in between.
_WATCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[2:], check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - start, peak, file=open(sys.argv[1], "w"))
"""


def process(*arguments: object, **environment: str) -> Side:
    """A fresh Python process, timed by the clock. Its result is what it prints."""

    def side() -> Run:
        with tempfile.TemporaryDirectory() as folder:
            log = os.path.join(folder, "usage")
            line = [sys.executable, "-c", _WATCHER, log, sys.executable, *map(str, arguments)]
            done = subprocess.run(
                line, capture_output=True, text=True, env=os.environ | environment
            )
            if done.returncode:
                raise RuntimeError(done.stderr)
            with open(log) as file:
                seconds, peak = map(float, file.read().split())
        return Run(seconds, done.stdout, peak * (1 if sys.platform == "darwin" else 1024) / 1e9)

    return side


def cli(*arguments: object) -> Side:
    """One `cdtorch` command, start-up included."""
    return process("-m", "cdtorch", *arguments)


def first_of(count: int, *arguments: object) -> Side:
    """The first of `count` processes of one command. They are started as `--devices` starts them,
    but each is watched by itself."""

    def side() -> Run:
        with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(count) as pool:
            shared = {
                "WORLD_SIZE": str(count),
                "CDTORCH_MEETING": os.path.join(folder, "meeting"),
                "GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo",
            }
            runs = [
                pool.submit(process("-m", "cdtorch", *arguments, RANK=n, LOCAL_RANK=n, **shared))
                for n in map(str, range(count))
            ]
            first, *_ = (run.result() for run in runs)
        return first

    return side


def script(code: str) -> Side:
    """One line of Python, in a process that is tuned as the command's is."""
    return process("-c", f"from cdtorch.runtime import tuned\nwith tuned(): {code}")


def steadied(side: Side) -> Side:
    """The median of several runs as one: a yardstick for work that can run only once."""
    return lambda: sorted((side() for _ in range(RUNS)), key=lambda run: run.seconds)[RUNS // 2]


def in_turns(*sides: Side, runs: int = RUNS) -> list[list[Run]]:
    """Each side's runs. The sides alternate, so that all meet the same load. None is dropped."""
    rounds = [[side() for side in sides] for _ in range(runs)]
    return [list(own) for own in zip(*rounds, strict=True)]


def peak(runs: list[Run]) -> str:
    """The most memory that any of these processes took."""
    return f"{max(run.memory or 0 for run in runs):.2f} GB"


def _digits(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}".rstrip(".")


def _spread(values: list[float], unit: str) -> str:
    """The median, and the range if there are several."""
    median = _digits(statistics.median(values)) + unit
    return f"{median} ({_digits(min(values))}–{_digits(max(values))})" if values[1:] else median


def times(runs: list[Run]) -> str:
    """The median time and the range, in seconds or milliseconds."""
    seconds = [run.seconds for run in runs]
    if statistics.median(seconds) < 1:
        return _spread([1000 * value for value in seconds], " ms")
    return _spread(seconds, " s")


@dataclass(frozen=True)
class Measurement:
    """One line of a table.

    Attributes:
        work: What was timed, and against what.
        ours: Its runs.
        against: The other side's runs, from the same turns.
        faster: Give their time over ours. Otherwise the ratio is ours over theirs.
        note: Whatever else was found, such as memory or accuracy.
        same: Whether both sides gave the same result, if they should. If not, the run fails.
    """

    work: str
    ours: list[Run]
    against: list[Run] | None = None
    faster: bool = False
    note: str = ""
    same: bool | None = None

    HEADER = "| Work | Runs | Time | Against | Ratio | Notes |\n|---|--:|--:|--:|--:|---|"

    def __str__(self) -> str:
        other = ratio = ""
        if self.against:
            pairs = zip(self.ours, self.against, strict=True)
            ratios = [(a.seconds / b.seconds) ** (-1 if self.faster else 1) for a, b in pairs]
            other = times(self.against)
            ratio = _spread(ratios, "× as fast" if self.faster else "× as long")
        same = {True: "same result", False: "**the results differ**", None: ""}[self.same]
        notes = "; ".join(filter(None, [self.note, same]))
        cells = self.work, len(self.ours), times(self.ours), other, ratio, notes
        return f"| {' | '.join(map(str, cells))} |"
