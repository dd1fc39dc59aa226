"""Checking a given Q-matrix against the answers."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from cdtorch.data import QMatrix, Responses, read_aligned
from cdtorch.errors import InputError, warn
from cdtorch.estimators.stepwise import as_steps
from cdtorch.notebook import display
from cdtorch.qmatrix.checking import pvaf
from cdtorch.qmatrix.checking.faults import Fault, find_faults
from cdtorch.qmatrix.refining import review
from cdtorch.qmatrix.samples import answering, pooled, positions, right_or_wrong, rows_for

METHODS = ("likelihood", "pvaf")
# A saved model holds the confidence in each cell, so a diagnosis rates no more than this many.
MAX_RATED_CELLS = 3_000_000
# Rows are tested on at most this many students; and this many answers, in all and for an item.
_STUDENTS = 20_000
_SAMPLE = (4_000_000, 10_000)
_QUICK_SAMPLE = (500_000, 3000)
# Up to here, PVAF is cheap enough to show beside the likelihood test.
_PVAF_BESIDE = 8


@dataclass(frozen=True)
class QCheck:
    """What `check_q` found.

    Attributes:
        q: The matrix with the suggested changes, under the same names.
        suggestions: A row for each changed item: `item`, the skills to `add` and to `remove`,
            the log-likelihood `gain`, and `pvaf_before` and `pvaf_after`. NaN where not computed.
            A step is named by its item and the score that it reaches.
        faults: Faults of structure and of items, serious ones first.
        confidence: Items × skills: the probability that each given cell is right. None past the
            likelihood test's limits, where no row was tested.
        pvaf: Items × candidate rows, or None.

    >>> from cdtorch import simulate
    >>> made_up = simulate(200, 6, 2)
    >>> check_q(made_up.responses, made_up.q).confidence.shape
    (6, 2)
    """

    q: QMatrix
    suggestions: pd.DataFrame
    faults: list[Fault]
    confidence: pd.DataFrame | None
    pvaf: pd.DataFrame | None

    def _repr_html_(self) -> str:
        title = f"Check of {self.q}. Faults: {len(self.faults)}. Changes: {len(self.suggestions)}."
        return display(title, [fault.message for fault in self.faults], self.suggestions)


def _by_step(responses: Responses, q: QMatrix) -> tuple[Responses, QMatrix]:
    """The answers and rows to test: a row for each step, if Q gives steps their own skills."""
    if q.steps is None or responses.points is None or responses.maxima is None:
        return responses, q
    # An item with one row stays one row, whatever it is marked out of.
    whole = (q.steps.item.bincount() == 1)[responses.item]
    cut = right_or_wrong(responses).correct * responses.maxima.float()[responses.item]
    return as_steps(replace(responses, points=torch.where(whole, cut, responses.points)), q)[:2]


def _sample(responses: Responses, answers: int, an_item: int, seed: int) -> Responses:
    answers = min(answers, an_item * responses.n_items)
    return pooled(responses, _STUDENTS, answers, seed)


def cell_confidence(responses: Responses, q: QMatrix, seed: int) -> Tensor | None:
    """[items, skills]: the probability that each cell is right, or None past the limits.

    This is the quick rating that goes with a diagnosis, from a smaller sample than `check_q`'s.
    """
    if not review.can_review(q) or q.matrix.numel() > MAX_RATED_CELLS:
        return None
    answers, rows = _by_step(responses, q)
    pool = _sample(answers, *_QUICK_SAMPLE, seed)
    if not pool.n_answers:
        return None
    cells = review.confidence(review.settled(pool, rows_for(rows, pool)).around, given=True)
    return _by_item(cells[positions(rows.items, pool)], q, rows)


def _by_item(cells: Tensor, q: QMatrix, rows: QMatrix) -> Tensor:
    """[items, skills], from the confidence in the `rows` tested: that of the least sure step."""
    if q.steps is None or rows is q:
        return cells
    item = q.steps.item[:, None].expand_as(cells)
    return cells.new_ones(q.matrix.shape).scatter_reduce_(0, item, cells, "amin")


def check_q(responses: Any, q: Any, *, method: str = "likelihood", seed: int = 0) -> QCheck:
    """Suggest changes to a Q-matrix row by row, and name its faults.

    Args:
        responses: Answers, or anything that `read_responses` takes.
        q: A Q-matrix, or anything that `read_q` takes. If it has steps, each step is tested.
        method: Which evidence decides the changes: `likelihood` or `pvaf`.
        seed: Of the sample, where there are many students.

    Returns:
        The mended matrix, the suggestions behind it, and the faults.

    Raises:
        InputError: If an input cannot be read, the two do not match, or the method is unknown or
            past its limits.

    >>> from cdtorch import simulate
    >>> made_up = simulate(500, 12, 3)
    >>> len(check_q(made_up.responses, made_up.q).suggestions)
    0
    """
    if method not in METHODS:
        raise InputError(f"--method must be 'likelihood' or 'pvaf', not {method!r}.")
    responses, q = read_aligned(responses, q)
    responses = responses.one_sitting("Checking a Q-matrix").counted()
    faults = find_faults(q, responses)
    if method == "pvaf" and (q.n_skills > pvaf.MAX_SKILLS or q.n_items > pvaf.MAX_ITEMS):
        raise InputError(
            f"PVAF is limited to {pvaf.MAX_SKILLS} skills and {pvaf.MAX_ITEMS} items, and this "
            f"Q has {q.n_skills} and {q.n_items:,}. Leave out --method."
        )
    if not review.can_review(q):
        warn(
            f"Testing rows is limited to {review.MAX_SKILLS} skills and {review.MAX_ITEMS:,} "
            "items, so only the structure was checked."
        )
        return QCheck(q, _suggestions(q, q.matrix, np.empty(0), None), faults, None, None)
    answers, rows = _by_step(responses, q)
    pool = _sample(answers, *_SAMPLE, seed)
    if pool.n_students < answering(responses):
        warn(f"Rows were tested on a seeded sample of {pool.n_students:,} students.")
    table, back = None, positions(rows.items, pool)
    if method == "pvaf" or (q.n_skills <= _PVAF_BESIDE and q.n_items <= pvaf.MAX_ITEMS):
        table = pvaf.pvaf(right_or_wrong(pool.with_items(rows.items)), rows)
    fit = review.settled(pool, rows_for(rows, pool))
    cells = _by_item(review.confidence(fit.around, given=True)[back], q, rows)
    if method == "pvaf" and table is not None:
        mended, gain = pvaf.suggest(table, rows), np.full(rows.n_items, np.nan)
    else:
        # BIC's charge for a parameter, raised for having looked at every cell.
        cost = math.log(pool.n_students * rows.matrix.numel() + 1) / 2
        mended, gained = (part[back] for part in review.mend(fit, cost))
        gain = gained.cpu().numpy()
    confidence = pd.DataFrame(cells.cpu().numpy(), q.items.rename("item"), q.skills)
    suggestions = _suggestions(rows, mended, gain, table)
    return QCheck(_with_rows(q, rows, mended), suggestions, faults, confidence, table)


def _with_rows(q: QMatrix, rows: QMatrix, mended: Tensor) -> QMatrix:
    """`q` with the `mended` matrix in place of the `rows` that were tested."""
    kept = QMatrix(q.items, q.skills, q.matrix, prerequisites=q.prerequisites)
    if torch.equal(mended, rows.matrix):
        return replace(kept, steps=q.steps)
    if q.steps is None or rows is q:
        return replace(kept, matrix=mended)
    union = torch.zeros_like(q.matrix).index_add_(0, q.steps.item, mended)
    return replace(kept, matrix=union, steps=q.steps._replace(matrix=mended))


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
