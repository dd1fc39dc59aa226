"""Which blanks are items that a student was asked, and left."""

import re

import numpy as np

from cdtorch.errors import some
from cdtorch.io.apply.marks import BLANK, UNANSWERED
from cdtorch.io.grid.view import View
from cdtorch.io.layout import ColumnRole, Layout
from cdtorch.io.vocabulary.cells import canonical
from cdtorch.io.vocabulary.headings import MAYBE_VERSION, VERSION, says

_CLASS = re.compile(r"\d+ ?\D+")  # a form or a set such as 7b is no booklet
_SAMPLE = 2000  # students, spread evenly, who show the booklets
_SMALLEST_CLASS = 5
_MOST_ITEMS = 1000  # in a test that is sat
_FULL_ENOUGH = 0.6  # the share of its cells that have an answer
_MET_BY_CHANCE = 3  # students who would answer both of two items, if those were in one booklet


def settle_blanks(
    view: View, layout: Layout, items: list[str], scores: np.ndarray, notes: list[str]
) -> int:
    """Make each `BLANK` in `scores` [items, students] wrong or unanswered, as the layout says.

    Returns how many were left unanswered in what looks like a test, with no word from the user.
    """
    said, doubted = layout.scoring.blank, 0
    if said != "unanswered" and scores.min() == BLANK:
        answered = scores >= 0
        present = answered.any(axis=0)
        skipped = (scores == BLANK) & present
        if said == "wrong":
            unasked = skipped & _unasked(view, layout, items, answered)
            scores[skipped & ~unasked] = 0
            notes.append(counted(np.count_nonzero(skipped & ~unasked)))
            if left := np.count_nonzero(unasked):
                notes.append(f"left {left:,} blanks as not asked, outside a student's booklet.")
            if len(unmet := np.flatnonzero(~answered.any(axis=1) & (scores == 0).any(axis=1))):
                names = some(items[at] for at in unmet)
                notes.append(f"nobody answered {names}. If it was not asked, give --ignore.")
        elif _may_be_sat(view, answered, int(present.sum())):
            booklets = (skipped & _unasked(view, layout, items, answered)).any()
            doubted = 0 if booklets else int(np.count_nonzero(skipped[answered.any(axis=1)]))
    np.maximum(scores, UNANSWERED, out=scores)
    return doubted


def counted(wrong: int | np.integer) -> str:
    """The note on blanks that became wrong answers."""
    return f"read {wrong:,} blank{'s' * int(wrong != 1)} as wrong."


def _may_be_sat(view: View, answered: np.ndarray, students: int) -> bool:
    if view.grid.header is False or students < _SMALLEST_CLASS or len(answered) > _MOST_ITEMS:
        return False
    return bool(np.count_nonzero(answered) >= _FULL_ENOUGH * students * answered.any(axis=1).sum())


def _unasked(view: View, layout: Layout, items: list[str], answered: np.ndarray) -> np.ndarray:
    """bool [items, students]: what is outside each student's version or booklet."""
    aside = (c for c in layout.columns if c.role in (ColumnRole.ASIDE, ColumnRole.GROUP))
    named = [c.index for c in aside if says(c.heading, VERSION, MAYBE_VERSION)]
    named = [at for at in named if not any(map(_CLASS.fullmatch, view.values(at)))]
    if not (column := layout.indices(ColumnRole.VERSION)[:1] or named[:1]):
        return _outside_booklets(answered)
    version, names = view.distinct(column)
    keyed = {(canonical(e.version), e.stands_for or e.item) for e in layout.scoring.keys}
    asked = np.array([[(canonical(name), item) in keyed for name in names] for item in items])
    item, student = np.nonzero(answered)
    asked[item, version[student]] = True
    return ~asked[:, version] & asked.any(axis=1, keepdims=True)


def _outside_booklets(answered: np.ndarray) -> np.ndarray:
    """With no column to name the booklets, they show in which items are answered together."""
    sample = answered[:, :: 1 + answered.shape[1] // _SAMPLE]
    sample = sample[:, sample.any(axis=0)].astype(np.float32)
    counts, sizes = sample.sum(axis=1), sample.sum(axis=0)
    if len(sample) > _MOST_ITEMS or sizes.max(initial=0) == np.count_nonzero(counts):
        return np.zeros(answered.shape, bool)
    # In a balanced design every two items meet, but many students have just one booklet's items.
    sets, shared = np.unique(sample.T, axis=0, return_counts=True)
    sets = sets[(shared > 1) & (sets.sum(axis=1) <= 0.8 * np.count_nonzero(counts))]
    sets = sets[((1 - sets) @ sets.T == 0).sum(axis=0) == 1]  # those within no other
    if len(sets) > 1 and ((1 - sets) @ sample == 0).any(axis=0).mean() > 0.9:
        within = (1 - sets) @ answered == 0
        return ((1 - sets).T @ within > 0) | ~within.any(axis=0)
    apart = (sample @ sample.T == 0) & (np.outer(counts, counts) >= _MET_BY_CHANCE * len(sizes))
    return apart.astype(np.float32) @ answered > 0 if apart.any() else np.zeros_like(answered)
