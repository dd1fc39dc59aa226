"""Who is who across the tests."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from cdtorch.errors import some
from cdtorch.io.detect.stated import texts
from cdtorch.io.layout import ColumnRole
from cdtorch.io.names import match_names
from cdtorch.io.occasions.near import near_pairs
from cdtorch.io.refusal import Refusal
from cdtorch.io.tables import AnswerTable, ReadOptions

_SHOWN = 12


class Roster(NamedTuple):
    """Everyone who is in any test.

    Attributes:
        students: Each under the first spelling of their name.
        places: For each test, int64 [its students]: their positions in `students`.
        doubts: Pairs of names that nearly match, of which the user has said nothing.
    """

    students: pd.Index
    places: list[np.ndarray]
    doubts: list[tuple[str, str]]

    @property
    def present(self) -> np.ndarray:
        """bool [students, tests]."""
        found = np.zeros((len(self.students), len(self.places)), bool)
        for test, place in enumerate(self.places):
            found[place, test] = True
        return found

    @property
    def question(self) -> str:
        """What to ask about the `doubts`."""
        pairs = "; ".join(f"{one!r} and {other!r}" for one, other in self.doubts[:_SHOWN])
        more = f"; and {len(self.doubts) - _SHOWN:,} more" * (len(self.doubts) > _SHOWN)
        return (
            f"These names nearly match, and are never in one test together: {pairs}{more}. Is each "
            "pair one student? They were kept apart, each with only their own tests. If every pair "
            f"is one, give --near-names same. For just one, give --same-student "
            f"{'='.join(self.doubts[0])!r}. Giving --near-names different ends this notice."
        )


def gather(names: Sequence[pd.Index]) -> tuple[pd.Index, list[np.ndarray]]:
    """The names in any of these lists, whatever their case and spacing, and each list's places."""
    known, places = names[0][:0], []
    for own in names:
        place = match_names(own, known)
        new = place < 0
        place[new] = np.arange(len(known), len(known) + new.sum())
        known = known.append(own[new])
        places.append(place)
    return known, places


def roster_of(names: Sequence[pd.Index], options: ReadOptions) -> Roster:
    """Match each test's students. Names that only nearly match are one if the options say so."""
    roster = Roster(*gather(names), [])
    roster = _merged(roster, [_pair(said, roster.students) for said in texts(options.same_student)])
    if options.near_names == "different":
        return roster
    pairs = near_pairs(roster.students.tolist(), roster.present)
    if options.near_names == "same":
        return _merged(roster, pairs)
    return roster._replace(doubts=[(roster.students[a], roster.students[b]) for a, b in pairs])


def _pair(said: str, students: pd.Index) -> tuple[int, int]:
    """The two students of NAME=NAME. A name may have that sign in it too."""
    for cut in (at for at, sign in enumerate(said) if sign == "="):
        one, other = (int(match_names([x], students)[0]) for x in (said[:cut], said[cut + 1 :]))
        if min(one, other) >= 0:
            return one, other
    raise Refusal(
        f"--same-student takes two of the students' names, as NAME=NAME, not {said!r}. The "
        f"students are {some(students)}.",
        same_student=None,
    )


def _merged(roster: Roster, pairs: list[tuple[int, int]]) -> Roster:
    if not pairs:
        return roster
    first, present = np.arange(len(roster.students)), roster.present

    def root(at: int) -> int:
        return at if first[at] == at else root(first[at])

    for pair in pairs:
        one, other = sorted(map(root, pair))
        if one != other and (present[one] & present[other]).any():
            raise Refusal(
                f"{roster.students[pair[0]]!r} and {roster.students[pair[1]]!r} cannot be one "
                "student, who would then be in one test twice. Name each pair that is one student "
                "with --same-student.",
                same_student=None,
            )
        first[other], present[one] = one, present[one] | present[other]
    kept, place = np.unique(list(map(root, range(len(first)))), return_inverse=True)
    return Roster(roster.students[kept], [place[own] for own in roster.places], [])


def doubts_of(roster: Roster, tests: Mapping[str, AnswerTable]) -> list[str]:
    """Notes on a match that may be wrong as a whole. Refuses one that cannot be right."""
    layouts = {name: table.layout for name, table in tests.items() if table.layout}
    unnamed = [name for name, one in layouts.items() if not one.having(ColumnRole.STUDENT)]
    if unnamed and len(tests) > 1:
        cause = f"The students of {some(unnamed)} have no names"
        if not roster.present.all():
            raise Refusal(
                f"{cause}, so they cannot be matched with those of the other tests. Add a column "
                "of names, or name it with --id-column.",
                id_column=None,
            )
        return [f"{cause}, so each row was taken for the same student in every test."]
    if roster.doubts:
        return [roster.question]
    present = roster.present
    alone = ~present[present.sum(axis=1) > 1].any(axis=0) & (len(tests) > 1)
    if not alone.any():
        return []
    return [
        f"No student of {some(pd.Index(list(tests))[alone])} is in another test. If the files name "
        "them in different ways, give --id-column a column that all have."
    ]
