"""What each cell says: a mark, a verdict, or nothing. A cell that could be either is refused."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from math import nan
from typing import Any, NamedTuple

from cdtorch.io.grid.view import brief
from cdtorch.io.layout import Scoring
from cdtorch.io.names import fold
from cdtorch.io.vocabulary.cells import SCORED, Kind, canonical, is_code, kind, mark, number
from cdtorch.io.vocabulary.labels import CIRCLES, RIGHT, TICKS

_OPTIONS = re.compile(r"[a-z]([,;+&/]?[a-z]){0,7}")
_NUMBERED_OPTIONS = range(1, 7)
# Among chosen options, the cell of a wrong answer that chose none.
WRONG = "(wrong)"


class Stray(Exception):
    """A cell that cannot be scored. Its text finishes the sentence that names the cell."""

    def __init__(self, text: str, **cures: Any) -> None:
        super().__init__(text)
        self.cures = cures


class Score(NamedTuple):
    """A mark, and what the cell says it is out of; or a verdict, 1 or 0. NaN is not answered."""

    value: float
    out_of: float = nan
    is_mark: bool = False


_UNANSWERED = Score(nan)


@dataclass(frozen=True)
class Judge:
    """Scores cells one by one.

    Attributes:
        missing: The codes for not answered, in their canonical spelling.
        keys: Some of the right options, of any item.
    """

    scoring: Scoring
    missing: frozenset[str]
    keys: Sequence[str]

    def score(self, word: str, key: str, seen: set[str]) -> Score:
        """A cell's score, given its right option if it has one, and its column's other cells."""
        sort, folded = kind(word, self.missing), fold(word)
        if is_coded_wrong(word, self.scoring):
            return Score(0)
        if key:
            return Score(self._option(word, sort, key, seen))
        if canonical(word) in self.missing:
            return _UNANSWERED
        if folded in self.scoring.right:
            return Score(1)
        if sort is Kind.MISSING:
            if word in ("-", "–") and "+" in seen:
                raise Stray("stands beside '+'. Write 1 for right and 0 for wrong.", missing=word)
            return _UNANSWERED
        if scored := mark(word):
            return Score(scored[0], scored[1] or nan, is_mark=True)
        return Score(self._verdict(word, sort, seen))

    def _verdict(self, word: str, sort: Kind, seen: set[str]) -> bool:
        # Where other items have options, True is one too.
        if sort is Kind.VERDICT and not (self.keys and choice(word) in ("t", "f")):
            return fold(word) in RIGHT
        if word in ("x", "X") and not (TICKS | CIRCLES).isdisjoint(seen):
            return False
        # One of several options, or of several words, is no code for anything.
        lacking = "For chosen options, give --key, or --row N=key if a row holds it."
        text = f"is neither right nor wrong. {'The key lacks this item.' if self.keys else lacking}"
        scored = any(kind(other) in (*SCORED, Kind.NUMBER) for other in seen)
        if not scored and (sort is Kind.LETTER or len(seen - {""}) > 1):
            raise Stray(text, key=None, row=None)
        text = f"{text} {_if_code(word)} Otherwise correct the cell."
        raise Stray(text, key=None, missing=word, wrong=word)

    def _option(self, word: str, sort: Kind, key: str, seen: set[str]) -> float:
        if word and choice(word) in map(choice, [key, *right_options(key)]):
            return nan if canonical(word) in self.missing else 1
        if sort is Kind.MISSING:
            # "None" is a fair option among words.
            is_option = fold(word) == "none" and kind(key) is Kind.TEXT
            return 0 if is_option and "none" not in self.missing else nan
        if self._is_stray(word, key, seen):
            text = f"is not an option like the key's {brief(key)!r}. {_if_code(word)}"
            text += " Answers that are already scored need no --key."
            raise Stray(text, missing=word, wrong=word, key=None)
        return 0

    def _is_stray(self, word: str, key: str, seen: set[str]) -> bool:
        if len(key) == 1 and key.isalpha() and key.isascii():
            return _is_stray_letter(word, key.lower())
        value = number(word)
        if value is None or number(key) is None:
            return value is not None and is_code(value)
        values = {v for other in (*seen, *self.keys) if (v := number(other)) is not None}
        if value in _NUMBERED_OPTIONS or canonical(word) in map(canonical, self.keys):
            return False
        coded = all(other in (*_NUMBERED_OPTIONS, 0, 8, 9) or is_code(other) for other in values)
        return coded and not values <= {0, 1} and not (value == 9 and "8" in self.keys)


def is_coded_wrong(word: str, scoring: Scoring) -> bool:
    """Whether a cell is a code for a wrong answer, and so no mark and no option."""
    return word == WRONG or canonical(word) in scoring.wrong


def _if_code(word: str) -> str:
    code = repr(brief(word))
    return f"If it means not answered, give --missing={code}, and if wrong, --wrong={code}."


def _is_stray_letter(word: str, key: str) -> bool:
    chosen = choice(word)
    if not _OPTIONS.fullmatch(fold(word)):
        return True
    # Scanners write such letters for a missed or a double mark.
    if key <= "h" and key != "f" and chosen in tuple("mnouxz"):
        return True
    return len(chosen) > 1 and key <= "e" and max(chosen) > "h"


def right_options(key: str) -> list[str]:
    """A key accepts any of the options between its bars."""
    return re.split(r"\s*\|\s*", key)


def choice(text: str) -> str:
    """One spelling of an option. "C, a" and "A;C" are the same choice of two."""
    word = canonical(text)
    if re.fullmatch(r"[a-z]([,;+&][a-z])+", word):
        return "".join(sorted(word[::2]))
    return {"true": "t", "false": "f"}.get(word, word)
