"""Which skills each item needs: ids beside a boolean tensor."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd
import torch
from torch import Tensor

from cdtorch.data.devices import as_array, usable
from cdtorch.data.prerequisites import Hierarchy, Pairs, checked_pairs
from cdtorch.data.responses import Responses, read_one, read_several
from cdtorch.data.sources import one_q
from cdtorch.errors import InputError, warn
from cdtorch.io import QTable, frames, match_q, read_q_table
from cdtorch.io.design import read_prerequisite_pairs
from cdtorch.io.occasions.read import QSources
from cdtorch.io.tables import StepRows


class StepSkills(NamedTuple):
    """The skills of each step, ordered by item and then by step. Every item has at least one.

    Attributes:
        item: int64 [steps], positions in the Q-matrix's items.
        matrix: bool [steps, skills].
    """

    item: Tensor
    matrix: Tensor

    @property
    def number(self) -> Tensor:
        """int64 [steps]: each one's place in its item, from 1."""
        first = torch.searchsorted(self.item, self.item)
        return torch.arange(1, len(first) + 1, device=first.device) - first


@dataclass(frozen=True, eq=False, repr=False)
class QMatrix:
    """A Q-matrix.

    Attributes:
        items: Item ids, as text.
        skills: Skill names, as text.
        matrix: bool [items, skills], set where the item needs the skill.
        items_named: False when the source had no item names, so that `items` are positions.
        prerequisites: Pairs of a skill's name and that of a skill which cannot be held without it.
        steps: The skills of each step of an item with partial credit, where they were given.
            `matrix` is then their union.

    >>> read_q([[1, 0], [1, 1], [0, 1]]).matrix.sum(1).tolist()
    [1, 2, 1]
    """

    items: pd.Index
    skills: pd.Index
    matrix: Tensor
    items_named: bool = True
    prerequisites: Pairs = field(default=(), kw_only=True)
    steps: StepSkills | None = field(default=None, kw_only=True)
    # The file as read: its name for messages, and what only the answers can settle.
    _table: QTable | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.matrix.shape != (len(self.items), len(self.skills)):
            raise InputError(
                f"A Q-matrix of {len(self.items)} items and {len(self.skills)} skills cannot "
                f"have the shape {tuple(self.matrix.shape)}."
            )

    def __repr__(self) -> str:
        return f"QMatrix({self.n_items:,} items, {self.n_skills:,} skills)"

    @property
    def n_items(self) -> int:
        """How many items."""
        return len(self.items)

    @property
    def n_skills(self) -> int:
        """How many skills."""
        return len(self.skills)

    @classmethod
    def identity(cls, items: pd.Index) -> "QMatrix":
        """One skill for each item, under the item's name.

        Args:
            items: The items' names.

        Returns:
            A Q-matrix whose `matrix` is the identity, [items, items].

        >>> QMatrix.identity(pd.Index(["add", "carry"]))
        QMatrix(2 items, 2 skills)
        """
        return cls(items, items, torch.eye(len(items), dtype=torch.bool, device="cpu"))

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> "QMatrix":
        """A Q-matrix from a frame, with no guess: each row is an item, each column a skill.

        Args:
            frame: Items in the index, and 1 or 0 in every cell.

        Returns:
            The Q-matrix, which is never turned round to fit the answers.

        Raises:
            InputError: If the frame is no Q-matrix.

        >>> QMatrix.from_frame(pd.DataFrame({"total": [1, 0], "item": [0, 1]}, index=[5, 6]))
        QMatrix(2 items, 2 skills)
        """
        return _from_table(frames.q_matrix(frame))

    def as_table(self) -> QTable:
        """The matrix as the readers take it, in NumPy arrays, with what its file left open."""
        cells, read = self.matrix.cpu().numpy(), self._table
        if read is not None and read.items is self.items and read.skills is self.skills:
            return replace(read, matrix=cells)
        steps = None
        if self.steps:
            item, rows, step = (x.cpu().numpy() for x in (*self.steps, self.steps.number))
            steps = StepRows(item, step, rows)
        return QTable(self.items, self.skills, cells, self.items_named, steps=steps)

    @property
    def hierarchy(self) -> Hierarchy:
        """The prerequisites as a tensor, on the matrix's device."""
        return Hierarchy.of(self.prerequisites, self.skills, self.matrix.device)

    def with_prerequisites(self, prerequisites: Any) -> "QMatrix":
        """The same matrix, with some skills possible only after others.

        Args:
            prerequisites: A file or DataFrame with the columns `prerequisite` and `skill`, or a
                list of such pairs. None keeps those that the matrix has.

        Returns:
            A Q-matrix that every model takes as it takes this one.

        Raises:
            InputError: If a skill is unknown, or the prerequisites form a circle.

        >>> read_q([[1, 0], [0, 1]]).with_prerequisites([(1, 2)]).prerequisites
        (('1', '2'),)
        """
        if prerequisites is None:
            return self
        pairs = read_prerequisite_pairs(prerequisites)
        return replace(self, prerequisites=checked_pairs(pairs, self.skills))

    def to(self, device: torch.device | str) -> "QMatrix":
        """The same matrix on another device.

        Args:
            device: Such as `cpu` or `cuda`.

        Returns:
            A copy there.

        Raises:
            InputError: If this machine cannot use the device.

        >>> read_q([[1, 0], [1, 1]]).to("cpu").matrix.device
        device(type='cpu')
        """
        device = usable(device)
        steps = self.steps and StepSkills(*(tensor.to(device) for tensor in self.steps))
        return replace(self, matrix=self.matrix.to(device), steps=steps, _table=None)

    def to_frame(self) -> pd.DataFrame:
        """The matrix as a table.

        Returns:
            Items × skills, as 0 and 1.

        >>> read_q([[1, 0], [1, 1]]).to_frame().sum().tolist()
        [2, 1]
        """
        cells = self.matrix.cpu().numpy().astype("int8")
        return pd.DataFrame(cells, index=self.items.rename("item"), columns=self.skills)

    def steps_frame(self) -> pd.DataFrame | None:
        """The skills of each step, as a table.

        Returns:
            Steps × skills, as 0 and 1, by `item` and `step`. None if no steps were given.

        >>> rows = pd.DataFrame({"item": "Q1", "step": [1, 2], "expand": [1, 0], "solve": [0, 1]})
        >>> read_q(rows).steps_frame().index.tolist()
        [('Q1', 1), ('Q1', 2)]
        """
        if self.steps is None:
            return None
        item, cells, step = (x.cpu().numpy() for x in (*self.steps, self.steps.number))
        index = pd.MultiIndex.from_arrays([self.items[item], step], names=["item", "step"])
        return pd.DataFrame(cells.astype("int8"), index, self.skills)


def _from_table(table: QTable) -> QMatrix:
    for note in table.notes:
        warn(note)
    matrix = torch.tensor(table.matrix, dtype=torch.bool, device="cpu")
    steps = None
    if rows := table.steps:
        steps = StepSkills(*(torch.tensor(x, device="cpu") for x in (rows.item, rows.matrix)))
    return QMatrix(table.items, table.skills, matrix, table.items_named, steps=steps, _table=table)


def read_q(
    source: Any,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    partial: bool = False,
    skill_column: str | None = None,
) -> QMatrix:
    """Read a Q-matrix from a path, a DataFrame or an array.

    Args:
        source: A matrix either way round, pairs of item and skill, lists of skills, a blueprint,
            or a mark book with a row of topics.
        sheet: A workbook's sheet, by name or by number from 1.
        encoding: Of a text file that is not Unicode.
        partial: Whether items may have no skill yet.
        skill_column: The heading of the column that names the skills, or the label of their row.

    Returns:
        The Q-matrix, in the source's own order.

    Raises:
        InputError: If the source cannot be read as a Q-matrix.

    >>> read_q([[1, 0], [1, 1], [0, 1]])
    QMatrix(3 items, 2 skills)
    """
    if isinstance(source, QMatrix):
        return source
    if isinstance(source, Tensor):
        source = as_array(source)
    return _from_table(read_q_table(source, sheet, encoding, partial, skill_column))


def own_q(responses: Responses) -> QMatrix | None:
    """The Q-matrix that came with the answers, as a row of topics. An item may have no skill."""
    return None if responses.topics is None else _from_table(responses.topics)


def read_with_q(
    responses: Any,
    q: Any,
    *,
    q_sheet: str | None = None,
    partial: bool = False,
    read: Callable[[Any, Any, Mapping[str, Any]], Responses] = read_one,
    **options: Any,
) -> tuple[Responses, QMatrix | None]:
    """Read Q, then the answers with its items known and with reading `options`, and align them.

    With no `q`, a `q_sheet` or a `skill_column` is the answers' own. `read` reads one test.
    """
    if q is None and (q_sheet or options.get("skill_column")) is not None:
        q = responses
    answers = read_several(responses, QSources(q, q_sheet, partial), options)
    if answers is not None:
        matrix = None if q is None else own_q(answers)
        given = q.values() if isinstance(q, Mapping) else q if isinstance(q, list | tuple) else [q]
        pairs = [x for one in given if isinstance(one, QMatrix) for x in one.prerequisites]
        matrix = matrix and matrix.with_prerequisites(list(dict.fromkeys(pairs)) or None)
    else:
        shared = {name: options.get(name) for name in ("encoding", "skill_column")}
        matrix = None if q is None else read_q(one_q(q), sheet=q_sheet, partial=partial, **shared)
        answers = read(responses, matrix, options)
    if answers.occasions is not None and len(answers.occasions) == 1:
        answers = replace(answers, occasions=None, occasion=None)
    return (answers, None) if matrix is None else align(answers, matrix, partial=partial)


def read_aligned(responses: Any, q: Any, **options: Any) -> tuple[Responses, QMatrix]:
    """`read_with_q`, where there has to be a Q-matrix. A row of topics serves."""
    answers, matrix = read_with_q(responses, q, **options)
    if matrix is None and (matrix := own_q(answers)) is None:
        raise InputError("This needs a Q-matrix. Give --q.")
    return align(answers, matrix, options.get("partial", False)) if q is None else (answers, matrix)


def align(responses: Responses, q: QMatrix, partial: bool = False) -> tuple[Responses, QMatrix]:
    """Give the answers and Q the same items in the same order, on the answers' device.

    Items are matched by name. Those that only Q has stay, with no answers. With `partial`, items
    may have no skill yet, and an answered one that Q lacks gets an empty row.
    """
    same = q.items_named and responses.items_named and responses.items.equals(q.items)
    if same and q.matrix.any(1).all():
        return responses, q.to(responses.device)
    table = replace(q.as_table(), partial=partial)
    # A shard cannot tell that nobody answered an item.
    answered = None if responses.sharded else (responses.item_counts().sum(1) > 0).cpu().numpy()
    matched = _from_table(match_q(table, responses.items, responses.items_named, answered))
    matched = replace(matched.to(responses.device), items_named=True)
    if q.prerequisites:
        matched = replace(matched, prerequisites=checked_pairs(q.prerequisites, matched.skills))
    if not responses.items_named:
        responses = replace(responses, items=matched.items[: responses.n_items], items_named=True)
    return responses.with_items(matched.items), matched
