"""The command line of every script."""

import argparse
import json
import os
import platform
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import torch

import cdtorch
from cdtorch.cli import terminal
from cdtorch.errors import warn
from cdtorch.io import atomic_file, write_csv
from experiments import page
from experiments.common.cache import Cache, source_hash
from experiments.common.run import Run, Tables

Question = Callable[[Run], Tables]

HOME = Path(__file__).resolve().parents[1]


def main(*questions: Question, whole: bool = False, arguments: Sequence[str] | None = None) -> int:
    """Answer the questions, write their tables, and return the exit status."""
    parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
    parser.add_argument("--quick", action="store_true", help="try the code on tiny simulated data")
    parser.add_argument("--fresh", action="store_true", help="first forget every saved step")
    parser.add_argument("--out", type=Path, metavar="DIR", help="write everything here instead")
    options = parser.parse_args(arguments)
    try:
        with tempfile.TemporaryDirectory() as scratch, terminal.messages():
            out = options.out or (Path(scratch) if options.quick else None)
            run = Run(Cache((out or HOME) / "cache", _source()), options.quick)
            if options.fresh:
                run.cache.forget()
            _answer(run, questions, (out or HOME) / "results", whole)
            # Elsewhere, one question's tables are not enough for a page.
            if whole or not out:
                written = page.write(out / "results", out) if out else page.write()
                terminal.say(f"Wrote {written}.")
            if out == Path(scratch):
                terminal.say("The quick run passed. Its files are not kept without --out.")
    except cdtorch.InputError as error:
        terminal.error(str(error))
        return 2
    except KeyboardInterrupt:
        terminal.error("Interrupted. Run it again, without --fresh, to resume.")
        return 130
    return 0


def _answer(run: Run, questions: Sequence[Question], results: Path, whole: bool) -> None:
    for question in questions:
        for name, table in question(run).items():
            write_csv(table, results / f"{name}.csv")
            terminal.say(f"Wrote {results / name}.csv, {len(table):,} rows.")
    if run.cache.stale:
        warn(
            f"{len(run.cache.stale)} of {len(run.cache.seconds)} steps were saved by an earlier "
            "version of the code. Use --fresh to compute them again."
        )
    if whole:
        facts = {
            "quick": run.quick,
            "cpu_minutes": round(sum(run.cache.seconds.values()) / 60),
            "machine": f"{platform.machine()} {platform.system()} with {os.cpu_count()} cores",
            "threads": torch.get_num_threads(),
            "torch": torch.__version__,
        }
        with atomic_file(results / "run.json") as temporary:
            temporary.write_text(json.dumps(facts, indent=2) + "\n")


def _source() -> str:
    """A hash of all the code that can change a figure."""
    library = Path(cdtorch.__file__).parent
    return source_hash([*library.rglob("*.py"), *HOME.glob("*.py"), *HOME.glob("common/*.py")])
