"""Which of several attempts counts."""

import re
import warnings

import numpy as np
import pandas as pd

from cdtorch.io.grid.view import View
from cdtorch.io.layout import ColumnRole, Layout
from cdtorch.io.refusal import Refusal
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import number
from cdtorch.io.vocabulary.headings import says

_EPOCH_SIZE = 10_000  # a smaller "time" is how long an answer took, not when it was given


def choose_attempts(
    table: View, layout: Layout, groups: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, str]:
    """Keep one of the table's `rows` from each group, by the first order column that can tell.

    Returns positions in `rows`, in the order of `groups`, and the order that decided, in words.
    """
    if (groups[1:] > groups[:-1]).all():
        return np.arange(len(groups)), ""
    attempt = layout.scoring.attempt or "first"
    columns = layout.indices(ColumnRole.ORDER)
    repeated = pd.Index(groups).duplicated(keep=False) if columns else None
    unread = ""
    for column in columns:
        codes, found = pd.factorize(table.codes(column)[rows[repeated]])
        readings = read_times(table.grid.words[found].tolist(), table.names[column])
        if len(found) < 2:
            continue
        if not readings:
            unread = unread or f", since {table.title(column)} does not give each one's time"
            continue
        choices = []
        for values in readings:
            when = np.zeros(len(groups), values.dtype)
            when[repeated] = values[codes]
            choices.append(_pick(groups, np.lexsort((when, groups)), attempt))
        if not np.array_equal(choices[0], choices[-1]):
            raise Refusal(
                f"{table.source}, {table.title(column)}: dates such as "
                f"{table.grid.words[found[0]]!r} may have the day or the month first, and that "
                "decides which attempt counts. Write them as 2024-03-31."
            )
        return choices[0], f"by {table.title(column)}"
    order = np.argsort(groups, kind="stable")
    return _pick(groups, order, attempt), f"in the order of the rows{unread}"


def _pick(groups: np.ndarray, order: np.ndarray, attempt: str) -> np.ndarray:
    change = np.diff(groups[order]) != 0
    return order[np.append(change, True) if attempt == "last" else np.append(True, change)]


def read_times(words: list[str], name: str) -> list[np.ndarray]:
    """Each way to read the words as times: none, one, or day first and month first."""
    numbers = [number(word) for word in words]
    if None not in numbers:
        values = np.array(numbers, float)
        is_duration = says(name, headings.TIME[1:]) and values.min(initial=np.inf) < _EPOCH_SIZE
        return [] if is_duration else [values]
    if not all(re.search(r"\d{4}|\d[/.]\d+[/.]\d", word) for word in words[:100]):
        return []
    year_first = bool(re.match(r"\d{4}", words[0]))
    readings = []
    for day_first in (False,) if year_first else (False, True):
        for form in ("ISO8601" if year_first else None, "mixed"):
            # "mixed" reads each date by itself, so it must not be left to choose day or month.
            if form == "mixed" and re.match(r"\d\d?[/.-]\d", words[0]):
                continue
            with warnings.catch_warnings(action="ignore"):
                try:
                    times = pd.to_datetime(words, format=form, dayfirst=day_first, utc=True)
                except (ValueError, OverflowError):
                    continue
            if not times.hasnans:
                readings.append(times.tz_localize(None).to_numpy())
                break
    return readings
