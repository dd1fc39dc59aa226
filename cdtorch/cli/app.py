"""The commands together, and how a run ends. Nothing here may import torch or pandas."""

import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated

import typer

from cdtorch import __version__
from cdtorch.cli import datasets, processes, terminal
from cdtorch.cli.analysis import dif, suggest_rules
from cdtorch.cli.browser import open_app
from cdtorch.cli.diagnose import diagnose, score
from cdtorch.cli.evaluate import evaluate
from cdtorch.cli.inspect import inspect
from cdtorch.cli.next import next_
from cdtorch.cli.qmatrix import check_q, learn_q
from cdtorch.cli.simulate import simulate
from cdtorch.cli.template import template
from cdtorch.cli.train import PASSING_ON, train
from cdtorch.errors import InputError
from cdtorch.wording import naming_flags

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.command("app")(open_app)
for command in (diagnose, score, template, evaluate, learn_q, check_q, inspect, simulate):
    app.command()(command)
app.command("next")(next_)
for command in (dif, suggest_rules):
    app.command()(command)
app.command(context_settings=PASSING_ON)(train)
app.add_typer(datasets.app, name="datasets")


def _version(asked: bool) -> None:
    if asked:
        print(f"cdtorch {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find which skills each student has mastered, from right and wrong answers."""


@contextmanager
def _clean_termination() -> Iterator[None]:
    """Make the signals that end a program unwind the stack as Ctrl-C does, so that no staged file
    is left behind. One that is ignored, as under nohup, stays so."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # Only Windows has SIGBREAK, and it has no SIGHUP.
    known = (getattr(signal, name, None) for name in ("SIGTERM", "SIGHUP", "SIGBREAK"))
    before = {
        number: signal.signal(number, signal.default_int_handler)
        for number in known
        if number and signal.getsignal(number) not in (signal.SIG_IGN, None)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@naming_flags()
def main(arguments: Sequence[str] | None = None) -> int:
    """Run the `cdtorch` command in this process, where it knows the models that you registered.

    Args:
        arguments: The words after `cdtorch`. By default, those that this script was given.

    Returns:
        The exit status: 0 when done, 2 for bad input, and 130 when interrupted.

    >>> main(["inspect", "no-such-file.csv"])
    2
    """
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    try:
        with _clean_termination(), terminal.printing(), terminal.messages(), processes.closing():
            app(arguments, prog_name="cdtorch")
    except SystemExit as exit:
        return int(exit.code or 0)
    except processes.Relaunch as request:
        with _clean_termination():
            return processes.launch(request.count, arguments)
    except InputError as error:
        processes.let_leader_speak()
        terminal.error(str(error))
        return 2
    except processes.PeerLost as error:
        terminal.error(str(error))
        return 1
    return 0
