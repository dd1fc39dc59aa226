"""Items' names in two files, which may differ by a prefix or by the question's text."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile
from typing import Any

import numpy as np

from cdtorch.io.names import as_ids, fold, match_names
from cdtorch.io.vocabulary.headings import ITEM_STEM, slug

_LABELLED = re.compile(
    r"(?P<prefix>[^\W\d_]{1,12}(?: ?(?:id|no|number))?)?[\s.#_:-]{0,3}"
    r"(?P<label>\d{1,9}(?:[._-]\d{1,9}){0,4}(?: ?\([a-z]\)|[a-z](?![a-z]))?)"
    r"(?:[.:)]?|(?:[.:)] ?|\s(?:[-–—]\s)?(?=[^\W\d]))(?P<text>.+))",
    re.IGNORECASE | re.DOTALL,
)
_SHOWN = 3


def match_items(names: Iterable[Any], known: Iterable[Any]) -> np.ndarray:
    """As `match_names`, and then by number or by text, where only one name on each side fits.

    >>> match_items(["2. What is 3 + 4?", "Item 01", "3"], ["Q1", "Q2", "Q3", "q_3"]).tolist()
    [1, 0, -1]
    """
    mine, theirs = as_ids(names).tolist(), as_ids(known).tolist()
    found = match_names(mine, theirs)
    if (found >= 0).all():
        return found
    taken = set(found.tolist())
    for left, right in _forms(mine, theirs):
        places = _only(right)
        for form, at in _only(left).items():
            if found[at] < 0 and form in places and places[form] not in taken:
                found[at] = places[form]
                taken.add(places[form])
    return found


def loose_matches(names: Sequence[str], known: Sequence[str], found: np.ndarray) -> str:
    """The first matches that rest on more than case and spaces, for a message. Else nothing."""
    pairs = [(name, known[at]) for name, at in zip(names, found.tolist(), strict=True) if at >= 0]
    loose = [(one, other) for one, other in pairs if one != other and fold(one) != fold(other)]
    shown = ", ".join(f"{one[:40]!r} to {other[:40]!r}" for one, other in loose[:_SHOWN])
    return shown + (f" and {len(loose) - _SHOWN:,} more" if len(loose) > _SHOWN else "")


def are_counted(names: Iterable[str]) -> bool:
    """Whether these are names that a program gives to any columns: 1, 2, or V1, V2."""
    return all(re.fullmatch(r"[VX]?\d+", name) for name in names)


def is_numbered(name: str) -> bool:
    """Whether a name is an item's number, as "Q1" and "2. Add" are, and "7 times 8" is not."""
    found = _LABELLED.fullmatch(name)
    if not found or (found["prefix"] and not ITEM_STEM.fullmatch(slug(found["prefix"]))):
        return False
    return bool(found["prefix"]) or name[found.end("label") :][:1] in ".:)"


def _forms(mine: list[str], theirs: list[str]) -> Iterator[tuple[list[str], list[str]]]:
    """Both sides' names by their text, by their number, and without one side's common prefix."""
    (labels, texts), (their_labels, their_texts) = _split(mine), _split(theirs)
    yield texts, their_texts
    yield labels, their_labels
    yield _split(_unprefixed(mine))[0], their_labels
    yield labels, _split(_unprefixed(theirs))[0]


def _split(names: list[str]) -> tuple[list[str], list[str]]:
    parts = list(map(_parts, names))
    return [label for label, _ in parts], [text for _, text in parts]


def _parts(name: str) -> tuple[str, str]:
    """A name's number in one spelling, and its text. A name with no number is both."""
    found = _LABELLED.fullmatch(name)
    if not found or (found["prefix"] and not ITEM_STEM.fullmatch(slug(found["prefix"]))):
        return fold(name), fold(name)
    pieces = re.findall(r"\d+|[a-z]", re.sub(r"^(\d+)\.0$", r"\1", found["label"].lower()))
    return ".".join(piece.lstrip("0") or "0" for piece in pieces), fold(found["text"] or "")


def _unprefixed(names: list[str]) -> list[str]:
    """The names without what they all start with, up to a separator or a number."""
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    common = "".join(letters[0] for letters in shared).rstrip("0123456789") * (len(names) > 1)
    if not all(name[len(common) :][:1].isdecimal() for name in names):
        common = common[: max(map(common.rfind, " _.:-")) + 1]
    return [name[len(common) :] for name in names]


def _only(forms: list[str]) -> dict[str, int]:
    counts = Counter(forms)
    return {form: at for at, form in enumerate(forms) if form and counts[form] == 1}
