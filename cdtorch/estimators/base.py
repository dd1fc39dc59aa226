"""The contract that every model meets: build, fit, infer."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import torch
from torch import Tensor, nn

from cdtorch import distributed
from cdtorch.data import QMatrix, Responses
from cdtorch.data.steps import Steps, half_marks_as_right
from cdtorch.errors import InputError
from cdtorch.esve import ESVE
from cdtorch.inference.evidence import estimate_class
from cdtorch.inference.posterior import Posterior, predict, tracked, two_outcomes
from cdtorch.nn.latent import ClassModel

MAX_GROUPS = 200
# An item's rates start from this, worth so many answers: one answered twice must not look sharp.
_USUAL_RATE, _PSEUDO_ANSWERS = 0.2, 10


def fitted_groups(responses: Responses) -> dict[str, int]:
    """`group_sizes`, refused if the groups are too many to fit."""
    groups = distributed.group_sizes(responses)
    if len(groups) > MAX_GROUPS:
        raise InputError(
            f"A fit is limited to {MAX_GROUPS} groups, and there are {len(groups):,}. Merge "
            "some, or leave out --group-column."
        )
    return groups


@dataclass(frozen=True)
class Sample:
    """The totals of the answers that a model is fitted to, over all processes.

    Attributes:
        outcomes: [items, 2]: the shares of the marks that were lost and earned.
        total_weight, groups, occasions: As in `Record`: None and empty unless the model uses them.
    """

    outcomes: Tensor
    students: int = 0
    answers: int = 0
    total_weight: float | None = None
    groups: dict[str, int] = field(default_factory=dict)
    occasions: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, responses: Responses, uses: Collection[str]) -> "Sample":
        """For a model that `uses` some of the design. Refuses answers that cannot be fitted."""
        students, answers = distributed.sizes(responses)
        weight = None if responses.weights is None else distributed.total_weight(responses)
        if weight == 0:
            raise InputError("Every student has a weight of 0, so there is nothing to fit.")
        if not answers:
            raise InputError("There are no answers to fit.")
        groups = fitted_groups(responses) if "groups" in uses else {}
        outcomes = distributed.all_reduce_sum(responses.item_marks(), responses)
        weight = weight if "weights" in uses else None
        tests = [] if responses.occasions is None else list(map(str, responses.occasions))
        if tests and "occasions" not in uses:
            raise InputError(
                f"The answers are from {len(tests)} tests, and only sd-bayes follows skills from "
                "one test to the next. Use --model sd-bayes or auto, or give one test at a time."
            )
        return cls(outcomes, students, answers, weight, groups if len(groups) > 1 else {}, tests)

    def describes(self, responses: Responses) -> bool:
        """Whether these are the answers of the fit, as far as totals can tell."""
        marks = distributed.all_reduce_sum(responses.item_marks(), responses)
        same = torch.allclose(marks.double(), self.outcomes.double(), rtol=1e-9)
        return same and distributed.sizes(responses)[0] == self.students

    @property
    def item_answers(self) -> Tensor:
        """int64 [items]: how many answers each had."""
        return self.outcomes.sum(1).round().long()


@dataclass
class FitTrace:
    """How a fit went. `Record` has the same fields, and describes them."""

    warnings: list[str] = field(default_factory=list)
    log_likelihood: float | None = None
    converged: bool | None = None
    iterations: int | None = None
    trace: list[float] = field(default_factory=list)
    e_step: str | None = None
    starts: list[float] = field(default_factory=list)
    statistics: dict[str, Any] = field(default_factory=dict)


class Estimator(ABC):
    """A model's mathematics. Write `build`, `fit` and `infer`; the rest has defaults.

    Attributes:
        mastery_kind: `probability`, `bounds` (1, 0 or undetermined), `degree` or `none`.
        uses: Which of "weights", "groups", "prerequisites" and "occasions" shape the fit.
        reads_points: Whether it takes partial credit as it is. Otherwise it is fitted to steps.
        reads_order: Whether it takes an `ordered` log, repeats and all.
        foresees: Whether it has `foresee`, and so can be scored along a log.
        cross_fitted: Whether it is fitted to predict an item with all its steps hidden.
        hbca_goal: "si" or "sd", where a Q learned for it should be HBCA's own.
        q, sample, module: Set by `built`: the Q-matrix, the totals, and the parameters.
        trace: Set by `fitted`.
    """

    name: str
    mastery_kind = "probability"
    uses: frozenset[str] = frozenset()
    reads_points = False
    reads_order = False
    foresees = False
    cross_fitted = False
    hbca_goal: str | None = None
    steps: Steps | None = None
    q: QMatrix
    trace: FitTrace

    def __init__(self, *variant: Any, seed: int = 0, **options: Any) -> None:
        """Where one class serves several models, `variant` is the name and what sets it apart."""
        self._variant, self.seed, self.options = variant, int(seed), options
        self.name = variant[0] if variant else self.name
        self.sample = Sample(torch.empty(0, 2, device="cpu"))
        self.module: Any = None

    @classmethod
    def made(cls, *variant: Any, **options: Any) -> "Estimator":
        """What the registry calls. An option may call for an estimator of another class."""
        return cls(*variant, **options)

    @abstractmethod
    def build(self) -> nn.Module:
        """Fresh parameters, in their final shapes, for `q` and `sample`."""

    @abstractmethod
    def fit(self, responses: Responses) -> FitTrace:
        """Set the parameters, from answers to `q`'s items. Any weights have a mean of 1."""

    @abstractmethod
    def infer(self, responses: Responses) -> Iterator[Posterior]:
        """The posteriors of all these students, a chunk at a time, in any order."""

    def obstacle(self, q: QMatrix) -> str | None:
        """Why the model cannot run on this Q-matrix, if it cannot."""
        return None

    def accepted(self, responses: Responses) -> Responses:
        """These answers, unless the model would misread their order or their repeats."""
        return responses.without_repeats(self.name)

    def clone(self, seed: int | None = None, **options: Any) -> "Estimator":
        """An unfitted copy, with any of these changed."""
        seed = self.seed if seed is None else seed
        return self.made(*self._variant, seed=seed, **self.options | options)

    def trial(self) -> "Estimator":
        """A clone that is fitted only to be scored on held-out answers, and may be rougher."""
        return self.clone()

    def built(self, q: QMatrix, sample: Sample) -> Self:
        """A copy with fresh parameters."""
        built = copy.copy(self)
        built.q, built.sample = q, sample
        if reason := built.obstacle(q):
            raise InputError(reason)
        built.module = built.build()
        return built

    def fitted(self, responses: Responses, q: QMatrix, **arguments: Any) -> Self:
        """A fitted copy, from aligned answers. `arguments` are those of `fit`."""
        responses = self.accepted(responses.counted())
        fitted = self.built(q, Sample.of(responses, self.uses))
        fitted.trace = fitted.fit(distributed.normalised(responses), **arguments)
        return fitted

    def predict(self, responses: Responses, student: Tensor, item: Tensor) -> Tensor:
        """float64 [N]: the expected share of the marks, for the positions `student`, `item` [N]."""
        count = responses.n_students
        return predict(tracked(self.infer(responses), count, "Predicting"), count, student, item)

    def foresee(self, log: Responses) -> Tensor:
        """float64 [answers]: each answer of an ordered log, from the student's earlier ones."""
        raise NotImplementedError

    def fitted_to_log(self, log: Responses, q: QMatrix) -> Self:
        """`fitted`, in order to `foresee`. A baseline takes first attempts, as right or wrong."""
        if not self.reads_order:
            log = replace(half_marks_as_right(log.first_attempts()), points=None, maxima=None)
        return self.fitted(log, q)

    def cross_validate(self, responses: Responses, q: QMatrix, fold: Tensor, rounds: int) -> Tensor:
        """float64 [answers]: each predicted with its `fold` hidden. NaN from fold `rounds` on."""
        found = torch.full(fold.shape, torch.nan, dtype=torch.float64, device=fold.device)
        for held in (fold == number for number in range(rounds)):
            seen, pairs = responses.keep_answers(~held), (responses.student, responses.item.long())
            found[held] = self.trial().fitted(seen, q).predict(seen, *(x[held] for x in pairs))
        return found

    def to(self, device: torch.device | str) -> None:
        """Move a built estimator, in place."""
        self.q = self.q.to(device)
        self.sample = replace(self.sample, outcomes=self.sample.outcomes.to(device))
        self.module.to(device)

    @property
    def core(self) -> "Estimator":
        """The estimator of the `steps`. With none, this one."""
        return self

    def core_terms(self, responses: Responses) -> Responses:
        """The answers as `core` takes them."""
        return responses

    def resolved_options(self) -> dict[str, Any]:
        """Options that build this very module again, whatever later defaults are."""
        return self.options

    def likelihood(self) -> ClassModel | None:
        """The second contract, on which M2 and standard errors rest: an exact likelihood."""
        return None

    def rules(self, q: QMatrix) -> list[str]:
        """Each item's rule, for a model that is rules fitted by plain maximum likelihood."""
        return []

    def any_skill_items(self, q: QMatrix) -> Tensor:
        """bool [items]: those for which any one of their skills is enough."""
        return q.matrix.new_zeros(q.n_items)

    def hurting_skills(self) -> list[tuple[str, str]]:
        """The items and skills for which gaining the skill lowers P(right)."""
        return []

    def item_columns(self) -> dict[str, Tensor]:
        """What the model knows of each item, such as its `slip` and `guess`, [items] each."""
        return {}

    def sd_tables(self) -> tuple[Tensor, Tensor] | None:
        """Slip by level and guess by deficiency, [items, skills + 1] each."""
        return None

    def pair_shares(self) -> Tensor:
        """[skills, skills]: the share of students who have both skills, or NaN."""
        return torch.full(2 * [self.q.n_skills], torch.nan, device=self.q.matrix.device)

    def tested(self) -> tuple[Tensor, Tensor]:
        """The test and the skill of each column of `Posterior.history`, int64 [states] each."""
        raise NotImplementedError

    def asked(self) -> Tensor:
        """bool [tests, items]: which items each of several tests asked."""
        raise NotImplementedError

    def chances_by_deficiency(self) -> Tensor:
        """[items, deficiencies, outcomes]. The last deficiency stands for all greater ones."""
        columns, answers = self.item_columns(), self.sample.item_answers.double()
        trust = answers / (answers + _PSEUDO_ANSWERS)
        shifts = (
            (columns.get(name, torch.nan) - _USUAL_RATE) * trust for name in ("slip", "guess")
        )
        slip, guess = (shift.nan_to_num()[:, None] + _USUAL_RATE for shift in shifts)
        fatal = torch.where(self.any_skill_items(self.q), self.q.matrix.sum(1), 1)[:, None]
        deficiency = torch.arange(int(fatal.max()) + 1, device=fatal.device)
        return two_outcomes(torch.where(deficiency < fatal, 1 - slip, guess))

    def dropped(self, responses: Responses) -> Tensor:
        """bool [answers, 2]: the slips and guesses that ESVE finds, whichever model this is."""
        if not self.q.n_skills:
            return responses.correct.new_zeros(responses.n_answers, 2)
        if self.reads_points:
            responses = half_marks_as_right(responses)
        responses, order = responses.sittings()
        found = estimate_class(ESVE(self.q.matrix), responses)
        dropped = torch.stack([found.slips, found.guesses], 1)
        return dropped if order is None else dropped[order.argsort()]
