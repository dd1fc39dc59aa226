"""Run the benchmarks on one thread, and write their tables into docs/performance.md."""

import argparse
import os
import platform
import re
from collections.abc import Iterable
from importlib import import_module, metadata
from pathlib import Path

from benchmarks.measure import Row

PAGE = Path(__file__).parents[1] / "docs/performance.md"
NAMES = ("esve", "dina", "family", "neural", "reading", "commands", "questions", "growth")


def _line(row: Row) -> str:
    target = "" if row.at_least is None else f"≥ {row.at_least:g}{row.unit}"
    target = target if row.at_most is None else f"≤ {row.at_most:g}{row.unit}"
    verdict = {True: "met", False: "**not met**", None: ""}[row.met]
    same = {True: "yes", False: "**no**", None: ""}[row.same]
    figure = f"{row.figure:.3g}{row.unit}" if row.unit else f"{row.figure:+.3f}"
    return f"| {row.work} | {row.measured} | {figure} | {target} | {verdict} | {same} |"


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
        lines = [
            "| Work | Measured | Figure | Target | | Same result |",
            "|---|---|--:|--:|---|---|",
        ]
        with cdtorch.errors.quietly():
            for row in import_module(f"benchmarks.{name}").run(arguments.quick):
                lines.append(_line(row))
                differing += row.same is False
                print(lines[-1], flush=True)
        if not arguments.quick:
            _publish(name, lines)
            _publish("machine", [_machine()])
    return 1 if differing else 0


if __name__ == "__main__":
    raise SystemExit(main())
