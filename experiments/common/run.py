"""The data, splits and sizes of a run, full or quick."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TypeVar

import pandas as pd
import torch

import cdtorch
from cdtorch import QMatrix, Responses, datasets
from cdtorch.progress import track
from experiments.common.cache import Cache

T = TypeVar("T")
# By file name without `.csv`.
Tables = dict[str, pd.DataFrame]

FRACTION, ASSIST, SCORES = "fraction", "assist2015-subset", "math1-scores"


@dataclass(frozen=True)
class Split:
    """One division of a data set's answers, with the set's own Q-matrix if it has one."""

    data: str
    seed: int
    training: Responses
    test: Responses
    q: QMatrix | None

    @property
    def names(self) -> dict[str, object]:
        """The columns that identify it in a table."""
        return {"data": self.data, "seed": self.seed}


@dataclass
class Run:
    """A quick run only shows that the scripts work: one simulated class stands in for every set."""

    cache: Cache
    quick: bool = False
    _loaded: dict[str, datasets.Dataset] = field(default_factory=dict)

    def size(self, full: T, quick: T) -> T:
        """The setting for this kind of run."""
        return quick if self.quick else full

    def seeds(self, label: str, count: int = 5) -> Iterator[int]:
        """The seeds from 0, with progress shown under `label`."""
        return track(range(self.size(count, 1)), label)

    def search(self, **settings: float) -> dict[str, float]:
        """HBCA's settings: the paper's but for those given, or tiny ones."""
        return settings | self.size({}, {"population": 6, "iterations": 2, "restarts": 2})

    def data(self, name: str) -> datasets.Dataset:
        """A public set, read once."""
        if name not in self._loaded:
            self._loaded[name] = _stand_in(name) if self.quick else datasets.load(name)
        return self._loaded[name]

    def splits(self, name: str, test_ratio: float = 0.2) -> Iterator[Split]:
        """The set's published split, or else those that `cdtorch.evaluate` makes."""
        data = self.data(name)
        if data.parts:
            yield Split(name, 0, data.parts["train"], data.parts["test"], data.q)
            return
        for seed in self.seeds(f"Splits of {name}, {test_ratio:.0%} held out"):
            yield Split(name, seed, *cdtorch.split(data.responses, test_ratio, seed), data.q)


def _stand_in(name: str) -> datasets.Dataset:
    made = cdtorch.simulate(90, 10, 2, slip=0.1, guess=0.1)
    if name == SCORES:
        # Half marks for some wrong answers to the first item.
        answers = made.responses
        halves = (answers.item == 0) & (answers.student % 2 == 0)
        points, maxima = answers.shares().maximum(halves / 2), torch.ones(10).double()
        made = replace(made, responses=replace(answers, points=points, maxima=maxima))
    has_q = datasets.list()["skills"].notna()[name]
    return datasets.Dataset(name, made.responses, made.q if has_q else None, "Simulated.", "None.")
