"""Cells to right, wrong or not answered. A cell that could be either is an error."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cdtorch.errors import InputError, some
from cdtorch.io.detect.table import Table, brief
from cdtorch.io.names import fold
from cdtorch.io.vocabulary.cells import RIGHT, TICKS, Kind, canonical, kind, mark, number

UNANSWERED = -1
_MISSING_CODE = re.compile(r"-?9{2,}[6-9]?|-[6-9]|-?(77|88)+|-9[5-8]")
_OPTIONS = re.compile(r"[a-z]([,;+&/]?[a-z]){0,7}")

# What a cell is judged against: the marks that it is out of, and the right option.
Rule = tuple[float | None, str | None]


class _Stray(Exception):
    """A cell that cannot be scored. Its text finishes the sentence that names the cell."""


@dataclass
class Scorer:
    """Scores a table's columns, and remembers what is worth a note."""

    table: Table
    pass_mark: float | None
    keys: Sequence[str] = ()
    cure: str = ""
    _marks: set[float] = field(default_factory=set)

    def score(
        self, column: int, rules: Sequence[Rule], rule: np.ndarray | None = None
    ) -> np.ndarray:
        """int8 [rows]: 1, 0 or `UNANSWERED`. Row `r` follows `rules[rule[r]]`, or the only one."""
        cells = self.table.codes(column)
        cases = cells if rule is None else cells.astype(np.int64) * len(rules) + rule
        codes, found = _distinct(cases)
        words = self.table.grid.words[found // len(rules)].tolist()
        scores = np.empty(len(found), np.int8)
        seen = set(words[:1000])
        for at, word in enumerate(words):
            try:
                scores[at] = self._cell(word, rules[found[at] % len(rules)], seen)
            except _Stray as stray:
                place = self.table.place(int(np.argmax(codes == at)), column)
                raise InputError(f"{place}: {brief(word)!r} {stray}{self.cure}") from None
        return scores.take(codes)

    def finish(self, right: int, wrong: int, gaps: bool) -> None:
        """Say what was assumed in scoring, and refuse a table with no answers."""
        table = self.table
        if not right + wrong:
            raise InputError(f"Every item's cells are empty in {table.source}: it has no answers.")
        if self.pass_mark is not None and self._marks:
            low, high = min(self._marks), max(self._marks)
            table.reading.append(
                ("Scores", f"from {low:g} to {high:g}, right from {self.pass_mark:g}")
            )
            if negative := sorted(f"{score:g}" for score in self._marks if score < 0):
                table.note(f"counted {some(negative)} as marks. For not answered, give --missing.")
            if not right:
                table.note(f"no score reaches the pass mark, {self.pass_mark:g}.")
        if gaps and not wrong and right > 1:
            table.note("no answer is wrong. Empty cells are not answered: write 0 for wrong.")

    def _cell(self, word: str, rule: Rule, seen: set[str]) -> int:
        out_of, key = rule
        sort = kind(word, self.table.missing)
        if key is not None:
            return self._option(word, sort, key, seen)
        if sort is Kind.MISSING:
            if word in ("-", "–") and "+" in seen:
                raise _Stray("stands beside '+'. Write 1 for right and 0 for wrong.")
            return UNANSWERED
        if sort is Kind.VERDICT:
            return fold(word) in RIGHT
        if scored := mark(word):
            return self._mark(scored[0], scored[1] or out_of, seen)
        if word in ("x", "X") and not TICKS.isdisjoint(seen):
            return 0
        lacking = "The key lacks this item." if self.keys else "For chosen options, give --key."
        raise _Stray(
            f"is neither right nor wrong. {lacking} If it means not answered, give "
            f"--missing={brief(word)!r}. Otherwise correct the cell."
        )

    def _mark(self, score: float, out_of: float | None, seen: set[str]) -> int:
        code = f"If it means not answered, give --missing={score:g}."
        if self.pass_mark is None:
            if score in (0, out_of or 1):
                return score != 0
            full = f"neither 0 nor the full {out_of:g} marks" if out_of else "neither 0 nor 1"
            marks = "For marks, give --pass-mark, the least score that counts as right."
            options = " For numbered options, give --key." if score.is_integer() else ""
            if 0 < score < (out_of or 1):
                raise _Stray(f"is partial credit. {marks}")
            raise _Stray(f"is {full}. {code} {marks}{options if score > 0 else ''}")
        if _MISSING_CODE.fullmatch(f"{score:g}") and not 0 <= score <= (out_of or 0):
            others = (number(word) or 0 for word in seen)
            if score < 0 or not any(score / 5 < other != score for other in others):
                raise _Stray(f"looks like a code, not a score. {code}")
        self._marks.add(score)
        return score >= min(self.pass_mark, out_of or self.pass_mark)

    def _option(self, word: str, sort: Kind, key: str, seen: set[str]) -> int:
        chosen = _choice(word)
        if word and chosen in map(_choice, [key, *re.split(r"\s*\|\s*", key)]):
            return UNANSWERED if canonical(word) in self.table.missing else 1
        lettered = kind(key) is not Kind.TEXT and key.isalpha()
        if sort is Kind.MISSING:
            # "None" is a fair option among words.
            is_option = fold(word) == "none" and kind(key) is Kind.TEXT
            return 0 if is_option and "none" not in self.table.missing else UNANSWERED
        if lettered and len(key) == 1:
            stray = not _OPTIONS.fullmatch(fold(word)) or (
                key.lower() <= "h" and key.lower() != "f" and chosen in tuple("mnouxz")
            )
            stray |= len(chosen) > 1 and key.lower() <= "e" and max(chosen) > "h"
        elif number(key) is not None and (value := number(word)) is not None:
            values = {number(other) for other in (*seen, *self.keys[:200])} - {None}
            odd = {other for other in values if other not in range(1, 7)}
            coded = all(
                other in (0, 8, 9) or _MISSING_CODE.fullmatch(f"{other:g}") for other in odd
            )
            stray = value in odd and coded and canonical(word) not in map(canonical, self.keys)
            stray &= value != 0 or not values <= {0, 1}
        else:
            stray = bool(_MISSING_CODE.fullmatch(word))
        if stray:
            raise _Stray(
                f"is not an option like the key's {brief(key)!r}. If it means not answered, give "
                f"--missing={brief(word)!r}. Answers that are already scored need no --key."
            )
        return 0


def _distinct(cases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `factorize`, but without hashing for a column of only two values, the usual kind."""
    low, high = cases.min(), cases.max()
    upper = cases == high
    if low < high and (upper | (cases == low)).all():
        return upper.view(np.uint8), np.array([low, high])
    return pd.factorize(cases)


def _choice(text: str) -> str:
    """One spelling of an option. "C, a" and "A;C" are the same choice of two."""
    word = canonical(text)
    if re.fullmatch(r"[a-z]([,;+&][a-z])+", word):
        return "".join(sorted(word[::2]))
    return {"true": "t", "false": "f"}.get(word, word)
