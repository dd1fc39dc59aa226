"""What a single cell can say."""

import re
from enum import Enum, auto
from functools import lru_cache

from cdtorch.io.names import fold
from cdtorch.io.vocabulary.labels import BLANKS, MISSING, RIGHT, WRONG

_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－", "0123456789.,+-")
_LONGEST_NUMBER = 100  # characters, which keeps every number finite
_NUMBER = r"[+\-−]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d{1,2})?"
_PLAIN = re.compile(_NUMBER, re.ASCII | re.IGNORECASE)
_MARK = re.compile(rf"({_NUMBER})(?:(%)|(?:/|outof)({_NUMBER}))?", re.ASCII)
_MISSING_CODE = re.compile(r"-?9{2,}[6-9]?|-[6-9]|-?(77|88)+|-9[5-8]")
_UNMARKED = re.compile(rf"-*/{_NUMBER}")


class Kind(Enum):
    """The sorts of cell by which columns are told apart."""

    MISSING = auto()
    BINARY = auto()  # 0 or 1, or no marks or full marks
    VERDICT = auto()  # a word for right or wrong
    NUMBER = auto()
    LETTER = auto()
    TEXT = auto()


SCORED = (Kind.BINARY, Kind.VERDICT)
FIGURES, OPTIONS = (Kind.BINARY, Kind.NUMBER), (Kind.LETTER, Kind.VERDICT)


@lru_cache(maxsize=1 << 14)
def number(text: str) -> float | None:
    """The number that `text` spells, with a point or a comma for decimals.

    >>> number("0,5"), number("4_1"), number(str(0.7 + 0.2 + 0.1))
    (0.5, None, 1.0)
    """
    if not text.isascii():
        text = text.translate(_FULL_WIDTH)
    if len(text) > _LONGEST_NUMBER or not _PLAIN.fullmatch(text):
        return None
    value = float(text.replace(",", ".").replace("−", "-"))
    # A sum of decimals is off in its last digits, which a spreadsheet does not show.
    return round(value, 12) + 0.0 if len(text) > 15 else value


def mark(text: str) -> tuple[float, float | None] | None:
    """A score, and what it is out of if the cell says so.

    >>> mark("2"), mark("1.00 / 2"), mark("50%")
    ((2.0, None), (1.0, 2.0), (50.0, 100.0))
    """
    found = _MARK.fullmatch(fold(text))
    score = number(found[1]) if found and not re.search(r"\d\s+\d", text) else None
    if found is None or score is None:
        return None
    return score, 100.0 if found[2] else number(found[3] or "")


def canonical(text: str) -> str:
    """One spelling for cells that mean the same: "b" and "B", or "2" and "2,0"."""
    value = number(text)
    return fold(text) if value is None else repr(value + 0.0)


@lru_cache(maxsize=1 << 14)
def kind(text: str, missing: frozenset[str] = frozenset()) -> Kind:
    """Sort a cell. `missing` holds the user's own codes, in their `canonical` spelling."""
    word = fold(text)
    if word in MISSING or canonical(text) in missing or _UNMARKED.fullmatch(word):
        return Kind.MISSING
    if word in RIGHT or word in WRONG:
        return Kind.VERDICT
    if scored := mark(text):
        score, out_of = scored
        return Kind.BINARY if score in (0, out_of or 1) else Kind.NUMBER
    return Kind.LETTER if len(word) == 1 and word.isalpha() else Kind.TEXT


def is_blank(text: str, missing: frozenset[str] = frozenset()) -> bool:
    """Whether a cell says only that the student gave no answer, and not why."""
    word = fold(text)
    return (word in BLANKS or bool(_UNMARKED.fullmatch(word))) and canonical(text) not in missing


def figure(text: str, missing: frozenset[str] = frozenset()) -> float | None:
    """The score in a cell, unless the cell means not answered."""
    scored = None if kind(text, missing) is Kind.MISSING else mark(text)
    return scored[0] if scored else None


def score(text: str, missing: frozenset[str] = frozenset()) -> float | None:
    """As `figure`, with 1 and 0 for the words that mean right and wrong."""
    return fold(text) in RIGHT if kind(text, missing) is Kind.VERDICT else figure(text, missing)


def is_code(value: float) -> bool:
    """Whether a number is one that surveys write for not answered, such as 99 or -7."""
    return bool(_MISSING_CODE.fullmatch(f"{value:g}"))


def counts_up(texts: list[str]) -> bool:
    """Whether the cells are whole numbers that rise by one, as row numbers do."""
    first = number(texts[0]) if texts else None
    return (
        first is not None
        and first.is_integer()
        and all(number(text) == first + step for step, text in enumerate(texts))
    )
