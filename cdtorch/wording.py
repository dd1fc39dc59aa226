"""Messages are written with the commands' flags. In Python they name its arguments instead."""

import re
import shlex
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# What is quoted is the user's own text, and is never changed.
QUOTED = r"""(?<!\w)'(?:[^'\\]|\\.)*'|(?<!\w)"(?:[^"\\]|\\.)*\""""
# A word after a flag is its value only if it is one of these.
_CHOICES = "auto|dina|sd-bayes|refined|first|last|position|exact|approximate|lr|wrong|unanswered"
_CHOICES += "|same|different|all|sd-trace"
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[+-]\d+)?"
# Flags whose arguments have no one name.
_PHRASES = {
    "Give --out the name": "Give the name",
    "another --out": "another path",
    "Lower --devices": "Start fewer processes",
    "--q-sheet": "`sheet` of `read_q`",
    "`inspect --save-layout`": "`Layout.to_json`",
}
_PARTS = re.compile(
    rf"(?P<phrase>{'|'.join(_PHRASES)})|{QUOTED}|`[^`]*`"
    r"|(?<![^\s(])--(?P<name>[A-Za-z][\w-]*+)(?![./\\]\w)"
    rf"(?:[ =](?:(?P<literal>{QUOTED}|{_NUMBER}(?![\w:=]))|(?P<word>(?:{_CHOICES})\b|\w+[:=]\w+)))?"
)
_flags: ContextVar[bool] = ContextVar("naming flags", default=False)


@contextmanager
def naming_flags() -> Iterator[None]:
    """Leave the block's messages as they are written, for a command."""
    token = _flags.set(True)
    try:
        yield
    finally:
        _flags.reset(token)


def flag(argument: str) -> str:
    """How a message names an argument."""
    return f"--{argument.replace('_', '-')}"


def worded(message: str) -> str:
    """The message for whoever is calling. A shell command in backticks stays one.

    >>> print(worded("'--a' is odd. Give --pass-mark, --missing=-9 or --attempt last."))
    '--a' is odd. Give `pass_mark`, `missing=-9` or `attempt='last'`.
    """
    return message if _flags.get() else _PARTS.sub(_in_python, message)


def _in_python(found: re.Match[str]) -> str:
    if not found["name"]:
        return _PHRASES.get(found[0], found[0])
    value = repr(found["word"]) if found["word"] else found["literal"]
    return f"`{found['name'].replace('-', '_')}{f'={value}' if value else ''}`"


def command_line(words: Iterable[object]) -> str:
    """A command to paste into this system's shell. cmd.exe strips only double quotes."""
    if sys.platform != "win32":
        return shlex.join(map(str, words))
    plain = re.compile(r"[\w.:/\\-]+")
    return " ".join(word if plain.fullmatch(word) else f'"{word}"' for word in map(str, words))
