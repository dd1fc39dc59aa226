"""Some rows of a grid, under their headings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cdtorch.io.grid.cells import Grid
from cdtorch.io.refusal import Refusal

_SAMPLE = 1000  # cells by which a column is judged


@dataclass(eq=False)
class View:
    """The part of a grid that holds data.

    Attributes:
        names: A heading for each of the grid's columns, empty where there is none.
        top: The grid's row of headings, if it has one.
        rows: int [rows], the grid's rows that hold data, ascending.
    """

    grid: Grid
    names: list[str]
    top: int | None
    rows: np.ndarray

    @property
    def source(self) -> str:
        return self.grid.source

    def codes(self, column: int) -> np.ndarray:
        """int32 [rows]: a column's cells, as positions in the grid's words."""
        rows = self.rows
        if len(rows) and rows[-1] - rows[0] == len(rows) - 1:
            return self.grid.codes[rows[0] : rows[-1] + 1, column]
        return self.grid.codes[:, column][rows]

    def text(self, column: int) -> np.ndarray:
        """object [rows]: a column's cells."""
        return self.grid.words[self.codes(column)]

    def sample(self, column: int) -> list[str]:
        """The first cells of a column that are not empty."""
        codes = self.grid.codes[:, column][self.rows[: 4 * _SAMPLE]]
        if np.count_nonzero(codes) < _SAMPLE:
            codes = self.codes(column)
        return list(self.grid.words[codes[codes != 0][:_SAMPLE]])

    def values(self, column: int) -> list[str]:
        """A column's distinct cells that are not empty, in order of first appearance."""
        found = pd.unique(self.codes(column))
        return self.grid.words[found[found != 0]].tolist()

    def used(self) -> list[int]:
        """The columns that have a heading or a value."""
        return [at for at, name in enumerate(self.names) if name or self.codes(at).any()]

    def distinct(self, columns: Sequence[int]) -> tuple[np.ndarray, pd.Index]:
        """Number the rows by what these columns hold, in order of first appearance.

        Returns int [rows] and the values, as text. Several columns are joined with a space.
        """
        if len(columns) == 1:
            cells = self.codes(columns[0])
            # Words are numbered as they appear, so a column of ids needs no hashing.
            rising = (cells[1:] > cells[:-1]).all()
            codes, found = (np.arange(len(cells)), cells) if rising else pd.factorize(cells)
            return codes, pd.Index(self.grid.words[found], dtype=str)
        rows = zip(*map(self.text, columns), strict=True)
        return pd.factorize(pd.Index([" ".join(filter(None, parts)) for parts in rows], dtype=str))

    def title(self, column: int) -> str:
        """A column, for a message."""
        name = self.names[column]
        return f"column {brief(name)!r}" if name else self.grid.column_name(column)

    def place(self, at: int, column: int) -> str:
        """The cell in the view's row `at`, for the start of a message."""
        return f"{self.source}, {self.grid.row_name(int(self.rows[at]))}, {self.title(column)}"

    def refusal(self, at: int, column: int, text: str, **cures: Any) -> Refusal:
        """A refusal of the cell in the view's row `at`. `text` follows the cell's place."""
        return Refusal(self.place(at, column) + text, (int(self.rows[at]), column), **cures)

    def doubt(self, row: int, text: str, *roles: str) -> Refusal:
        """A refusal of one of the grid's rows, which the user must give one of these roles."""
        cures = [self.grid.row_option(row, role) for role in roles]
        advice = " or ".join(f"--row {cure}" for cure in cures)
        message = f"{self.source}, {self.grid.row_name(row)}{text} Give {advice}."
        return Refusal(message, (row, int(np.argmax(self.grid.codes[row] != 0))), row=cures)


def brief(text: str) -> str:
    """Text cut to a length that suits a message."""
    return text if len(text) <= 40 else text[:39] + "…"
