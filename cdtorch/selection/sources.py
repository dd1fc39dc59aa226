"""Where a model's Q-matrix comes from: the user, or a search on the training answers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from cdtorch.data import QMatrix, Responses
from cdtorch.errors import InputError
from cdtorch.models import Model
from cdtorch.qmatrix import LearnedQ
from cdtorch.qmatrix.learn import (
    FEW_STUDENTS,
    Learner,
    check_size,
    checked_method,
    make_settings,
    skill_counts,
)
from cdtorch.training.sharding import total_over


@dataclass(frozen=True)
class QPlan:
    """A given `q`, or the `skills` and other arguments (`search`) for `learn_q`."""

    q: QMatrix | None = None
    skills: int | Iterable[int] | None = None
    search: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.q is not None and (self.skills is not None or self.search):
            raise InputError("Give either --q, or --skills to learn a Q-matrix, not both.")


class QSource:
    """Fits models to one set of answers, learning each kind of Q at most once.

    An `earlier` source, on part of the same answers, lends its HBCA results to refinement.
    """

    def __init__(
        self, responses: Responses, plan: QPlan, seed: int, earlier: "QSource | None" = None
    ) -> None:
        self.responses, self.plan, self.seed, self.earlier = responses, plan, seed, earlier
        self._learners: dict[str, Learner] = {}
        self._results: dict[tuple[str, str], LearnedQ] = {}

    def learned(self, goal: str | None) -> LearnedQ:
        """The Q for a counted model with this HBCA `goal`, or with None for any other model."""
        check_size(self.responses)
        counts = skill_counts(self.plan.skills, self.responses.n_items)
        given = dict(self.plan.search)
        method = checked_method(given.pop("method", "hbca" if goal else None), counts)
        settings = make_settings({"goal": goal or "sd", **given}, method)
        goal = settings.goal
        if (goal, method) not in self._results:
            lent = self.earlier._learners.get(goal) if self.earlier else None
            learner = self._learners.get(goal) or (lent if method == "refined" else None)
            if learner is None:
                learner = self._learners[goal] = Learner(
                    self.responses, counts, settings, self.seed
                )
            self._results[goal, method] = learner.result(self.responses, method)
        return self._results[goal, method]

    def q_for(self, model: Model) -> QMatrix:
        """The given Q, or the learned one that suits `model`."""
        return self.plan.q or self.learned(model.hbca_goal).q

    def fit(self, model: Model) -> Model:
        """Fit `model` in place, with the Q that suits it."""
        if self.plan.q is not None or model.mastery_kind == "none":
            return model.fit(self.responses, self.plan.q)
        learned = self.learned(model.hbca_goal)
        facts = learned.describe() | {"too_few_students": bool(too_few_students(self.responses))}
        cells = None if learned.confidence is None else learned.confidence.round(4).to_numpy()
        model.fit(self.responses, learned.q)
        return model.note(learned_q=facts, q_confidence=None if cells is None else cells.tolist())


def too_few_students(responses: Responses) -> str | None:
    """What to say first, if these are too few students to learn a Q-matrix from."""
    answering = int(total_over(responses)((responses.offsets.diff() > 0).sum()))
    if answering >= FEW_STUDENTS:
        return None
    return (
        f"No Q-matrix was given, and {answering:,} students are too few to learn one: it takes "
        "several hundred. So nobody is said to have or lack a skill. To get a diagnosis, run "
        "`cdtorch template ANSWERS --out skills.xlsx`, tick each question's skills in that "
        "workbook, and give it with --q."
    )


def shortened(plan: QPlan) -> QPlan:
    """The same plan with a tenth of the paper's iterations, for a quick check."""
    return plan if plan.q is not None else replace(plan, search={"iterations": 10, **plan.search})
