"""Checking a given Q-matrix against the answers."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from torch import Tensor

from cdtorch.data import QMatrix, Responses, read_aligned
from cdtorch.errors import InputError, warn
from cdtorch.qmatrix import pvaf, review
from cdtorch.qmatrix.faults import Fault, find_faults
from cdtorch.training.sharding import sample, sizes, unshard

METHODS = ("likelihood", "pvaf")
MAX_STUDENTS = 10_000
# Students × student vectors in one posterior.
_MAX_POSTERIOR = 2**24
# Up to here, PVAF is cheap enough to show beside the likelihood test.
_PVAF_BESIDE = 8


@dataclass(frozen=True)
class QCheck:
    """What `check_q` found.

    Attributes:
        q: The matrix with the suggested changes, under the same names.
        suggestions: A row for each changed item: `item`, the skills to `add` and to `remove`,
            the log-likelihood `gain`, and `pvaf_before` and `pvaf_after`. NaN where not computed.
        faults: Faults of structure and of items, serious ones first.
        confidence: Items × skills: the probability that each given cell is right. None past the
            likelihood test's limits, where no row was tested.
        pvaf: Items × candidate rows, or None.
    """

    q: QMatrix
    suggestions: pd.DataFrame
    faults: list[Fault]
    confidence: pd.DataFrame | None
    pvaf: pd.DataFrame | None


def review_sample(responses: Responses, q: QMatrix, seed: int) -> Responses:
    """The students that rows are tested on: all, or a seeded sample."""
    students = min(MAX_STUDENTS, _MAX_POSTERIOR // 2**q.n_skills)
    return unshard(sample(responses, students, 100 * students, seed))


def cell_confidence(responses: Responses, q: QMatrix, seed: int) -> Tensor | None:
    """[items, skills]: the probability that each cell is right, or None past the limits."""
    if not review.can_review(q):
        return None
    return review.review(review_sample(responses, q, seed), q.matrix).confidence(given=True)


def check_q(responses: Any, q: Any, *, method: str = "likelihood", seed: int = 0) -> QCheck:
    """Suggest changes to `q` item by item, by `method`, and name its faults."""
    if method not in METHODS:
        raise InputError(f"--method must be 'likelihood' or 'pvaf', not {method!r}.")
    responses, q = read_aligned(responses, q)
    if method == "pvaf" and (q.n_skills > pvaf.MAX_SKILLS or not review.can_review(q)):
        raise InputError(
            f"PVAF is limited to {pvaf.MAX_SKILLS} skills and {review.MAX_ITEMS} items, and this "
            f"Q has {q.n_skills} and {q.n_items:,}. Leave out --method."
        )
    faults, gain = find_faults(q, responses), np.full(q.n_items, np.nan)
    if not review.can_review(q):
        warn(
            f"Testing rows is limited to {review.MAX_SKILLS} skills and {review.MAX_ITEMS} items, "
            "so only the structure was checked."
        )
        return QCheck(q, _suggestions(q, q.matrix, gain, None), faults, None, None)
    tested = review_sample(responses, q, seed)
    if tested.n_students < sizes(responses)[0]:
        warn(f"Rows were tested on a seeded sample of {tested.n_students:,} students.")
    table = pvaf.pvaf(tested, q) if method == "pvaf" or q.n_skills <= _PVAF_BESIDE else None
    given = review.review(tested, q.matrix)
    if method == "pvaf" and table is not None:
        mended = pvaf.suggest(table, q)
    else:
        # BIC's charge for a parameter, raised for having looked at every cell.
        cost = math.log(tested.n_students * q.matrix.numel() + 1) / 2
        mended, gained = review.mend(tested, given, per_flip=cost)
        gain = gained.cpu().numpy()
    confidence = pd.DataFrame(
        given.confidence(given=True).cpu().numpy(), q.items.rename("item"), q.skills
    )
    suggestions = _suggestions(q, mended, gain, table)
    return QCheck(QMatrix(q.items, q.skills, mended), suggestions, faults, confidence, table)


def _suggestions(
    q: QMatrix, mended: Tensor, gain: np.ndarray, table: pd.DataFrame | None
) -> pd.DataFrame:
    def explained(item: int, row: np.ndarray) -> float:
        name = "".join("01"[int(cell)] for cell in row)
        return np.nan if table is None else float(table[name].iloc[item])

    pairs = zip(q.matrix.cpu().numpy(), mended.cpu().numpy(), strict=True)
    rows = [
        (
            q.items[item],
            q.skills[new & ~old].tolist(),
            q.skills[old & ~new].tolist(),
            gain[item],
            explained(item, old),
            explained(item, new),
        )
        for item, (old, new) in enumerate(pairs)
        if (old != new).any()
    ]
    return pd.DataFrame(
        rows, columns=["item", "add", "remove", "gain", "pvaf_before", "pvaf_after"]
    )
