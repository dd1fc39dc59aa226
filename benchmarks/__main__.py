"""Run the benchmarks on one thread, and write their tables into docs/performance.md."""

import argparse
import os
import platform
import re
import time
from collections.abc import Iterable
from importlib import import_module, metadata
from pathlib import Path

from benchmarks.measure import Measurement
from cdtorch.runtime import tuned

PAGE = Path(__file__).parents[1] / "docs/performance.md"
NAMES = (
    "esve",
    "dina",
    "family",
    "neural",
    "reading",
    "commands",
    "year",
    "prerequisites",
    "logs",
    "tracing",
    "q_learning",
    "questions",
    "growth",
)


def _publish(name: str, lines: Iterable[str]) -> None:
    """Replace the page's section between the comments that name it."""
    start, end = f"<!-- {name} -->\n", f"<!-- /{name} -->"
    section = start + "".join(f"{line}\n" for line in lines) + end
    page = PAGE.read_text(encoding="utf-8")
    page = re.sub(f"{start}.*?{end}", lambda _: section, page, flags=re.DOTALL)
    PAGE.write_text(page, encoding="utf-8")


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"Measured on {found[1] if found else platform.machine()} with {os.cpu_count()} cores, "
        f"Python {platform.python_version()} and torch {metadata.version('torch')}."
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"Any of {', '.join(NAMES)}. By default all.")
    parser.add_argument("--quick", action="store_true", help="Small sizes; the page is left alone.")
    arguments = parser.parse_args()
    # Before torch, NumPy or a peer loads, and inherited by every command.
    for library in ("OMP", "MKL", "OPENBLAS", "RAYON"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    import cdtorch.errors

    differing = 0
    for name in arguments.names or NAMES:
        lines, start = [Measurement.HEADER], time.perf_counter()
        with cdtorch.errors.quietly():
            for row in import_module(f"benchmarks.{name}").run(arguments.quick):
                lines.append(str(row))
                differing += row.same is False
                print(lines[-1], flush=True)
        print(f"{name} took {time.perf_counter() - start:.0f} s.", flush=True)
        if not arguments.quick:
            _publish(name, lines)
            _publish("machine", [_machine()])
    return 1 if differing else 0


if __name__ == "__main__":
    # Ours and the peers' calls share this process, and so its settings.
    with tuned():
        status = main()
    raise SystemExit(status)
