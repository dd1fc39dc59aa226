"""Results to standard output; progress, warnings and errors to standard error."""

import errno
import math
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from cdtorch.cli.meters import Bars, LogLines
from cdtorch.errors import CdtorchWarning, InputError
from cdtorch.progress import watch

# Names come from users' files, and must not steer the terminal.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_NO_OUTLET = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EPIPE)


def leads() -> bool:
    """Whether this is the one process that speaks and writes."""
    return "LOCAL_RANK" not in os.environ or os.environ.get("RANK", "0") == "0"


def _safe(text: str, stream: Any) -> str:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return _CONTROL.sub(" ", text).encode(encoding, "replace").decode(encoding)


def say(text: str = "") -> None:
    """Print a line of the result."""
    if leads():
        print(_safe(text, sys.stdout))


def error(text: str) -> None:
    """Print why the run failed."""
    with suppress(OSError):
        print(_safe(f"error: {text}", sys.stderr), file=sys.stderr)


@contextmanager
def printing() -> Iterator[None]:
    """Put a full or closed standard output in plain words. Files report their own failures."""
    try:
        try:
            yield
        finally:
            if sys.stdout is not None:
                sys.stdout.flush()
    except OSError as failure:
        if failure.errno not in _NO_OUTLET or failure.filename:
            raise
        # Python would try again as it exits, and complain.
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        if failure.errno == errno.EPIPE:
            raise SystemExit(1) from None
        raise InputError(
            f"Cannot print: {failure.strerror}. Make room where the output is sent. Any result "
            "files that were written are whole."
        ) from None


def number(value: float | None, digits: int = 4) -> str:
    """A figure, or a dash where it is undefined."""
    return "-" if value is None or math.isnan(value) else f"{value:.{digits}f}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    """Print a table whose first `text_columns` are words, and the rest figures."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    if not leads():
        return
    drawn = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for column, name in enumerate(header):
        words = column < text_columns
        drawn.add_column(
            name, justify="left" if words else "right", overflow="fold", no_wrap=not words
        )
    for row in rows:
        drawn.add_row(*(Text(_safe(str(cell), sys.stdout)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 120).print(drawn)


@contextmanager
def messages() -> Iterator[None]:
    """Show progress, and each of our warnings once, as a plain line."""
    shown: set[str] = set()
    usual = warnings.showwarning

    def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, CdtorchWarning):
            usual(message, category, *where, **more)
        elif leads() and str(message) not in shown:
            shown.add(str(message))
            print(_safe(f"warning: {message}", sys.stderr), file=sys.stderr)

    progress = Bars() if sys.stderr.isatty() else LogLines()
    with warnings.catch_warnings(), watch(progress if leads() else lambda *_: None):
        warnings.simplefilter("always", CdtorchWarning)
        warnings.showwarning = show
        try:
            yield
        finally:
            progress.stop()
