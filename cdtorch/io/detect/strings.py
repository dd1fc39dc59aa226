"""Answers packed into one string a student, such as 0110, as scanners write them."""

import re
from collections import Counter
from dataclasses import replace

from cdtorch.io.detect.table import ABOVE, Table
from cdtorch.io.grid.reshape import unpack
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.headings import says

_SCORES = re.compile(r"(?![01]\.0+$)[01.9*?xX-][01.9 *?xX-]{2,}")
_LETTERS = re.compile(r"(?:[A-EMNOX]|[\d.*?_ -]){4,}|(?:[a-eMNOXmx]|[\d.*?_ -]){4,}")
_DIGITS = re.compile(r"[1-5.9*?-]{4,}|[0-5.9*?-]{7,}")
_MOST_FIELDS = 3  # unless the strings are long, and then the other fields may be many
_LONG = 5
# A table of this many columns holds no strings of answers.
_WIDE = 100


def split_strings(
    table: Table, lettered: bool, scores_only: bool = False
) -> tuple[Table, list[int]]:
    """Give each character its own column, where a column holds such strings.

    Returns the table, and the columns that were made.
    """
    packed = _packed_columns(table, lettered)
    if not packed or (scores_only and _has_letters(table, packed[0])):
        return table, []
    lengths = tuple((at, _length(table, at)) for at in packed)
    names: list[str] = []
    made: list[int] = []
    for at, name in enumerate(table.names):
        count = dict(lengths).get(at)
        made += range(len(names), len(names) + (count or 0))
        names += [""] * count if count else [name]
    titles = " and ".join(map(table.title, packed))
    table.note(f"read each character of {titles} as a cell of its own.")
    table.drop_rows([] if table.top is None else [table.top], ABOVE)
    shifted = [at for at in range(len(names)) if at not in made]
    moved = dict(
        zip((at for at in range(len(table.names)) if at not in packed), shifted, strict=True)
    )
    roles = [replace(c, index=moved[c.index], heading="") for c in table.column_roles]
    form = replace(table.form, packed=lengths)
    grid = unpack(table.grid, lengths)
    return replace(table, grid=grid, names=names, top=None, column_roles=roles, form=form), made


def _packed_columns(table: Table, lettered: bool) -> list[int]:
    """The last column of strings, with any blocks of options that lead up to it."""
    named = sum(map(bool, table.names))
    if named > 2 * _MOST_FIELDS or table.grid.header is False or not len(table.rows):
        return []
    used = table.free(table.used()) if len(table.names) < _WIDE else []
    keyed = lettered or _has_key_row(table, used)
    blocks = [at for at in used if _is_packed(table, at, _LETTERS) and _has_letters(table, at)]
    if blocks and (keyed or table.top is None):
        return blocks if len(blocks) == 1 or table.top is None else []
    return _packed_digits(table, used, _DIGITS if keyed else _SCORES)


def _has_key_row(table: Table, used: list[int]) -> bool:
    return any(says(word, headings.KEY_ROW) for at in used[:1] for word in table.sample(at)[:3])


def _packed_digits(table: Table, used: list[int], pattern: re.Pattern[str]) -> list[int]:
    varied = [at for at in used if len(table.rows) < 3 or not table.is_constant(at)] or used
    last = varied[-1:]
    if not last or not _is_packed(table, last[0], pattern):
        return []
    if len(varied) <= _MOST_FIELDS:
        return last
    is_long = len(table.sample(last[0])[0]) >= _LONG and "." not in table.sample(last[0])[0][1:2]
    return last if is_long and sum(map(table.is_scored, varied)) < _MOST_FIELDS else []


def _is_packed(table: Table, column: int, pattern: re.Pattern[str]) -> bool:
    if says(table.names[column], headings.STUDENT, headings.SUMMARY, headings.DETAIL):
        return False
    sample = [word for word in table.sample(column) if word.strip(".")]
    packed = [word for word in sample if pattern.fullmatch(word) and set(word) - {"9", "-"}]
    return bool(sample) and len(packed) >= 0.8 * len(sample) and not set(sample) <= {"100", "0"}


def _has_letters(table: Table, column: int) -> bool:
    """Whether a column is mostly options. An id such as A1234 is not, nor a test's code."""
    text = re.sub(r"[.*?_ -]", "", "".join(table.sample(column)))
    constant = len(table.rows) > 2 and table.is_constant(column)
    return len(re.findall("[a-eA-E]", text)) >= 0.7 * len(text) and not constant


def _length(table: Table, column: int) -> int:
    strings = table.text(column).tolist()
    length = Counter(map(len, filter(None, strings))).most_common(1)[0][0]
    for at, word in enumerate(strings):
        if word and len(word) != length:
            text = f" has {len(word)} answers where others have {length}. Write a dot for each one"
            text += " not answered, and check that no leading zeros were lost."
            raise table.refusal(at, column, text)
    return length
