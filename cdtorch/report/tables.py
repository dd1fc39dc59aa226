"""Writing a result's tables, in either format, from one process or several."""

from abc import ABC, abstractmethod
from collections import deque
from pathlib import Path

import numpy as np
import pandas as pd
from typing_extensions import override

from cdtorch.data import QMatrix, Responses
from cdtorch.distributed import all_gather_json, gather_bytes, rank_and_world_size
from cdtorch.io import write_csv
from cdtorch.io.write.csv import Csv, as_csv
from cdtorch.io.write.parquet import as_parquet
from cdtorch.models.record import SURE_CELL


def flat(frame: pd.DataFrame) -> pd.DataFrame:
    """A frame with its index as the first column, even if a skill has the same name."""
    return frame.reset_index(allow_duplicates=True)


def q_table(q: QMatrix) -> pd.DataFrame:
    """A row for each item or step, as `--q` reads it."""
    return flat(q.to_frame() if (steps := q.steps_frame()) is None else steps)


class Tables(ABC):
    """Writes into the leader's `folder`, for the processes that share the students of `own`.

    A table is named as its CSV file is.
    """

    ending: str

    def __init__(self, folder: Path, own: Responses) -> None:
        self._folder, self._own = folder, own
        self._rank = rank_and_world_size(own.sharded)[0]

    def _path(self, name: str) -> Path:
        return (self._folder / name).with_suffix(self.ending)

    @abstractmethod
    def write(self, name: str, frame: pd.DataFrame) -> None:
        """A table that the leader holds whole."""

    @abstractmethod
    def write_rows(self, name: str, frame: pd.DataFrame) -> None:
        """A table by student. Every process calls this, with its own students' rows."""

    @abstractmethod
    def write_q(self, q: QMatrix, confidence: np.ndarray | None) -> None:
        """Q, and any `confidence` [items, skills] in its cells."""


class CsvTables(Tables):
    """One file a table."""

    ending = ".csv"

    @override
    def write(self, name: str, frame: pd.DataFrame) -> None:
        write_csv(frame, self._path(name))

    @override
    def write_rows(self, name: str, frame: pd.DataFrame) -> None:
        # The leader writes everyone's rows under one header, holding one share at a time.
        text, device = as_csv(frame), self._own.device
        if self._own.sharded:
            shares = gather_bytes(b"".join(text.blocks), device, everywhere=False)
            text = Csv(text.header, shares, all(all_gather_json(text.ascii, device)))
        if self._rank:
            deque(text.blocks, 0)
        else:
            text.write(self._path(name))

    @override
    def write_q(self, q: QMatrix, confidence: np.ndarray | None) -> None:
        self.write("q.csv", q_table(q))
        if confidence is not None:
            cells = pd.DataFrame(confidence, q.items.rename("item"), q.skills)
            self.write("q_confidence.csv", flat(cells))


class ParquetTables(Tables):
    """A table by student is a folder, with a part from each process. Q is a list of its cells."""

    ending = ".parquet"

    def __init__(self, folder: Path, own: Responses) -> None:
        super().__init__(folder, own)
        self._shared_disk = True
        if own.sharded:
            # The leader's folder is a hidden one with a random name, so to see it is to share it.
            self._folder = Path(all_gather_json(str(folder), own.device)[0])
            self._shared_disk = all(all_gather_json(self._folder.is_dir(), own.device))

    @override
    def write(self, name: str, frame: pd.DataFrame) -> None:
        self._path(name).write_bytes(as_parquet(frame))

    @override
    def write_rows(self, name: str, frame: pd.DataFrame) -> None:
        path, own = self._path(name), as_parquet(frame)
        if self._shared_disk:
            return self._write_part(path, self._rank, own)
        for rank, part in enumerate(gather_bytes(own, self._own.device, everywhere=False)):
            if not self._rank:
                self._write_part(path, rank, part)

    @staticmethod
    def _write_part(table: Path, rank: int, part: bytes) -> None:
        table.mkdir(exist_ok=True)
        (table / f"part-{rank:05}.parquet").write_bytes(part)

    @override
    def write_q(self, q: QMatrix, confidence: np.ndarray | None) -> None:
        needed = q.matrix.cpu().numpy()

        def cells(mask: np.ndarray) -> pd.DataFrame:
            item, skill = mask.nonzero()
            return pd.DataFrame({"item": q.items[item], "skill": q.skills[skill]})

        self.write("q.csv", cells(needed) if q.steps is None and q.n_skills else q_table(q))
        if confidence is not None:
            doubted = confidence < SURE_CELL
            figures = {"needed": needed[doubted].astype("int8"), "confidence": confidence[doubted]}
            self.write("q_confidence.csv", cells(doubted).assign(**figures))


FORMATS: dict[str, type[Tables]] = {"csv": CsvTables, "parquet": ParquetTables}
