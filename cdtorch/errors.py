"""The error and the warning that cdtorch raises for its users."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from cdtorch.wording import worded

# The lists that are collecting warnings, or None while warnings are dropped.
_recorders: ContextVar[tuple[list[str], ...] | None] = ContextVar("recorders", default=())


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the cure.

    >>> import cdtorch
    >>> cdtorch.simulate(30, items=2, skills=3)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    cdtorch.errors.InputError: 2 items cannot test 3 skills...
    """

    def __str__(self) -> str:
        return worded(super().__str__())


class NotFittedError(RuntimeError):
    """A model was used before it was fitted.

    >>> import cdtorch
    >>> cdtorch.make_model("dina").item_table()
    Traceback (most recent call last):
    cdtorch.errors.NotFittedError: This dina model is not fitted. Call fit first.
    """


class CdtorchWarning(UserWarning):
    """Something that the user should know before trusting a result.

    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", CdtorchWarning)  # stop at the first
    ...     warn("Few students.")
    Traceback (most recent call last):
    cdtorch.errors.CdtorchWarning: Few students.
    """


def warn(message: str) -> None:
    """Tell the user. The command line prints these and lists them in `summary.json`."""
    recorders = _recorders.get()
    if recorders is None:
        return
    for recorder in recorders:
        if message not in recorder:
            recorder.append(message)
    warnings.warn(worded(message), CdtorchWarning, stacklevel=3)


@contextmanager
def _recorders_set(recorders: tuple[list[str], ...] | None) -> Iterator[None]:
    token = _recorders.set(recorders)
    try:
        yield
    finally:
        _recorders.reset(token)


@contextmanager
def recording() -> Iterator[list[str]]:
    """Collect the block's warnings, each once, whatever the warning filters are."""
    messages: list[str] = []
    outer = _recorders.get()
    with _recorders_set(None if outer is None else (*outer, messages)):
        yield messages


def quietly() -> AbstractContextManager[None]:
    """Drop the block's warnings, for trial fits that the user never gets."""
    return _recorders_set(None)


def some(names: Iterable[object], most: int = 5) -> str:
    """Quote the first few names for a message.

    >>> some("abc", most=2)
    "'a', 'b' and 1 more"
    """
    listed = list(names)
    text = ", ".join(repr(str(name)) for name in listed[:most])
    return text if len(listed) <= most else f"{text} and {len(listed) - most:,} more"


def missing_extra(what: str, extra: str) -> InputError:
    """The error for an optional package. cdtorch is not on PyPI, so the cure names no package."""
    return InputError(
        f"{what} needs the extra '{extra}'. In cdtorch's folder, run: pip install \".[{extra}]\""
    )
