"""The tables of several tests as one, in which an item's name is one question."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cdtorch.errors import some
from cdtorch.io.apply.options import NO_OPTION
from cdtorch.io.apply.scoring import choice
from cdtorch.io.occasions.students import Roster, doubts_of, gather, roster_of
from cdtorch.io.refusal import Refusal
from cdtorch.io.tables import AnswerTable, QTable, ReadOptions

_COUNT = re.compile(r"(set aside|read|left) ([\d,]+) (blank|repeated|empty)")
_TWO = "If they are two questions, give --q once for each test, and leave --same-items out."


def join(tests: Mapping[str, AnswerTable], options: ReadOptions) -> AnswerTable:
    """One table of the `tests`, which are in the order sat. It has their `occasions`."""
    if any(table.ordered for table in tests.values()):
        raise Refusal(
            "--attempt all, which sd-trace reads, takes one log, and these are several tests. Put "
            "the answers in one file, and give --order-column in place of --occasion-column.",
            attempt=["first", "last"],
        )
    tables = list(tests.values())
    if any(table.ordered for table in tables):
        raise Refusal(
            "Of several tests, each counts one attempt at an item. Give --attempt first or "
            "--attempt last. To follow every attempt, give one log and no --occasion-column.",
            attempt=["first", "last"],
        )
    roster = roster_of([table.students for table in tables], options)
    items, places = gather([table.items for table in tables])
    notes = notes_of(tables) + doubts_of(roster, tests)
    owners = zip(roster.places, tables, strict=True)
    student = np.concatenate([place.repeat(np.diff(table.offsets)) for place, table in owners])
    if not len(student) and not options.may_be_empty:
        raise Refusal(f"Every item's cells are empty in {tables[0].source}.", items=None)
    sizes = [len(table.item) for table in tables]
    fields: dict[str, Any] = {
        "item": np.concatenate([at[t.item] for at, t in zip(places, tables, strict=True)]),
        "correct": np.concatenate([table.correct for table in tables]),
        "occasion": np.arange(len(tables), dtype=np.int32).repeat(sizes),
    }
    fields["item"] = fields["item"].astype(np.int32)
    whole: dict[str, Any] = {}
    maxima = _maxima(tables, places, items, options.maxima == "observed")
    if any(table.points is not None for table in tables):
        whole["maxima"] = maxima
        fields["points"] = np.concatenate(
            [_points(table, maxima[at]) for at, table in zip(places, tables, strict=True)]
        )
        # A later test may raise an observed maximum.
        fields["correct"] &= fields["points"] >= maxima.astype(np.float32)[fields["item"]]
    if any(table.options for table in tables):
        whole["options"], fields["chosen"] = _choices(tables, places, items, notes)
    order = np.lexsort((fields["item"], fields["occasion"], student))
    return AnswerTable(
        roster.students,
        items,
        np.searchsorted(student[order], np.arange(len(roster.students) + 1)).astype(np.int64),
        **{name: values[order] for name, values in fields.items()},
        **whole,
        **_design(tables, roster, notes),
        occasions=pd.Index(list(tests), dtype=str),
        items_named=all(table.items_named for table in tables),
        source=together(table.source for table in [t for t in tables if t.blanks] or tables),
        notes=tuple(dict.fromkeys(notes)),
        reading=tuple(dict.fromkeys(fact for table in tables for fact in table.reading)),
        labels=tables[0].labels,
        blanks=sum(table.blanks for table in tables),
    )


def together(sources: Iterable[str]) -> str:
    """Several sources, for the start of a message."""
    first, *rest = dict.fromkeys(sources)
    return " and ".join([first, *rest]) if len(rest) < 2 else f"{first} and {len(rest)} more"


def notes_of(tables: Iterable[AnswerTable | QTable]) -> list[str]:
    """The tests' notes. One that holds for several is said once, with its counts added up."""
    sources: dict[str, list[str]] = defaultdict(list)
    counts: Counter[str] = Counter()
    for table in tables:
        for note in table.notes:
            text = note.removeprefix(f"{table.source}: ")
            own = [table.source] * (text != note)
            if found := _COUNT.match(text):
                text = text.replace(found[2], "\0", 1).replace("\0 blank ", "\0 blanks ")
                counts[text] += int(found[2].replace(",", ""))
            sources[text] += own
    notes = []
    for text, own in sources.items():
        said = text.replace("\0", f"{counts[text]:,}").replace(" 1 blanks ", " 1 blank ")
        notes.append(f"{together(own)}: {said}" if own else said)
    return notes


def _maxima(
    tables: Sequence[AnswerTable], places: Sequence[np.ndarray], items: pd.Index, observed: bool
) -> np.ndarray:
    """float64 [items]. Two tests that mark an item out of different totals are refused."""
    most = np.full(len(items), np.nan)
    for table, place in zip(tables, places, strict=True):
        if (own := table.out_of if table.maxima is None else table.maxima) is None:
            continue
        own = np.where(np.bincount(table.item, minlength=len(own)) > 0, own, np.nan)
        if not observed and (differs := np.abs(most[place] - own) > 0).any():
            raise Refusal(
                f"{table.source} marks {some(table.items[differs])} out of another total than an "
                f"earlier test does. {_TWO}"
            )
        most[place] = np.fmax(most[place], own)
    return np.nan_to_num(most, nan=1.0)


def _points(table: AnswerTable, maxima: np.ndarray) -> np.ndarray:
    """float32 [answers], even of a test in which every score is nothing or full."""
    if table.points is not None:
        return table.points
    full = maxima if table.out_of is None else np.fmin(maxima, table.out_of)
    return (full[table.item] * table.correct).astype(np.float32)


def _choices(
    tables: Sequence[AnswerTable], places: Sequence[np.ndarray], items: pd.Index, notes: list[str]
) -> tuple[Any, np.ndarray]:
    """Each item's options in all tests, and int8 [answers]: the one chosen."""
    found: list[dict[str, tuple[str, bool]]] = [{} for _ in items]
    rekeyed = set()
    for table, place in zip(tables, places, strict=True):
        for at, own in zip(place.tolist(), table.options or (), strict=False):
            keys = [{name for name, (_, right) in found[at].items() if right}]
            keys.append({choice(label) for label, right in own.items() if right})
            rekeyed |= {at} if all(keys) and keys[0] != keys[1] else set()
            found[at] = {choice(label): (label, right) for label, right in own.items()} | found[at]
    if rekeyed:
        notes.append(
            f"The key of {some(items[sorted(rekeyed)])} differs between the tests. Each name was "
            f"still taken for one question, whose options are not counted. {_TWO}"
        )
    most = np.iinfo(np.int8).max
    found = [{} if at in rekeyed or len(own) > most else own for at, own in enumerate(found)]
    numbers = [{name: number for number, name in enumerate(sorted(own))} for own in found]
    chosen = []
    for table, place in zip(tables, places, strict=True):
        moved = np.full((len(place), most + 1), NO_OPTION, np.int8)  # the last serves NO_OPTION
        for row, own in enumerate(table.options or ()):
            moved[row, : len(own)] = [numbers[place[row]].get(choice(x), NO_OPTION) for x in own]
        chosen.append(moved[table.item, NO_OPTION if table.chosen is None else table.chosen])
    options = tuple(dict(own[name] for name in sorted(own)) for own in found)
    return options, np.concatenate(chosen)


def _design(tables: Sequence[AnswerTable], roster: Roster, notes: list[str]) -> dict[str, Any]:
    """Each student's weight and group, from the last test that gives one."""
    found = {}
    for name in ("weights", "groups"):
        pairs = zip((getattr(table, name) for table in tables), roster.places, strict=True)
        given = [pd.Series(np.asarray(own), at) for own, at in pairs if own is not None]
        if not given:
            continue
        by_student = pd.concat(given).groupby(level=0)
        if len(moved := (counts := by_student.nunique()).index[counts > 1]):
            who = some(roster.students[moved])
            notes.append(f"The {name} of {who} differ between the tests, so the latest count.")
        last = by_student.last().reindex(range(len(roster.students)))
        if name == "weights" and last.hasnans:
            who = some(roster.students[last.isna()])
            raise Refusal(f"No test gives the weight of {who}. Add it.", weight_column=None)
        found[name] = last.to_numpy() if name == "weights" else pd.Index(last.fillna(""), dtype=str)
    return found


def split(table: AnswerTable) -> dict[str, AnswerTable]:
    """Undo `join`: each test's own answers, students and items."""
    assert table.occasions is not None and table.occasion is not None
    student = np.arange(len(table.students)).repeat(np.diff(table.offsets))
    order = np.argsort(table.occasion, kind="stable")
    parts = np.split(order, np.bincount(table.occasion, minlength=len(table.occasions)).cumsum())
    silent = np.flatnonzero(np.diff(table.offsets) == 0)
    tests = {}
    for name, own in zip(table.occasions, parts, strict=False):
        students = np.union1d(student[own], silent)
        items, item = np.unique(table.item[own], return_inverse=True)
        by = {"points": own, "chosen": own, "correct": own, "maxima": items}
        by |= {"weights": students, "groups": students}
        taken = {k: x[at] for k, at in by.items() if (x := getattr(table, k)) is not None}
        tests[name] = replace(
            table,
            **taken,
            students=table.students[students],
            items=table.items[items],
            item=item.astype(np.int32),
            offsets=np.append(np.searchsorted(student[own], students), len(own)),
            options=table.options and tuple(table.options[at] for at in items),
            occasions=None,
            occasion=None,
        )
    return tests
