"""Versions of a test, which must not be pooled unless the user says that they share their items."""

import numpy as np

from cdtorch.errors import some
from cdtorch.io.detect.key import is_version
from cdtorch.io.detect.stated import IGNORED
from cdtorch.io.detect.table import Table
from cdtorch.io.layout import ColumnRole, Layout, RowRole
from cdtorch.io.refusal import Refusal
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import canonical
from cdtorch.io.vocabulary.headings import says

_MOST_VERSIONS = 30


def check_unnamed_versions(table: Table, layout: Layout, q_names_items: bool) -> None:
    """Refuse, or point out, a column that was set aside and seems to hold versions."""
    keyed = bool(layout.scoring.keys or layout.row_indices(RowRole.KEY))
    if layout.having(ColumnRole.VERSION):
        return
    for column in layout.having(ColumnRole.ASIDE):
        name, at = column.heading, column.index
        if column.reason == IGNORED or not (versions := _versions(table, at)):
            continue
        firm = says(name, headings.VERSION)
        if keyed or (firm and not q_names_items and _share_places(table, layout, at)):
            raise Refusal(
                f"{table.source}, {table.title(at)} has the versions {some(versions)}, and a "
                "question of one need not be the same question of another. Give --version-column "
                f"{name!r}, with a key for each version where options need one: the key can also "
                f"say which item each position is. If the versions do not differ, give --ignore "
                f"{name!r}.",
                version_column=name,
                ignore=name,
            )
        table.note(
            f"pooled the versions {some(versions)} of {table.title(at)}. If their questions come "
            "in another order, give --version-column and a --key that says which is which."
        )


def _versions(table: Table, column: int) -> list[str]:
    name = table.names[column]
    if not says(name, headings.VERSION, headings.MAYBE_VERSION):
        return []
    found = list({canonical(word): word for word in table.values(column)}.values())
    plausible = says(name, headings.VERSION) or all(map(is_version, found))
    return found if plausible and 1 < len(found) <= _MOST_VERSIONS else []


def _share_places(table: Table, layout: Layout, column: int) -> bool:
    """Whether every version answers every column. Otherwise the columns are items of their own."""
    if layout.shape == "long":
        return False
    version = table.distinct([column])[0]
    sizes = np.bincount(version)
    answered = (
        np.bincount(version, table.codes(at) != 0) for at in layout.indices(ColumnRole.ANSWERS)
    )
    return bool(layout.export) or all((counts[sizes > 3] > 0).all() for counts in answered)


def check_keys(table: Table, layout: Layout) -> None:
    """Refuse keys that do not give each version that was taken exactly one."""
    column = next(iter(layout.indices(ColumnRole.VERSION)), None)
    rows = layout.row_indices(RowRole.KEY)
    have = [canonical(entry.version) for entry in layout.scoring.keys]
    if not any(entry.option for entry in layout.scoring.keys) and rows:
        have = ["" if column is None else canonical(table.grid.row(row)[column]) for row in rows]
        _check_rows(table, rows, have)
    if column is None:
        if len(set(have)) > 1:
            raise Refusal(
                f"The key has several versions. Give --version-column the column of {table.source} "
                "that says which each student took.",
                version_column=None,
            )
    elif have:
        _check_covered(table, layout, column, set(have))


def _check_rows(table: Table, rows: list[int], versions: list[str]) -> None:
    if len(set(versions)) < len(rows):
        first, second = map(table.grid.row_name, rows[:2])
        raise Refusal(
            f"{table.source} has a key in {first} and another in {second}. Keep one, or give "
            "--version-column a column that says which version each key and student has.",
            version_column=None,
        )


def _check_covered(table: Table, layout: Layout, column: int, have: set[str]) -> None:
    codes, versions = table.distinct([column])
    if have == {""} and len(versions.difference([""])) <= 1:
        return
    lacking = np.array([canonical(version) not in have - {""} for version in versions], bool)
    faulty = lacking[codes] & table.grid.filled(layout.indices(ColumnRole.ANSWERS))[table.rows]
    if faulty.any():
        at = int(np.argmax(faulty))
        text = f": the key has no version {versions[codes[at]]!r}. Give --key a table with a column"
        text += " 'version' and a key for each. If one key serves all, give --ignore in place of"
        text += " --version-column."
        raise table.refusal(at, column, text, key=None, ignore=table.names[column])
