"""Students' answers: ids beside sparse tensors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd
import torch
from torch import Tensor

from cdtorch.data.keyed import combine, name_keys
from cdtorch.errors import InputError, some, warn
from cdtorch.io import ReadOptions, match_names, read_answers

NOT_ANSWERED = -1


@dataclass(frozen=True, eq=False, repr=False)
class Responses:
    """Who answered what, and whether rightly. Only given answers are stored.

    Attributes:
        students: Student ids, as text.
        items: Item ids, as text.
        offsets: int64 [students + 1]. Student `s` owns answers `offsets[s]:offsets[s + 1]`.
        item: int32 [answers], positions in `items`.
        correct: bool [answers].
        items_named: False when the source had no item names, so that `items` are positions.
        sharded: True when other processes hold the other students. Fitting then sums over all.
    """

    students: pd.Index
    items: pd.Index
    offsets: Tensor
    item: Tensor
    correct: Tensor
    items_named: bool = True
    sharded: bool = False

    def __repr__(self) -> str:
        return (
            f"Responses({self.n_students:,} students, {self.n_items:,} items, "
            f"{self.n_answers:,} answers)"
        )

    @property
    def n_students(self) -> int:
        return len(self.students)

    @property
    def n_items(self) -> int:
        return len(self.items)

    @property
    def n_answers(self) -> int:
        return len(self.item)

    @property
    def device(self) -> torch.device:
        return self.item.device

    @property
    def student(self) -> Tensor:
        """int64 [answers]: each answer's position in `students`."""
        return torch.repeat_interleave(self.offsets.diff(), output_size=self.n_answers)

    @cached_property
    def student_keys(self) -> Tensor:
        """int64 [students]: hashes of the ids, for draws that ignore row order."""
        return name_keys(self.students.tolist(), self.device)

    @cached_property
    def item_keys(self) -> Tensor:
        """int64 [items]: hashes of the ids."""
        return name_keys(self.items.tolist(), self.device)

    def fingerprints(self) -> Tensor:
        """int64 [students]: a hash of each student's answers, equal for equal answers."""
        outcomes = torch.arange(2, device=self.device)
        keys = combine(self.item_keys[:, None], outcomes).flatten()
        total = self.offsets.new_zeros(self.n_students)
        return total.index_add_(0, self.student, keys[self.item.long() * 2 + self.correct])

    def item_counts(self) -> Tensor:
        """int64 [items, 2]: wrong and right answers to each item."""
        cell = self.item * 2 + self.correct
        return torch.bincount(cell, minlength=2 * self.n_items).view(-1, 2)

    def dense(self) -> Tensor:
        """int8 [students, items]: 1 right, 0 wrong, -1 not answered."""
        shape = (self.n_students, self.n_items)
        table = torch.full(shape, NOT_ANSWERED, dtype=torch.int8, device=self.device)
        cell = self.student.mul_(self.n_items).add_(self.item)
        table.view(-1).scatter_(0, cell, self.correct.to(torch.int8))
        return table

    def to_frame(self) -> pd.DataFrame:
        """A row an answer: `student`, `item`, `correct`."""
        return pd.DataFrame(
            {
                "student": self.students[self.student.cpu().numpy()],
                "item": self.items[self.item.cpu().numpy()],
                "correct": self.correct.cpu().numpy().astype("int8"),
            }
        )

    def to_wide(self) -> pd.DataFrame:
        """Students × items, as float32: 1, 0, or NaN for not answered."""
        table = self.dense()
        cells = table.float().masked_fill_(table == NOT_ANSWERED, torch.nan).cpu().numpy()
        return pd.DataFrame(cells, self.students.rename("student"), self.items, copy=False)

    def to(self, device: torch.device | str) -> "Responses":
        """The same answers on another device."""
        if torch.device(device) == self.device:
            return self
        if torch.device(device).type == "cuda" and not torch.cuda.is_available():
            raise InputError("PyTorch finds no CUDA GPU here. Use the CPU.")
        moved = (tensor.to(device) for tensor in (self.offsets, self.item, self.correct))
        return self._derive(self.students, *moved)

    def keep_answers(self, keep: Tensor) -> "Responses":
        """The answers where `keep` (bool [answers]) is set. Every student and item stays."""
        before = torch.cat([self.offsets.new_zeros(1), keep.cumsum(0)])
        return self._derive(
            self.students, before[self.offsets], self.item[keep], self.correct[keep]
        )

    def take_students(self, index: Tensor) -> "Responses":
        """The students at `index` (int64 [n]), in that order."""
        counts = self.offsets.diff()[index]
        offsets = torch.cat([counts.new_zeros(1), counts.cumsum(0)])
        shift = torch.repeat_interleave(self.offsets[index] - offsets[:-1], counts)
        answer = shift + torch.arange(len(shift), device=self.device)
        students = self.students[index.cpu().numpy()]
        return self._derive(students, offsets, self.item[answer], self.correct[answer])

    def chunks(self, size: int) -> Iterator[tuple[int, "Responses"]]:
        """Views of `size` students at a time, each with the position of its first student."""
        for start in range(0, self.n_students, size):
            offsets = self.offsets[start : start + size + 1]
            span = slice(int(offsets[0]), int(offsets[-1]))
            students = self.students[start : start + size]
            chunk = self._derive(
                students, offsets - span.start, self.item[span], self.correct[span]
            )
            yield start, chunk

    def with_items(self, items: pd.Index) -> "Responses":
        """The same answers, numbered by `items`. Refuses an answered item that `items` lacks."""
        if self.items.equals(items):
            return self
        position = torch.from_numpy(match_names(self.items, items)).to(self.device)
        answered = self.item_counts().sum(1) > 0
        unknown = ((position < 0) & answered).cpu().numpy()
        if unknown.any():
            raise InputError(
                f"The answers have items that the model does not know: {some(self.items[unknown])}."
                f" Its items are {some(items)}. Rename them, or choose columns with --items."
            )
        if len(position[answered].unique()) < int(answered.sum()):
            raise InputError(
                "Two items in the answers differ only in case or spaces, and match one item of "
                "the model. Rename or remove one."
            )
        return replace(self, items=items, item=position.int()[self.item], items_named=True)

    def _derive(
        self, students: pd.Index, offsets: Tensor, item: Tensor, correct: Tensor
    ) -> "Responses":
        derived = replace(self, students=students, offsets=offsets, item=item, correct=correct)
        # Hashing thousands of item names again for every chunk would outweigh the work on it.
        derived.__dict__["item_keys"] = self.item_keys.to(item.device)
        return derived


def read_responses(source: Any, **options: Any) -> Responses:
    """Read answers from a path, a DataFrame or an array, wide or long.

    The options are `missing`, `key`, `pass_mark`, `attempt`, `id_column`, `items` and `sheet`,
    as on the command line. Whatever was set aside is named in a `CdtorchWarning`.

    >>> read_responses([[1, 0, None], [1, 1, 0]])
    Responses(2 students, 3 items, 5 answers)
    """
    if isinstance(source, Responses):
        if any(value is not None for value in options.values()):
            raise InputError("Reading options do not apply to answers that are already read.")
        return source
    if isinstance(source, Tensor):
        source = source.detach().cpu().numpy()
    elif isinstance(source, pd.Series) and source.index.nlevels == 1:
        source = source.to_frame().T
    table = read_answers(source, ReadOptions(**options))
    for note in table.notes:
        warn(note)
    offsets, item, correct = map(torch.from_numpy, (table.offsets, table.item, table.correct))
    return Responses(table.students, table.items, offsets, item, correct, table.items_named)
