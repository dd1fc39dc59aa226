"""Public data sets: `list` them, `load` one, or `get` it as CSV files.

Files come from `$CDTORCH_DATA` if they are there, and are otherwise downloaded once and cached.
"""

import os
from dataclasses import asdict, dataclass, field
from pathlib import Path

import pandas as pd
import torch

from cdtorch.data import QMatrix, Responses, align, read_q, read_responses
from cdtorch.data.public import catalogue
from cdtorch.data.public.conversions import CONVERSIONS, PARTS, Tables
from cdtorch.data.public.download import fetch
from cdtorch.io import check_output, staged_directory, write_csv
from cdtorch.io.write.output import expanded

__all__ = ["Dataset", "get", "list", "load"]

# Every file that `get` can write, so that a folder never mixes two sets.
_FILES = (
    *(f"{name}.csv" for name in ("responses", "q", "maxima", "attempts", *PARTS)),
    "CREDIT.txt",
)


@dataclass(frozen=True)
class Dataset:
    """A public data set.

    Attributes:
        name: As `list` gives it.
        responses: All its answers. Those of `assist2009_ordered` and `statics` are `ordered`.
        q: Its Q-matrix, or None.
        credit: Whom to cite.
        terms: Its terms of use.
        parts: Its published split, if it has one, as `train`, `valid` and `test`. Each part keeps
            every student and item.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(30, 6, 2)
    >>> Dataset("mine", made_up.responses, made_up.q, credit="Simulated", terms="None").parts
    {}
    """

    name: str
    responses: Responses
    q: QMatrix | None
    credit: str
    terms: str
    parts: dict[str, Responses] = field(default_factory=dict)


def list() -> pd.DataFrame:
    """The public data sets. It needs no network.

    Returns:
        By name: `about`, `students`, `items`, `skills`, `answers`, `credit` and `terms`.

    >>> int(list().loc["fraction", "students"])
    536
    """
    entries = pd.DataFrame([asdict(entry) for entry in catalogue.ENTRIES])
    return entries.astype({"skills": "Int64"}).set_index("name").drop(columns="ordered")


def load(name: str) -> Dataset:
    """A data set, ready to fit. The first call downloads it.

    Args:
        name: One of those in `list`.

    Returns:
        Its answers, Q-matrix, credit and terms.

    Raises:
        InputError: If the name is unknown, or the files cannot be fetched.

    >>> load("fraction").responses
    Responses(536 students, 20 items, 10,720 answers)
    """
    entry = catalogue.find(name)
    tables = _tables(entry)
    maxima = tables["maxima"].set_index("item")["maximum"] if "maxima" in tables else None
    tests = "occasion" if "occasion" in tables["responses"] else None
    options = {
        "maxima": maxima,
        "occasion_column": tests,
        "attempt": "all" if entry.ordered else None,
    }
    responses, q = read_responses(tables["responses"], **options), None
    if "q" in tables:
        responses, q = align(responses, read_q(tables["q"]))
    parts = {part: _part(responses, tables[part]) for part in PARTS if part in tables}
    return Dataset(entry.name, responses, q, entry.credit, entry.terms, parts)


def get(name: str, out: str | os.PathLike[str]) -> tuple[Path, ...]:
    """Write a data set as CSV files, with `CREDIT.txt`. The first call downloads it.

    Args:
        name: One of those in `list`.
        out: The folder.

    Returns:
        The files that were written.

    Raises:
        InputError: If the name is unknown, or the files cannot be fetched or written.

    >>> [path.name for path in get("fraction", "fraction")]
    ['responses.csv', 'q.csv', 'CREDIT.txt']
    """
    entry = catalogue.find(name)
    check_output(out, _FILES)
    tables = _tables(entry)
    with staged_directory(out, _FILES) as folder:
        for stem, table in tables.items():
            write_csv(table, folder / f"{stem}.csv")
        (folder / "CREDIT.txt").write_text(f"{entry.notice}\n", encoding="utf-8")
    return tuple(path for file in _FILES if (path := expanded(out) / file).exists())


def _tables(entry: catalogue.Entry) -> Tables:
    return CONVERSIONS[entry.name](fetch(entry))


def _part(responses: Responses, table: pd.DataFrame) -> Responses:
    whole, part = (
        pd.MultiIndex.from_frame(frame[["student", "item"]].astype(str))
        for frame in (responses.to_frame(), table)
    )
    return responses.keep_answers(torch.from_numpy(whole.isin(part)))
