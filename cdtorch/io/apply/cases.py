"""A column of answers as its few distinct cases, so that each is scored once."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import nan

import numpy as np
import pandas as pd

from cdtorch.io.apply.scoring import Judge, Stray, is_coded_wrong
from cdtorch.io.grid.view import View, brief
from cdtorch.io.layout import ColumnRole, Layout, RowRole
from cdtorch.io.vocabulary.cells import Kind, canonical, figure, is_blank, kind
from cdtorch.io.vocabulary.headings import stem

# A column with more different replies than this holds written answers, and not options.
_MOST_REPLIES = 10
CASE = np.dtype(
    [
        ("column", np.int32),
        ("row", np.int64),  # the view's first row of this case
        ("word", np.int32),
        ("option", np.int32),  # the word that names the option chosen, or 0
        ("item", np.int64),
        ("value", np.float64),  # NaN is not answered
        ("out_of", np.float64),  # as the cell itself says, or NaN
        ("stated", np.float64),  # the full marks that the rest of the file gives, or NaN
        ("is_mark", bool),
        ("unreplied", bool),
        ("blank", bool),  # left empty, and not excused by a word or a code
    ]
)


@dataclass(frozen=True)
class Scored:
    """A column of answers.

    Attributes:
        codes: int [rows], each row's position in `cases`.
        cases: `CASE` [cases].
        keys: Text [cases]: the right option, if one is given.
    """

    codes: np.ndarray
    cases: np.ndarray
    keys: np.ndarray


@dataclass
class Scorer:
    """Scores the columns of one table, and numbers its items as it meets them."""

    view: View
    layout: Layout
    items: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        scoring, grid = self.layout.scoring, self.view.grid
        self.missing = frozenset(map(canonical, scoring.missing))
        self.entries = {(canonical(entry.version), entry.item): entry for entry in scoring.keys}
        versions = self.layout.indices(ColumnRole.VERSION)[:1]
        self.version: np.ndarray | None = None
        self.versions = [""]
        if versions:
            self.version, found = self.view.distinct(versions)
            self.versions = list(map(canonical, found))
        self.key_rows = {
            canonical(grid.row(row)[versions[0]]) if versions else "": grid.row(row)
            for row in self.layout.row_indices(RowRole.KEY)
        }
        self.maxima_row = next(map(grid.row, self.layout.row_indices(RowRole.MAXIMA)), None)
        options = [entry.option for entry in scoring.keys]
        for row in self.key_rows.values():
            options += [row[at] for at in self.layout.indices(ColumnRole.ANSWERS)]
        self.judge = Judge(scoring, self.missing, list(filter(None, options))[:200])

    def score(
        self,
        column: int,
        names: Sequence[str],
        item: np.ndarray | None,
        beside: dict[ColumnRole, int],
        maximum: float | None = None,
    ) -> Scored:
        """Score a column. Row `r` answers `names[item[r]]`, or the only name.

        Args:
            beside: The columns that give these answers' replies, keys, maxima or overrides.
        """
        view = self.view
        cells = self._overridden(column, beside.get(ColumnRole.OVERRIDE))
        slot, items, keys = self._slots(column, names, item)
        others = {role: view.codes(at) for role, at in beside.items()}
        replies = others.get(ColumnRole.REPLY)
        unreplied = None if replies is None else self._is_gap(replies, only_marked=True)
        key, out_of = others.get(ColumnRole.KEY), others.get(ColumnRole.MAXIMUM)
        failed = self._valueless(column)
        options = None if replies is None or len(pd.unique(replies)) > _MOST_REPLIES else replies
        codes, first = _distinct(cells, [slot, unreplied, key, out_of, failed, options])
        slots = np.zeros(len(first), int) if slot is None else slot[first]
        cases = np.zeros(len(first), CASE)
        cases["column"], cases["row"], cases["word"] = column, first, cells[first]
        cases["item"] = items[slots]
        cases["unreplied"] = False if unreplied is None else unreplied[first]
        cases["stated"] = self._stated(column, maximum, None if out_of is None else out_of[first])
        own = keys[slots]
        cases["word"][cases["item"] < 0] = 0  # what is left out is not looked at
        own = own if key is None else np.where(own, own, view.grid.words[key[first]])
        self._judge(cases, own)
        replied = 0 if options is None else options[first] * ~cases["unreplied"]
        cases["option"] = np.where(own != "", cases["option"], replied)
        cases["blank"] &= True if failed is None else ~failed[first]
        return Scored(codes, cases, own)

    def _valueless(self, column: int) -> np.ndarray | None:
        cells = self.view.grid.valueless
        return None if cells is None else np.isin(self.view.rows, cells[cells[:, 1] == column, 0])

    def _is_gap(self, codes: np.ndarray, only_marked: bool = False) -> np.ndarray:
        """bool [rows]. A reply is blank only if empty or marked so: "none" may be an answer."""
        cells, found = pd.factorize(codes)
        words = self.view.grid.words[found]
        if only_marked:
            blank = [canonical(word) in ("", "<unanswered>", *self.missing) for word in words]
        else:
            blank = [kind(word, self.missing) is Kind.MISSING for word in words]
        return np.array(blank, bool)[cells]

    def _overridden(self, column: int, override: int | None) -> np.ndarray:
        cells = self.view.codes(column)
        if override is None:
            return cells
        manual = self.view.codes(override)
        return np.where(self._is_gap(manual), cells, manual)

    def _slots(
        self, column: int, names: Sequence[str], item: np.ndarray | None
    ) -> tuple[np.ndarray | None, np.ndarray, np.ndarray]:
        """Each row's pair of name and version, and each such pair's item and right option."""
        items, keys = [], []
        for name in names:
            for version in self.versions:
                entry = self.entries.get((version, name)) or self.entries.get(("", name))
                row = self.key_rows.get(version) or self.key_rows.get("")
                row = None if name in self.layout.scoring.unkeyed else row
                keys.append((entry and entry.option) or (row[column] if row else ""))
                asked = (entry and entry.stands_for) or name
                kept = asked and asked not in self.layout.scoring.omitted
                items.append(self.items.setdefault(asked, len(self.items)) if kept else -1)
        slot = item
        if self.version is not None:
            slot = self.version if item is None else item * len(self.versions) + self.version
        return slot, np.array(items), np.array(keys, object)

    def _stated(self, column: int, maximum: float | None, codes: np.ndarray | None) -> np.ndarray:
        if maximum is None and self.maxima_row is not None:
            maximum = figure(self.maxima_row[column])
        if codes is None:
            return np.array(maximum or nan)
        cells, found = pd.factorize(codes)
        return np.array([figure(w) or maximum or nan for w in self.view.grid.words[found]])[cells]

    def _judge(self, cases: np.ndarray, keys: np.ndarray) -> None:
        key_codes, options = pd.factorize(keys)
        codes, first = _distinct(cases["word"], [key_codes])
        words = self.view.grid.words[cases["word"][first]].tolist()
        seen = set(words[:1000])
        scores = []
        for at, word in zip(first.tolist(), words, strict=True):
            try:
                scores.append(self.judge.score(word, options[key_codes[at]], seen))
            except Stray as stray:
                raise refuse(self.view, self.layout, cases[at], stray) from None
        cases["value"], cases["out_of"], cases["is_mark"] = np.array(scores, float)[codes].T
        coded = np.array([is_coded_wrong(word, self.layout.scoring) for word in words])
        cases["option"] = cases["word"] * ~coded[codes]
        cases["blank"] = np.array([is_blank(word, self.missing) for word in words])[codes]


def refuse(view: View, layout: Layout, case: np.void, stray: Stray) -> Exception:
    """The refusal of a case's first cell."""
    column, cures = int(case["column"]), dict(stray.cures)
    text = f": {brief(view.grid.words[case['word']])!r} {stray}"
    # An item's column is left out only if it is unlike the others, or if the key lacks it.
    odd = stem(view.names[column]) is None or "key lacks" in text
    if odd and layout.shape == "wide" and not layout.export and view.grid.header is not False:
        text += " If the column is not an item, give --ignore, or choose the items with --items."
        cures["ignore"] = view.names[column] or str(column + 1)
    return view.refusal(int(case["row"]), column, text, **cures)


def _distinct(cells: np.ndarray, others: list[np.ndarray | None]) -> tuple[np.ndarray, np.ndarray]:
    """Number the rows by their cells and `others`: int [rows], and each number's first row."""
    parts = [part for part in others if part is not None]
    low, high = cells.min(), cells.max()
    if not parts and low < high:
        # A column of only two values, the usual kind, needs no hashing.
        upper = cells == high
        if (upper | (cells == low)).all():
            return upper.view(np.uint8), np.array([upper.argmin(), upper.argmax()])
    codes = cells if parts else pd.factorize(cells)[0]
    for part in parts:
        codes = pd.factorize(codes.astype(np.int64) * (int(part.max()) + 1) + part)[0]
    codes = codes.astype(np.min_scalar_type(codes.max()))
    # Numbers appear in order, so each one's first row is where the running maximum reaches it.
    highest = np.maximum.accumulate(codes)
    return codes, np.searchsorted(highest, np.arange(int(highest[-1]) + 1, dtype=codes.dtype))
