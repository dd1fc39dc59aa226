"""Ids and names: always text, and matched forgivingly only where that is unambiguous."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cdtorch.errors import InputError

# A spreadsheet runs a cell that starts like this, unless it is only a signed number.
_FORMULA = re.compile(r"'*(?![+-][\d.]+\Z)(?:\s*[=+\-@]|[\t\r])")
_PADDING = " \t\r\n\x0b\x0c\xa0\u2007\u2009\u202f\u3000\u200b\ufeff"


def as_text(value: Any) -> str:
    """A cell as the text that its owner sees. An absent value is empty.

    >>> [as_text(value) for value in (7, 7.0, " 007", None, 0.5)]
    ['7', '7', '007', '', '0.5']
    """
    if isinstance(value, str):
        return value.strip(_PADDING)
    if isinstance(value, float | np.floating):
        if value != value:
            return ""
        return str(int(value)) if float(value).is_integer() else str(value)
    if value is None or value is pd.NA or value is pd.NaT or value is np.ma.masked:
        return ""
    if isinstance(value, bytes):
        text = value.decode(errors="surrogateescape")
        return as_text(text) if text.isprintable() else value.hex()
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def as_texts(values: Iterable[Any]) -> list[str]:
    """`as_text` of each value, quickly where they are text already."""
    return [value.strip(_PADDING) if type(value) is str else as_text(value) for value in values]


def as_ids(values: Iterable[Any]) -> pd.Index:
    """Any ids as text, so that 7 and 7.0 are both "7"."""
    listed = values.tolist() if isinstance(values, pd.Index | pd.Series | np.ndarray) else values
    return pd.Index(as_texts(listed), dtype=str)


def numbered(count: int) -> pd.Index:
    """The names of things that have none: "1", "2" and so on."""
    return pd.Index(list(map(str, range(1, count + 1))), dtype=str)


def fold(name: str) -> str:
    """A name apart from case, spaces and the way its accents are composed."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def one_spelling(codes: np.ndarray, names: pd.Index) -> tuple[np.ndarray, pd.Index]:
    """Positions in `names`, once those that differ only in case or spaces are their first."""
    same = pd.factorize(np.array([fold(name) for name in names.tolist()], object))[0]
    return same[codes], names[np.unique(same, return_index=True)[1]]


def match_names(names: Iterable[Any], known: Iterable[Any]) -> np.ndarray:
    """Each name's position in `known`, or -1: int64 [names].

    Exact matches come first. The rest match apart from case and spaces, unless two known names
    would fit, or another name has a claim on the same one.

    >>> match_names(["b", "A 1", "c"], ["a1", "b"]).tolist()
    [1, 0, -1]
    """
    codes, wanted = pd.factorize(as_ids(names))
    have = as_ids(known)
    first = np.flatnonzero(~have.duplicated())
    found = np.append(first, -1)[have[first].get_indexer(wanted)].astype(np.int64)
    left = np.flatnonzero(found < 0)
    if len(left):
        folded = pd.Index([fold(name) for name in have.tolist()], dtype=str)
        free = np.setdiff1d(np.flatnonzero(~folded.duplicated(keep=False)), found)
        loose = pd.Index([fold(name) for name in wanted[left].tolist()], dtype=str)
        near = np.append(free, -1)[folded[free].get_indexer(loose)]
        found[left] = np.where(loose.duplicated(keep=False), -1, near)
    return found[codes]


def select_names(
    names: Sequence[str], asked: Sequence[str], otherwise: Callable[[str], int]
) -> list[int]:
    """The positions in `names` that are asked for, one by one or as a run, FIRST:LAST.

    `otherwise` is given a name that is not there, to find it in another way or to refuse.
    """
    chosen: list[int] = []
    for name, at in zip(asked, match_names(asked, names).tolist(), strict=True):
        ends = [end.strip() for end in name.split(":")]
        if at >= 0 or len(ends) != 2 or not all(ends):
            chosen.append(at if at >= 0 else otherwise(name))
            continue
        found = zip(ends, match_names(ends, names).tolist(), strict=True)
        first, last = (at if at >= 0 else otherwise(end) for end, at in found)
        if first > last:
            raise InputError(f"{ends[1]!r} comes first. Give --items {ends[1]}:{ends[0]}.")
        chosen.extend(at for at in range(first, last + 1) if names[at] or not names[last])
    return list(dict.fromkeys(chosen))


def natural_order(names: pd.Index) -> np.ndarray:
    """The order that puts Q2 before Q10."""

    def parts(name: str) -> list[str | tuple[int, str]]:
        pieces = re.split(r"([0-9]+)", name.casefold())
        return [(len(p.lstrip("0")), p.lstrip("0")) if at % 2 else p for at, p in enumerate(pieces)]

    keys = [parts(name) for name in names.tolist()]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=np.int64)


def numbered_order(names: pd.Index) -> np.ndarray | None:
    """The order of names that differ only in a number, as "Quiz 2" and "quiz10" do. Else None."""
    forms = {re.sub(r"[0-9]+", "#", fold(name), count=1) for name in names.tolist()}
    return natural_order(names.map(fold)) if len(forms) == 1 else None


def defuse(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def restore(text: str) -> str:
    """Undo `defuse`.

    >>> restore(defuse("=1+1")), restore("'t Hooft")
    ('=1+1', "'t Hooft")
    """
    return text[1:] if text[:1] == "'" and _FORMULA.match(text) else text
