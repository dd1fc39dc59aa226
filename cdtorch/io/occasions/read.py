"""Read a class's tests, each with its Q, as one table."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cdtorch.errors import some
from cdtorch.io.detect.stated import checked
from cdtorch.io.names import fold, match_names, numbered_order
from cdtorch.io.occasions import sources
from cdtorch.io.occasions.join import join
from cdtorch.io.occasions.questions import named_by, part_for, prefix, with_own_skills
from cdtorch.io.q.read import read_q_by_test, read_q_table
from cdtorch.io.refusal import NoColumn, Refusal
from cdtorch.io.tables import AnswerTable, QTable, ReadOptions
from cdtorch.progress import track


class _Skills(NamedTuple):
    """What a source of Q gives: one Q for any test, or else each test's own, by its name."""

    whole: QTable | None
    by_test: Mapping[str, QTable]


@dataclass(frozen=True)
class QSources:
    """One Q, or one for each source of answers or for each test, and how to read them."""

    given: Any = None
    sheet: str | None = None
    partial: bool = False

    def load(self, options: ReadOptions) -> list[_Skills]:
        each = [] if self.given is None else sources.listed(self.given) or [self.given]
        found = [self._load(one, options) for one in each]
        if isinstance(self.given, Mapping):
            named = zip(sources.names_of(self.given), found, strict=True)
            return [_Skills(None, {name: _qs(own, [name], [])[0] for name, own in named})]
        return found

    def _load(self, source: Any, options: ReadOptions) -> _Skills:
        how = self.sheet, options.encoding, self.partial, options.skill_column
        whole, tests = source, {}
        if isinstance(source, QTable):
            tests = source.by_test() if source.by_test else {}
        else:
            tests = read_q_by_test(source, *how, options.occasion_column)
            # Where no name is in two tests, it does not matter which test a row is of.
            whole = None if _share_names(tests) else _whole(source, how, tests)
        return _Skills(whole, {}) if whole and not _share_names(tests) else _Skills(None, tests)


def _whole(source: Any, how: Any, tests: Mapping[str, QTable]) -> QTable | None:
    if not tests:
        return read_q_table(source, *how)
    return with_own_skills({name: _blank(q) for name, q in tests.items()}, tests, True)[1]


def _blank(q: QTable) -> AnswerTable:
    """A table of Q's items that nobody has answered."""
    none = np.zeros(0, np.int32)
    return AnswerTable(q.items[:0], q.items, np.zeros(1, np.int64), none, none.astype(bool))


def _share_names(tests: Mapping[str, QTable]) -> bool:
    names = [fold(item) for q in tests.values() for item in q.items]
    return len(set(names)) < len(names)


def tells_apart(qs: QSources, options: ReadOptions, items: pd.Index) -> bool:
    """Whether Q goes by test, so that answers with these `items` have to be named again."""
    skills = qs.load(options)
    if len(skills) > 1 or (whole := skills[0].whole) is None:
        return True
    return not items.isin(whole.items).all() and bool(whole.items.str.contains(prefix("")).all())


def read_occasions(source: Any, options: ReadOptions, qs: QSources) -> AnswerTable | None:
    """The answers to several tests, whose `q` is that of them all. None for one unnamed test.

    Args:
        source: One source, a list of them in the order sat, or a mapping from the tests' names.
    """
    options, given = checked(options), sources.listed(source) or [source]
    names = sources.names_of(source if sources.listed(source) else given)
    known = qs.given.occasions if isinstance(qs.given, QTable) else ()
    named = len(given) > 1 or isinstance(source, Mapping) or _is_named(names[0], source, known)
    if not (named or sources.may_hold_several(given[0], options)):
        return None
    skills = qs.load(options) if named or options.occasion_column else None
    lacked: list[NoColumn] = []
    plain = skills[0].whole if skills and len(skills) == 1 else None
    found = []
    for name, one, own in zip(names, given, sources.options_for(len(given), options), strict=True):
        tests = sources.tests_in(one, own, plain, lacked)
        if not (tests or named):
            sources.options_for(1, options, of_files=False)  # refuses two keys for one test
            return None
        found.append(tests or {name: sources.reader_of(one, own, lacked)})
    readers, notes = _in_order(found, known), _order_notes(found, len(given))
    skills = qs.load(options) if skills is None else skills
    table = _read(readers, _assigned(skills, found, notes), options)
    _check_columns(lacked, len(readers) if options.occasion_column is None else len(given))
    if known and list(readers) != [name for tests in found for name in tests]:
        notes.append(f"Took the tests for those of the model, in this order: {some(readers, 12)}.")
    return replace(table, notes=(*notes, *table.notes))


def _is_named(name: str, source: Any, known: Sequence[str]) -> bool:
    """Whether a lone file is called as one of a saved model's tests."""
    return sources.is_file(source) and bool(match_names([name], known)[0] >= 0)


def _in_order(found: list[dict[str, sources.Reader]], known: Sequence[str]) -> dict[str, Any]:
    """Every test's reader, under the saved model's name for it if there is one."""
    names = [name for tests in found for name in tests]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise Refusal(f"More than one test is called {some(twice)}. Rename one.")
    if known and (at := _match_tests(names, known)) is not None:
        names = [known[one] for one in at]
    return dict(zip(names, (read for tests in found for read in tests.values()), strict=True))


def _match_tests(names: Sequence[str], known: Sequence[str]) -> list[int] | None:
    """Each name's place among the `known`: by name, by its number, or else in their order."""
    at = match_names(names, sources.without_endings(known))
    if (at < 0).all():
        numbers = [[str(int(x)) for x in re.findall(r"\d{1,9}", n)[-1:]] for n in (*names, *known)]
        if all(numbers) and numbered_order(pd.Index(known)) is not None:
            mine, theirs = np.split(np.ravel(numbers), [len(names)])
            at = match_names(mine, theirs) if len(set(mine)) == len(mine) else at
    if (at >= 0).all():
        return at.tolist()
    # "Quiz 3" is not "Quiz 1", wherever it stands.
    others = (at < 0).all() and numbered_order(pd.Index([*names, *known])) is None
    return list(range(len(names))) if others and len(names) == len(known) else None


def _order_notes(found: list[dict[str, sources.Reader]], files: int) -> list[str]:
    names = pd.Index([name for tests in found for name in tests], dtype=str)
    order = numbered_order(names)
    if order is None or (np.diff(order) > 0).all():
        return []
    cure = "Name the files" if files > 1 else "Give --sheet once for each"
    return [
        f"Took the tests in the order given, {some(names, 12)}, which is not that of their "
        f"numbers. {cure} in the order sat."
    ]


def _assigned(
    skills: list[_Skills], found: list[dict[str, sources.Reader]], notes: list[str]
) -> QTable | list[QTable] | None:
    """The one Q of all the tests, or else a Q for each."""
    groups = [list(tests) for tests in found]
    names = [name for group in groups for name in group]
    if len(skills) < 2:
        if not skills or skills[0].whole:
            return skills[0].whole if skills else None
        groups = [names]
    elif len(skills) != len(groups):
        groups = [[name] for name in names]
    if len(skills) != len(groups):
        raise Refusal(
            f"--q is given {len(skills)} times, and the tests are {some(names, 12)}. Give it once "
            "for all of them, or once for each, in the same order."
        )
    return [q for own, group in zip(skills, groups, strict=True) for q in _qs(own, group, notes)]


def _qs(skills: _Skills, names: list[str], notes: list[str]) -> list[QTable]:
    if skills.whole:
        return [part_for(skills.whole, name) or skills.whole for name in names]
    known, qs = list(skills.by_test), list(skills.by_test.values())
    source = re.sub(r" \((test|sheet|file) ['\"].*", "", qs[0].source)
    if (at := _match_tests(names, known)) is None:
        raise Refusal(
            f"{source} has the tests {some(known, 12)}, and the answers have "
            f"{some(names, 12)}. Call each test the same in both."
        )
    pairs = zip(names, sources.without_endings([known[one] for one in at]), strict=True)
    if other := [f"{one!r} to {two!r}" for one, two in pairs if fold(one) != fold(two)]:
        notes.append(f"Matched the tests to those of {source}: {', '.join(other[:12])}.")
    return [qs[one] for one in at]


def _read(
    readers: dict[str, sources.Reader], q: QTable | list[QTable] | None, options: ReadOptions
) -> AnswerTable:
    own = q if isinstance(q, list) else [q and (part_for(q, name) or q) for name in readers]
    tables = {
        name: readers[name](one)
        for name, one in track(list(zip(readers, own, strict=True)), "Reading the tests")
    }
    if isinstance(q, QTable):
        tables = {name: _overruled(named_by(table, q, name), q) for name, table in tables.items()}
    elif qs := dict(zip(tables, q, strict=True)) if q else _topics(tables):
        # The columns of one table are the same questions for all its rows.
        stacked = not q and len({table.source for table in tables.values()}) == 1
        stacked = stacked and options.occasion_column is not None
        tables, q = with_own_skills(tables, qs, bool(options.same_items) or stacked)
    return replace(join(tables, options), q=q if isinstance(q, QTable) else None)


def _overruled(table: AnswerTable, q: QTable) -> AnswerTable:
    if table.q is None or q.occasions or q.source == table.q.source:
        return table
    note = f"{table.source} has topics of its own, which {q.source} overrules."
    return replace(table, notes=(*table.notes, note))


def _topics(tables: Mapping[str, AnswerTable]) -> dict[str, QTable]:
    """Each test's own row of topics. If one has such a row, all must."""
    found = {name: table.q for name, table in tables.items() if table.q is not None}
    if found and (lacking := [name for name in tables if name not in found]):
        raise Refusal(
            f"The test {some(found)} has a row of topics, and {some(lacking)} has none. Add one, "
            "or give --q once for each file. A file that has its topics can be its own --q."
        )
    return found


def _check_columns(lacked: list[NoColumn], reads: int) -> None:
    """A column that an option names need not be in every test, but must be in one."""
    counts = Counter((*refusal.cures, refusal.name) for refusal in lacked)
    for refusal in lacked:
        if counts[*refusal.cures, refusal.name] >= reads:
            raise refusal
