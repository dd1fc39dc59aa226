"""A refusal to read, with the options that would cure it."""

from typing import Any

from cdtorch.errors import InputError


class Refusal(InputError):
    """Input that cannot be read as it stands. The message says so in words.

    Args:
        message, cell, cures: The cause and the cure in words, and the attributes below.

    Attributes:
        cures: The reading options that may settle it, by their Python names and the likeliest
            first. Each has the value to try, a list of those to choose from, or None.
        cell: The grid's row and column at fault, from 0, where one cell is.
        reading: The `Reading` as far as it got, to show and to correct, once there is a grid.

    >>> Refusal("'9' is neither 0 nor 1.", missing="9", maxima=None).cures
    {'missing': '9', 'maxima': None}
    """

    def __init__(self, message: str, cell: tuple[int, int] | None = None, /, **cures: Any) -> None:
        super().__init__(message)
        self.cell = cell
        self.cures = cures
        self.reading: Any = None


class NoColumn(Refusal):
    """An option names a column, `name`, that the source lacks."""

    name = ""
