"""Names that may be one name, written in two ways."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

# A slip of one letter is looked for in words and names of at least these lengths.
_WORD, _NAME = 3, 5
# A form that more names share than this says nothing of any two.
_CROWD = 8


def near_pairs(names: Sequence[str], present: np.ndarray) -> list[tuple[int, int]]:
    """The positions of the names that nearly match, and are in no test together.

    Args:
        present: bool [names, tests].

    >>> near_pairs(["Lee, Ann", "Pupil 1", "Ann Lee", "Pupil 2"], np.eye(4, dtype=bool))
    [(0, 2)]
    """
    whole, shortened = defaultdict(list), defaultdict(list)
    for at in np.flatnonzero(~present.all(axis=1)).tolist():
        words = _words(names[at])
        for form in {"".join(words), "".join(sorted(words))}:
            whole[form].append(at)
        for form in set(_shortened(words)):
            shortened[form].append(at)
    found = {pair for same in whole.values() for pair in combinations(same[:_CROWD], 2)}
    for form, longer in shortened.items():
        if len(longer) <= _CROWD:
            found |= {(one, other) for one in longer for other in whole.get(form, ())}
            found |= {*combinations(longer, 2)} if "?" in form else set()
    pairs = {(min(pair), max(pair)) for pair in found}
    return sorted(pair for pair in pairs if not (present[pair[0]] & present[pair[1]]).any())


def _words(name: str) -> list[str]:
    """Without accents, punctuation, leading zeros or an email address's domain."""
    letters = unicodedata.normalize("NFKD", name.casefold().partition("@")[0] or name)
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    words = re.findall(r"\d+|[^\W\d_]+", re.sub("['’]", "", plain))
    # Numbers keep their order and their bounds, so that 1-12 is neither 12-1 nor 11-2.
    numbers = "".join(f"#{word.lstrip('0')}" for word in words if word.isdecimal())
    return [word for word in words if not word.isdecimal()] + [numbers] * bool(numbers) or [name]


def _shortened(words: list[str]) -> Iterator[str]:
    """The name less a word or a letter, with an initial, or with "?" for a mistyped letter."""
    if any("#" in word for word in words):
        return  # ids that differ by one sign are everywhere
    for at, word in enumerate(words[:_CROWD]):
        rest = words[:at] + words[at + 1 :]
        changed = [word[:1]] * bool(rest) + [""] * (len(rest) > 1 or len(word) == 1)
        for cut in range(len(word) if _WORD <= len(word) < 30 else 0):
            start, end = word[:cut], word[cut + 1 :]
            changed += [start + end] * (len(word) > _WORD or bool(rest))
            changed += [start + end[:1] + word[cut] + end[1:]] * bool(end)
            changed += [f"{start}?{end}"] * (cut > 0 and len("".join(words)) >= _NAME)
        yield from ("".join(sorted([*rest, one])) for one in changed if one != word)
