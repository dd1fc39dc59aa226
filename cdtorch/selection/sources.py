"""Where a model's Q-matrix comes from: the user, or a search on the training answers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from cdtorch.data import QMatrix, Responses
from cdtorch.errors import InputError
from cdtorch.models import Model
from cdtorch.models.record import kept_confidence
from cdtorch.qmatrix import LearnedQ
from cdtorch.qmatrix.learn import FEW_STUDENTS, learn, method_for, skill_counts
from cdtorch.qmatrix.paper import search as paper
from cdtorch.qmatrix.samples import answering


@dataclass(frozen=True)
class QPlan:
    """A given `q`, or the `skills` and other arguments (`search`) for `learn_q`.

    A `partial` Q-matrix is aligned with the answers, and its empty rows are to be learned.
    """

    q: QMatrix | None = None
    skills: int | Iterable[int] | None = None
    search: Mapping[str, Any] = field(default_factory=dict)
    partial: QMatrix | None = None

    def __post_init__(self) -> None:
        if self.q is not None and (self.skills is not None or self.search):
            raise InputError("Give either --q, or --skills to learn a Q-matrix, not both.")


class QSource:
    """Fits models to one set of answers, learning each kind of Q at most once."""

    def __init__(self, responses: Responses, plan: QPlan, seed: int) -> None:
        self.responses, self.plan, self.seed = responses, plan, seed
        self._results: dict[str | None, LearnedQ] = {}

    def learned(self, goal: str | None) -> LearnedQ:
        """The Q for a counted model with this HBCA `goal`, or with None for any other model."""
        plan, items = self.plan, self.responses.n_items
        search = dict(plan.search)
        if goal and plan.partial is None:
            usable = paper.within_limits(items, skill_counts(plan.skills, items)[-1])
            search = {"method": "hbca" if usable else None, "goal": goal} | search
        refined = method_for(search.get("method"), search) == "refined"
        key = None if refined else str(search.get("goal", "sd"))
        if key not in self._results:
            self._results[key] = learn(
                self.responses, plan.skills, plan.partial, self.seed, **search
            )
        return self._results[key]

    def q_for(self, model: Model) -> QMatrix:
        """The given Q, or the learned one that suits `model`."""
        return self.plan.q or self.learned(model.estimator.hbca_goal).q

    def fit(self, model: Model) -> Model:
        """Fit `model` in place, with the Q that suits it, and with no statistics."""
        if self.plan.q is not None or model.mastery_kind == "none":
            return model.fit(self.responses, self.plan.q, assess=False)
        learned = self.learned(model.estimator.hbca_goal)
        invented = self.plan.partial is None and bool(too_few_students(self.responses))
        facts = learned.describe() | {"too_few_students": invented}
        cells = (
            None if learned.confidence is None else kept_confidence(learned.confidence.to_numpy())
        )
        model.fit(self.responses, learned.q, assess=False)
        return model.note(learned_q=facts, q_confidence=cells)


def too_few_students(responses: Responses) -> str | None:
    """What to say first, if these are too few students to learn a Q-matrix from."""
    if (students := answering(responses)) >= FEW_STUDENTS:
        return None
    return (
        f"No Q-matrix was given, and {students:,} students are too few to learn one: it takes "
        "several hundred. So nobody is said to have or lack a skill. To get a diagnosis, run "
        "`cdtorch template ANSWERS --out skills.xlsx`, tick each question's skills in that "
        "workbook, and give it with --q."
    )


def shortened(plan: QPlan) -> QPlan:
    """The same plan with a tenth of the paper's iterations, for a quick check."""
    return plan if plan.q is not None else replace(plan, search={"iterations": 10, **plan.search})
