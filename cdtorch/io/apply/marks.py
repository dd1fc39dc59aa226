"""Scores to right and wrong, and to points, by each item's full marks."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from cdtorch.errors import some
from cdtorch.io.apply.cases import Scored, refuse
from cdtorch.io.apply.scoring import Stray
from cdtorch.io.grid.view import View
from cdtorch.io.layout import Layout
from cdtorch.io.refusal import Refusal
from cdtorch.io.tables import AnswerTable
from cdtorch.io.vocabulary.cells import is_code

UNANSWERED, BLANK = -1, -2
_ROUNDING = 0.0051  # of a share that is written with two decimals
_LONE_CODES = (7, 8, 9)


@dataclass(frozen=True)
class Marks:
    """What each case of each column comes to.

    Attributes:
        outcomes: For each column, int8 [cases]: 1, 0, `BLANK`, or `UNANSWERED` for any other gap.
        points: For each column, float32 [cases]. None where no score is partial.
        maxima: float64 [items], where there are points.
        out_of: float64 [items], the full marks that were stated, or NaN. None under a pass mark.
    """

    outcomes: list[np.ndarray]
    points: list[np.ndarray] | None
    maxima: np.ndarray | None
    notes: list[str]
    reading: list[tuple[str, str]]
    out_of: np.ndarray | None

    def added_to(self, table: AnswerTable, notes: list[str], **more: Any) -> AnswerTable:
        """The table with these full marks, and with the `notes` before those on the marking."""
        more |= {"maxima": self.maxima, "out_of": self.out_of}
        return replace(table, notes=(*notes, *self.notes), reading=tuple(self.reading), **more)


def mark_all(view: View, layout: Layout, items: list[str], columns: list[Scored]) -> Marks:
    """Settle every item's full marks, and judge each case by them."""
    marker = _Marker(view, layout, items, np.concatenate([column.cases for column in columns]))
    marker.excuse(columns)
    marker.settle_maxima()
    ends = np.cumsum([len(column.cases) for column in columns])[:-1]
    if layout.scoring.pass_mark is None:
        share = marker.shares()
    else:
        share = marker.passes(layout.scoring.pass_mark)
    gaps = np.where(marker.cases["blank"] & (marker.item >= 0), BLANK, UNANSWERED)
    outcomes = np.where(np.isnan(share), gaps, share == 1).astype(np.int8)
    points = maxima = None
    if ((share > 0) & (share < 1)).any():
        maxima = marker.maxima()
        points = np.split(np.nan_to_num(share * maxima[marker.item]).astype(np.float32), ends)
        marker.reading.append(("Scores", f"points, out of {_span(maxima)}"))
    out_of = marker.stated_maxima() if layout.scoring.pass_mark is None else None
    return Marks(np.split(outcomes, ends), points, maxima, marker.notes, marker.reading, out_of)


def _span(values: np.ndarray) -> str:
    """The lowest and the highest, for a message."""
    low, high = values.min(), values.max()
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


@dataclass
class _Marker:
    """The cases of all columns, while their full marks are settled."""

    view: View
    layout: Layout
    items: list[str]
    cases: np.ndarray
    notes: list[str] = field(default_factory=list)
    reading: list[tuple[str, str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.scoring = self.layout.scoring
        self.item, self.value = self.cases["item"], self.cases["value"]
        self.stated = self.out_of = self.cases["stated"]

    @property
    def marked(self) -> np.ndarray:
        return self.cases["is_mark"] & ~np.isnan(self.value)

    def excuse(self, columns: list[Scored]) -> None:
        """An empty reply that earned nothing was not answered. One that earned marks keeps them."""
        excused = self.cases["unreplied"] & (self.value <= 0)
        self.cases["blank"] |= excused
        if excused.any() and self.scoring.blank != "wrong":
            counts = [np.bincount(column.codes, minlength=len(column.cases)) for column in columns]
            count = int(np.concatenate(counts)[excused].sum())
            self.notes.append(
                f"read {count:,} empty replies as not answered, though they were scored 0."
            )
        self.value[excused] = np.nan
        if self.scoring.negative_is_wrong and (self.value < 0).any():
            self.notes.append("read negative marks as wrong answers, with no marks.")
            self.value[self.value < 0] = 0

    def settle_maxima(self) -> None:
        """The option's, or else the file's, or else those that came with Q."""
        scoring = self.scoring
        asked = self._by_item(dict(scoring.maxima), scoring.maximum)
        if (differs := np.abs(asked - self.stated) > 0).any():
            self.notes.append(
                f"--maxima overrules the file's full marks of {self._named(differs)}."
            )
        stated = _first(asked, self.stated, self.cases["out_of"])
        self.stated = _first(stated, self._by_item(dict(scoring.q_maxima), None))
        self.out_of = _first(self.cases["out_of"], self.stated)
        if scoring.shares:
            scaled = self.marked & np.isnan(self.cases["out_of"]) & (self.out_of > 0)
            points, error = self.value * self.out_of, _ROUNDING * self.out_of
            halves = np.round(2 * points) / 2
            self.value[scaled] = np.where(np.abs(points - halves) <= error, halves, points)[scaled]
        if scoring.observed or scoring.pass_mark is not None:
            self._refuse_codes()
        if scoring.observed:
            self._observe()

    def shares(self) -> np.ndarray:
        """float64 [cases]: the share of the full marks. Refuses a mark that has none."""
        share = np.where(self.marked, self.value / _first(self.out_of, 1), self.value)
        unknown = np.isnan(self.out_of) & (share > 0) & (share != 1)
        explain = partial(_unscorable, scores=set(self.value[self.marked].tolist()))
        self._refuse_first((share < 0) | (share > 1) | unknown, explain)
        return share

    def passes(self, pass_mark: float) -> np.ndarray:
        """float64 [cases]: 1 at the pass mark or at full marks, and 0 below."""
        marked = self.marked
        passed = np.where(marked, self.value >= np.fmin(self.out_of, pass_mark), self.value)
        if not marked.any():
            return passed
        self._check_reach(pass_mark)
        marks = self.value[marked]
        self.reading.append(("Scores", f"from {_span(marks)}, right from {pass_mark:g}"))
        if negative := [f"{score:g}" for score in np.unique(marks[marks < 0])]:
            self.notes.append(
                f"counted {some(negative)} as marks. For not answered, give --missing."
            )
        if (bonus := marked & (self.value > self.out_of)).any():
            self.notes.append(
                f"counted marks above the full marks of {self._named(bonus)} as right."
            )
        if not (passed == 1).any():
            self.notes.append(f"no score reaches the pass mark, {pass_mark:g}.")
        return passed

    def maxima(self) -> np.ndarray:
        """float64 [items]. An item that is only right or wrong, with none stated, has 1."""
        return _first(self.stated_maxima(), 1)

    def stated_maxima(self) -> np.ndarray:
        """float64 [items], NaN where none is stated."""
        return self._highest(self.stated)

    def _observe(self) -> None:
        bare = self.marked & np.isnan(self.cases["out_of"])
        tops = self._highest(np.where(bare & (self.value > 0), self.value, np.nan))
        self.stated = np.fmax(self.stated, tops[self.item])
        self.out_of = _first(self.cases["out_of"], self.stated)
        self.reading.append(("Full marks", "each item's top score"))
        coded = bare & np.isin(self.value, _LONE_CODES)
        rest = self.value[bare & ~coded]
        if coded.any() and rest.any() and 2 * rest.max() < self.value[coded].min():
            self.notes.append(
                f"took {_span(self.value[coded])} as full marks in {self._named(coded)}, far "
                "above every other score. If it means not answered, give --missing."
            )

    def _check_reach(self, pass_mark: float) -> None:
        """Items that share a top score below the pass mark are likely to be out of that score."""
        tops = self._highest(np.where(self.marked & np.isnan(self.out_of), self.value, np.nan))
        below = np.flatnonzero((tops > 0) & (tops < pass_mark))
        if not len(below):
            return
        top, count = Counter(tops[below].tolist()).most_common(1)[0]
        cure = "Give the items' full marks with --maxima, since full marks always count"
        if count > 1:
            names = some(self.items[at] for at in below[tops[below] == top])
            raise Refusal(
                f"{self.view.source}: the top score in {names} is {top:g}, below the pass mark of "
                f"{pass_mark:g}, so nobody could pass them. {cure}, or lower --pass-mark.",
                maxima=None,
                pass_mark=top,
            )
        names = some(self.items[at] for at in below)
        self.notes.append(f"nobody reaches the pass mark in {names}. Is it out of less? {cure}.")

    def _refuse_codes(self) -> None:
        """Where any number may be a mark, 99 still is not, unless other marks come near it."""
        beyond = self.marked & ~((self.value >= 0) & (self.value <= self.out_of))
        for code in filter(is_code, np.unique(self.value[beyond]).tolist()):
            near = (self.value > code / 5) & (self.value != code) & (code > 0)
            alone = ~np.isin(self.cases["column"], self.cases["column"][near])
            self._refuse_first(beyond & (self.value == code) & alone, _code)

    def _refuse_first(self, faulty: np.ndarray, explain: Callable[[float, float], Stray]) -> None:
        if faulty.any():
            found = np.flatnonzero(faulty)
            at = found[np.lexsort((self.cases["row"][found], self.cases["column"][found]))[0]]
            stray = explain(float(self.value[at]), float(self.out_of[at]))
            raise refuse(self.view, self.layout, self.cases[at], stray)

    def _by_item(self, maxima: dict[str, float], default: float | None) -> np.ndarray:
        """float64 [cases], with NaN where there is none."""
        return np.array([maxima.get(name, default) or np.nan for name in self.items])[self.item]

    def _highest(self, values: np.ndarray) -> np.ndarray:
        """float64 [items]: the highest of each item's cases, or NaN."""
        highest = np.full(len(self.items), np.nan)
        np.fmax.at(highest, self.item[self.item >= 0], values[self.item >= 0])
        return highest

    def _named(self, cases: np.ndarray) -> str:
        return some(self.items[at] for at in np.unique(self.item[cases]))


def _first(*choices: np.ndarray | float) -> np.ndarray:
    """In each place, the first choice that is a number above 0, or else NaN."""
    return np.select([np.greater(choice, 0) for choice in choices], choices, np.nan)


def _code(value: float, out_of: float) -> Stray:
    text = f"looks like a code, not a score. If it means not answered, give --missing={value:g}."
    return Stray(f"{text} If it is a score, give --maxima.", missing=f"{value:g}", maxima=None)


def _unscorable(value: float, out_of: float, scores: set[float]) -> Stray:
    """Only cures that suit the table's other `scores` are offered: a 3 among marks is no code."""
    passing = "--pass-mark, the least score that counts as right"
    cures: dict[str, Any] = {"maxima": None, "pass_mark": None}
    odd = {score for score in scores if score > 1 and not is_code(score)}
    code = {"missing": f"{value:g}"} if value < 0 or is_code(value) else {}
    if value > 1 and (odd == {value} or value in _LONE_CODES) and value - 1 not in scores:
        code = {"missing": f"{value:g}"}
    advice = f" If it means not answered, give --missing={value:g}." if code else ""
    if value < 0:
        text = f"is below 0.{advice} If it is a penalty, write 0 in its place, or give {passing}."
        return Stray(text, **code, pass_mark=None)
    if out_of > 0:
        text = f"is above the full {out_of:g} marks.{advice} For bonus marks, raise the item's"
        return Stray(f"{text} full marks with --maxima, or give {passing}.", **code, **cures)
    marks = f"give --maxima, the items' full marks (a file or a number), or {passing}."
    marks += " If a row holds the full marks, give --row N=maxima."
    if value < 1:
        return Stray(f"is partial credit, and the file does not say out of what: {marks}", **cures)
    text, cures = f"is neither 0 nor 1.{advice} For marks, {marks}", cures | code
    if 0 not in scores:
        text, cures = f"{text} For numbered options, give --key.", cures | {"key": None}
    return Stray(text, **cures)
