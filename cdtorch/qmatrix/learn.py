"""Learning a Q-matrix over a range of skill counts."""

from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from typing import Any

import pandas as pd
import torch
from torch import Tensor

from cdtorch.data import QMatrix, Responses, read_responses
from cdtorch.data.keyed import name_keys
from cdtorch.errors import InputError, some, warn
from cdtorch.qmatrix import hbca, refine, review
from cdtorch.qmatrix.faults import discrimination
from cdtorch.qmatrix.learned import LearnedQ
from cdtorch.qmatrix.naming import skill_names, tidy, typical_items
from cdtorch.training.sharding import sample, sizes, total_over, unshard

METHODS = ("qst", "hbca", "refined")
MAX_ITEMS = 200
MAX_SKILLS = 30
MIN_ANSWERS = 10
# The search sees at most this many students. HBCA, the dearer part, sees this many cells of them.
MAX_STUDENTS = 3000
HBCA_CELLS = 30_000
FEW_STUDENTS = 200


def skill_counts(skills: int | Iterable[int] | None, items: int) -> list[int]:
    """The counts to try: those given, or 2 to 8 and at most one for every two items."""
    if skills is None:
        most = max(1, min(8, items // 2))
        return list(range(min(2, most), most + 1))
    counts: set[int] = set()
    for count in skills if isinstance(skills, Iterable) else [skills]:
        if not isinstance(count, Integral) or not 1 <= int(count) <= min(MAX_SKILLS, items):
            raise InputError(
                f"--skills must be from 1 to {min(MAX_SKILLS, items)}, not {count!r}: the limit is "
                f"{MAX_SKILLS}, and no more than there are items."
            )
        counts.add(int(count))
    if not counts:
        raise InputError("--skills is an empty range. Give a number, or a range such as 3-6.")
    return sorted(counts)


def default_method(counts: list[int]) -> str:
    """`refined` wherever the student vectors can be listed."""
    return "refined" if max(counts) <= refine.MAX_SKILLS else "hbca"


def check_size(responses: Responses) -> None:
    """Refuse answers that are too wide or too few to learn from."""
    if responses.n_items > MAX_ITEMS:
        raise InputError(
            f"Learning a Q-matrix is limited to {MAX_ITEMS} items, and these answers have "
            f"{responses.n_items:,}. Give one with --q, or choose fewer items with --items."
        )
    students, answers = sizes(responses)
    if answers < MIN_ANSWERS or min(students, responses.n_items) < 2:
        raise InputError(
            f"Learning a Q-matrix needs at least 2 students, 2 items and {MIN_ANSWERS} answers. "
            "Give one with --q."
        )


class Learner:
    """One search. HBCA's results are kept, so that refinement can be repeated on more answers."""

    def __init__(
        self, responses: Responses, counts: list[int], settings: hbca.Settings, seed: int
    ) -> None:
        check_size(responses)
        self.counts, self.seed = counts, seed
        # In the order of the names' hashes, so that the file's order changes nothing.
        self.order = responses.item_keys.argsort()
        self.items = responses.items
        pool = self._pool(responses)
        few = sample(pool, max(300, HBCA_CELLS // pool.n_items), pool.n_answers, seed + 1)
        self.hbca_students = few.n_students
        problem = hbca.Problem(few, settings, seed)
        self.searches = {
            count: hbca.search(
                problem, name_keys(skill_names(count), few.device), responses.sharded
            )
            for count in counts
        }

    def _pool(self, responses: Responses) -> Responses:
        pool = unshard(sample(responses, MAX_STUDENTS, sizes(responses)[1], self.seed))
        order = pool.student_keys.argsort()
        pool = pool.take_students(order[pool.offsets.diff()[order] > 0])
        return pool.with_items(self.items[self.order.cpu().numpy()])

    def _tidy(self, matrix: Tensor) -> QMatrix:
        return tidy(matrix[self.order.argsort()], self.items)

    def result(self, responses: Responses, method: str) -> LearnedQ:
        """Choose the count of skills for `method`, refining on `responses` if that is asked."""
        pool, searches = self._pool(responses), self.searches
        errors = pd.DataFrame(index=pd.Index(self.counts, name="skills"))
        errors["qst"] = [float(search.history[0, 0]) for search in searches.values()]
        matrices = {"qst": {count: search.first for count, search in searches.items()}}
        if method != "qst":
            errors["hbca"] = [float(search.history[:, 0].min()) for search in searches.values()]
            matrices["hbca"] = {count: search.best for count, search in searches.items()}
        if method == "refined":
            refiner = refine.Refiner(pool, self.seed)
            fits = refiner.search({k: torch.stack([s.best, s.first]) for k, s in searches.items()})
            errors["bic"] = [refiner.bic(fits[count]) for count in self.counts]
            matrices["refined"] = {count: fit.q[0] for count, fit in fits.items()}
        chosen = dict(zip(matrices, errors.idxmin().tolist(), strict=True))
        best = {name: matrices[name][count] for name, count in chosen.items()}
        if method == "refined":
            given = review.review(pool, best[method])
            best[method] = review.mend(pool, given, 0.25, refine.CELL_COST, rounds=4)[0]
        found = {name: self._tidy(matrix) for name, matrix in best.items()}
        q, pool = found[method], pool.with_items(self.items)
        students = pool.n_students if method == "refined" else self.hbca_students
        self._notices(responses, q.n_skills, chosen[method], students)
        confidence = None
        if review.can_review(q):
            cells = review.review(pool, q.matrix).confidence(given=False).cpu().numpy()
            confidence = pd.DataFrame(cells, q.items.rename("item"), q.skills)
        return LearnedQ(
            q=q,
            method=method,
            qst=found["qst"],
            hbca=found.get("hbca"),
            refined=found.get("refined"),
            errors=errors,
            chosen=chosen[method],
            history=self._history(),
            confidence=confidence,
            typical_items=typical_items(q, discrimination(pool)[0]),
            students=students,
        )

    def _history(self) -> pd.DataFrame:
        rows = [
            (count, iteration, *errors)
            for count, search in self.searches.items()
            for iteration, errors in enumerate(search.history.tolist(), 1)
        ]
        return pd.DataFrame(rows, columns=["skills", "iteration", "lowest", "mean"])

    def _notices(self, responses: Responses, kept: int, chosen: int, students: int) -> None:
        total = total_over(responses)
        answering = int(total((responses.offsets.diff() > 0).sum()))
        if students < answering:
            warn(f"The Q-matrix was learned on a seeded sample of {students:,} students.")
        if answering < FEW_STUDENTS:
            warn(
                f"A Q-matrix learned from {answering} students is a rough guess: it takes several "
                "hundred. Check it, edit it, and hand it back with --q."
            )
        if kept < chosen:
            warn(f"Dropped {chosen - kept} of the {chosen} learned skills as empty or duplicates.")
        unanswered = (total(responses.item_counts()).sum(1) == 0).cpu().numpy()
        if unanswered.any():
            warn(f"Nobody answered {some(self.items[unanswered])}, so those rows mean nothing.")


def learn_q(
    responses: Any,
    skills: int | Iterable[int] | None = None,
    *,
    method: str | None = None,
    seed: int = 0,
    **settings: Any,
) -> LearnedQ:
    """Learn which skills each item needs, from the answers alone.

    Args:
        responses: Answers, or anything that `read_responses` takes.
        skills: A count of skills, or the counts to choose among. By default 2 to 8.
        method: `qst`, `hbca` or `refined`. By default `refined` up to 10 skills, else `hbca`.
        seed: Of every random draw.
        settings: HBCA's `population`, `iterations`, `restarts`, `dual_students`, `eta`, `goal`.
    """
    responses = read_responses(responses)
    check_size(responses)
    counts = skill_counts(skills, responses.n_items)
    method = checked_method(method, counts)
    chosen = make_settings(settings, method)
    return Learner(responses, counts, chosen, seed).result(responses, method)


def checked_method(method: str | None, counts: list[int]) -> str:
    """The method to use, refusing one that cannot run."""
    if method is not None and method not in METHODS:
        raise InputError(f"--method must be one of {some(METHODS)}, not {method!r}.")
    if method == "refined" and default_method(counts) != "refined":
        raise InputError(f"Refinement is limited to {refine.MAX_SKILLS} skills. Use --method hbca.")
    return method or default_method(counts)


def make_settings(given: dict[str, Any], method: str) -> hbca.Settings:
    """HBCA's settings. QST is its first iteration."""
    if unknown := set(given) - set(hbca.Settings.__dataclass_fields__):
        raise InputError(f"Unknown search settings: {some(sorted(unknown))}.")
    settings = hbca.Settings(**given)
    return replace(settings, iterations=1) if method == "qst" else settings
