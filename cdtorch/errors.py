"""The error and the warning that cdtorch raises for its users."""

import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the cure."""


class NotFittedError(RuntimeError):
    """A model was used before it was fitted."""


class CdtorchWarning(UserWarning):
    """Something that the user should know before trusting a result."""


def warn(message: str) -> None:
    """Tell the user. The command line prints these and lists them in `summary.json`."""
    warnings.warn(message, CdtorchWarning, stacklevel=3)


def some(names: Iterable[object], most: int = 5) -> str:
    """Quote the first few names for a message.

    >>> some("abc", most=2)
    "'a', 'b' and 1 more"
    """
    listed = list(names)
    text = ", ".join(repr(str(name)) for name in listed[:most])
    return text if len(listed) <= most else f"{text} and {len(listed) - most:,} more"
