"""Learning a Q-matrix over a range of skill counts, or completing one."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import pandas as pd

from cdtorch.data import QMatrix, Responses, align, read_q, read_responses
from cdtorch.distributed import all_reduce_sum, sizes
from cdtorch.errors import InputError, some, warn
from cdtorch.qmatrix.checking.faults import discrimination
from cdtorch.qmatrix.learned import LearnedQ, later
from cdtorch.qmatrix.naming import typical_items
from cdtorch.qmatrix.paper import hbca
from cdtorch.qmatrix.paper import search as paper
from cdtorch.qmatrix.refining import refine, review, trust
from cdtorch.qmatrix.samples import answering

METHODS = ("qst", "hbca", "refined")
MIN_ANSWERS = 10
FEW_STUDENTS = 200
NOTHING_TO_COMPLETE = "--complete-q needs the partly filled Q-matrix. Give it with --q."
# Up to this many skills, `LearnedQ.errors` has the BIC of every count.
_WHOLE_CURVE = 10

Counts = int | Iterable[int] | None


def skill_counts(skills: Counts, items: int, usual: int = paper.USUAL_SKILLS) -> list[int]:
    """The counts to try: those given, or from 2 to `usual` and at most one for every two items."""
    if skills is None:
        most = max(1, min(usual, items // 2))
        return list(range(min(2, most), most + 1))
    counts: set[int] = set()
    for count in skills if isinstance(skills, Iterable) else [skills]:
        if not isinstance(count, Integral) or not 1 <= int(count) <= min(review.MAX_SKILLS, items):
            raise InputError(
                f"--skills must be from 1 to {min(review.MAX_SKILLS, items)}, not {count!r}: the "
                f"limit is {review.MAX_SKILLS}, and no more than there are items."
            )
        counts.add(int(count))
    if not counts:
        raise InputError("--skills is an empty range. Give a number, or a range such as 3-6.")
    return sorted(counts)


def _counts_to_complete(skills: Counts, given: QMatrix) -> list[int]:
    """Those given, or else the ticked skills and any others that `given` names."""
    ticked = int(given.matrix.any(0).sum())
    if given.steps:
        raise InputError("A Q-matrix with steps cannot be completed. Give it one row an item.")
    if not review.can_review(given):
        raise InputError(
            f"Completing a Q-matrix is limited to {review.MAX_SKILLS} skills and "
            f"{review.MAX_ITEMS:,} items, and this one has {given.n_skills} and {given.n_items:,}."
        )
    if skills is None:
        most = given.n_skills if given.n_items <= refine.MAX_ITEMS else ticked
        return list(range(ticked, most + 1))
    counts = [count for count in skill_counts(skills, given.n_items) if count >= ticked]
    if not counts:
        raise InputError(f"--skills counts the {ticked} skills already ticked. Raise or omit it.")
    return counts


def _check_size(responses: Responses, most_items: int, what: str, cure: str) -> None:
    if responses.n_items > most_items:
        raise InputError(
            f"{what} is limited to {most_items:,} items, and these answers have "
            f"{responses.n_items:,}. {cure}, or choose fewer items with --items."
        )
    students, answers = sizes(responses)
    if answers < MIN_ANSWERS or min(students, responses.n_items) < 2:
        raise InputError(
            f"Learning a Q-matrix needs at least 2 students, 2 items and {MIN_ANSWERS} answers. "
            "Give one with --q."
        )


def _settings(given: Mapping[str, Any]) -> hbca.Settings:
    if unknown := set(given) - set(hbca.Settings.__dataclass_fields__):
        raise InputError(f"Unknown search settings: {some(sorted(unknown))}.")
    goal = given.get("goal", "sd")
    fitted_singly = isinstance(goal, str) and goal not in hbca.PAPER_GOALS
    return hbca.Settings(**(hbca.SMALL_SEARCH if fitted_singly else {}) | dict(given))  # type: ignore[arg-type]


def method_for(method: str | None, settings: Mapping[str, Any]) -> str:
    """The method that is meant. Only HBCA has a use for a goal beyond the paper's two."""
    return method or ("refined" if settings.get("goal", "sd") in ("sd", "si") else "hbca")


def _typical(q: QMatrix, pool: Responses) -> dict[str, list[str]]:
    return typical_items(q, discrimination(pool.with_items(q.items))[0])


def _by_paper(
    responses: Responses, skills: Counts, method: str, settings: hbca.Settings, seed: int
) -> LearnedQ:
    _check_size(responses, paper.MAX_ITEMS, method.upper(), "Use --method refined")
    counts = skill_counts(skills, responses.n_items)
    if counts[-1] > paper.MAX_SKILLS:
        raise InputError(
            f"{method.upper()} is limited to {paper.MAX_SKILLS} skills. Use --method refined."
        )
    settings = paper.first_iteration(settings) if method == "qst" else settings
    search = paper.PaperSearch(responses, counts, settings, seed, together=True)
    q, pool = search.q(method), search.pool.with_items(responses.items)
    return LearnedQ(
        q=q,
        method=method,
        qst=search.q("qst"),
        hbca=q if method == "hbca" else None,
        refined=None,
        errors=search.errors()[list(METHODS[: METHODS.index(method) + 1])],
        chosen=search.chosen(method),
        history=search.history(),
        confidence=later(_confidence, pool, q),
        typical_items=_typical(q, pool),
        students=search.answers.n_students,
    )


def _confidence(pool: Responses, q: QMatrix) -> pd.DataFrame:
    cells = review.confidence(review.settled(pool, q.matrix).around, given=False)
    return pd.DataFrame(cells.cpu().numpy(), q.items.rename("item"), q.skills)


def _errors(found: refine.Refinement, search: paper.PaperSearch | None) -> pd.DataFrame:
    if search is None:
        return found.whole_curve([]).to_frame()
    bic = found.whole_curve(search.counts if search.counts[-1] <= _WHOLE_CURVE else [])
    return search.errors().join(bic, how="outer")


def _refined(
    responses: Responses, skills: Counts, given: QMatrix | None, settings: hbca.Settings, seed: int
) -> LearnedQ:
    search, most_items = None, refine.MAX_ITEMS
    if given is None:
        counts = skill_counts(skills, responses.n_items, review.MAX_SKILLS)
    else:
        counts = _counts_to_complete(skills, given)
        most_items = review.MAX_ITEMS if counts[-1] == given.matrix.any(0).sum() else most_items
    _check_size(responses, most_items, "Learning new skills", "Give a Q-matrix with --q")
    tried = counts if skills is not None else skill_counts(None, responses.n_items)
    if given is None and paper.within_limits(responses.n_items, tried[-1]):
        search = paper.PaperSearch(responses, tried, settings, seed)
    found = refine.Refinement(responses, counts, seed, given)
    if given is not None and skills is None:
        found.look_for_more()
    no_history = pd.DataFrame(columns=["skills", "iteration", "lowest", "mean"])
    return LearnedQ(
        q=found.q,
        method="refined",
        qst=later(search.q, "qst") if search else None,
        hbca=later(search.q, "hbca") if search else None,
        refined=found.q,
        errors=later(_errors, found, search),
        chosen=found.chosen,
        history=later(search.history) if search else no_history,
        confidence=found.confidence(),
        typical_items=_typical(found.q, found.pool),
        students=found.pool.n_students,
        curve=found.curve,
        rules=found.rules(),
        completed=given.items[~given.matrix.any(1).cpu().numpy()].tolist() if given else None,
        separate_skills=found.has_separate_skills(),
        stability=later(refine.stability, found.pool, found.q, seed, given),
    )


def learn(
    responses: Responses,
    skills: Counts,
    given: QMatrix | None,
    seed: int,
    method: str | None = None,
    **settings: Any,
) -> LearnedQ:
    """`learn_q`, for answers that are read and aligned with any rows that are `given`."""
    cure = "Give --q with every item's skills, or learn them from each test by itself."
    responses = responses.one_sitting("Learning a Q-matrix", cure)
    if method is not None and method not in METHODS:
        raise InputError(f"--method must be one of {some(METHODS)}, not {method!r}.")
    if (method := method_for(method, settings)) == "refined":
        learned = _refined(responses, skills, given, _settings(settings), seed)
    elif given is None:
        learned = _by_paper(responses, skills, method, _settings(settings), seed)
    else:
        raise InputError("Only --method refined can complete a Q-matrix. Leave out --method.")
    _notices(responses, learned)
    return learned


def _notices(responses: Responses, learned: LearnedQ) -> None:
    students, dropped = answering(responses), learned.chosen - learned.q.n_skills
    if learned.students < students:
        warn(f"The Q-matrix was learned on a seeded sample of {learned.students:,} students.")
    if dropped > 0:
        warn(f"Dropped {dropped} of the {learned.chosen} learned skills as empty or duplicates.")
    # With too few students, that is the thing to say.
    if learned.separate_skills is False and students >= FEW_STUDENTS:
        warn(trust.NO_SKILLS)
    if learned.completed and students < FEW_STUDENTS:
        warn(
            f"The rows of {some(learned.completed)} were worked out from {students} students, so "
            "they are rough guesses: it takes several hundred. Check them."
        )
    unanswered = (all_reduce_sum(responses.item_counts(), responses).sum(1) == 0).cpu().numpy()
    items = responses.items[unanswered]
    if len(items := items if learned.completed is None else items.intersection(learned.completed)):
        warn(f"Nobody answered {some(items)}, so those rows mean nothing.")


def learn_q(
    responses: Any,
    skills: int | Iterable[int] | None = None,
    *,
    q: Any = None,
    complete_q: bool = False,
    method: str | None = None,
    seed: int = 0,
    **settings: Any,
) -> LearnedQ:
    """Learn which skills each item needs, from the answers.

    Args:
        responses: Answers, or anything that `read_responses` takes.
        skills: A count of skills, or the counts to choose among. By default from 2 to one for
            every two items (to 8 under `qst` and `hbca`), or those of `q`.
        q: A partly filled Q-matrix to complete. Its rows and its skills' names stay, and the
            items that it leaves empty or lacks get their rows from the answers.
        complete_q: As in `fit`. Here, giving `q` is enough.
        method: `refined`, which is the default, or the paper's `qst` or `hbca`.
        seed: Of every random draw.
        settings: HBCA's `population`, `iterations`, `restarts`, `dual_students`, `eta`, `goal`.
            A `goal` is `sd`, `si`, a model's name, or a function from a population (bool
            [P, items, skills]), the training and the validation answers to errors [P]. The last
            two make `hbca` the default method.

    Returns:
        The matrix, with how it was found and how far to trust it.

    Raises:
        InputError: If an input cannot be read, a setting is out of range, or the answers are too
            few or too many for the method.

    >>> from cdtorch import simulate
    >>> learn_q(simulate(500, 12, 3).responses).q
    QMatrix(12 items, 3 skills)
    """
    if q is None:
        if complete_q:
            raise InputError(NOTHING_TO_COMPLETE)
        responses = read_responses(responses)
    else:
        q = read_q(q, partial=True)
        responses, q = align(read_responses(responses, q=q), q, partial=True)
    responses = responses.counted()
    learned = learn(responses, skills, q, seed, method, **settings)
    if q is None and (students := answering(responses)) < FEW_STUDENTS:
        warn(
            f"A Q-matrix learned from {students} students is a rough guess: it takes several "
            "hundred. Check it, edit it, and hand it back with --q."
        )
    return learned
