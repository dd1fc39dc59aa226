"""The interface that every model has: fit, diagnose, predict, save."""

import os
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from cdtorch.analysis.bank import ItemBank
from cdtorch.analysis.learning import require_order, trace_table
from cdtorch.analysis.questions import next_items
from cdtorch.analysis.reductions import Reductions
from cdtorch.analysis.statistics.assessment import assess
from cdtorch.analysis.statistics.findings import Findings
from cdtorch.analysis.statistics.parameters import parameter_table
from cdtorch.analysis.statistics.residuals import worst_steps
from cdtorch.data import QMatrix, Responses, read_responses
from cdtorch.data.pairs import answered_pairs, positions_of
from cdtorch.data.steps import Steps
from cdtorch.deprecation import deprecated
from cdtorch.distributed import unshard
from cdtorch.errors import InputError, NotFittedError, some, warn
from cdtorch.estimators.base import Estimator, FitTrace
from cdtorch.estimators.registry import DEFAULT, make_estimator
from cdtorch.estimators.stepwise import suited_to
from cdtorch.io import QTable
from cdtorch.models.design import design_notices, unknown_groups
from cdtorch.models.diagnosis import Diagnosis
from cdtorch.models.inputs import (
    aligned_for,
    at_last_asked,
    at_occasions,
    check_arguments,
    check_test_named,
    in_order,
    matched,
    other_marks,
)
from cdtorch.models.record import Record, strict_json
from cdtorch.models.saving import FORMER_OPTIONS, Contents, read_model, write_model
from cdtorch.nn import SlipGuessLayer
from cdtorch.notebook import display
from cdtorch.wording import worded

_OTHER_ANSWERS = (
    "The model was assessed on other answers than it was fitted to. Its accuracy, prevalence and "
    "fit describe those answers. Its standard errors, AIC and BIC remain those of the fit."
)


def _of_estimator(name: str) -> Any:
    """An attribute that the model's estimator holds."""
    return property(
        lambda model: getattr(model.estimator.core, name),
        lambda model, value: setattr(model.estimator.core, name, value),
    )


def _deprecated(name: str, get: Any = None) -> Any:
    return property(deprecated(f"Model.{name}")(get or _of_estimator(name).fget))


class Model:
    """Item parameters, names and aggregate scores. It holds nothing of any student.

    Get one from `cdtorch.fit`, `cdtorch.make_model` or `cdtorch.load`.

    Args:
        estimator: The name of a model.
        seed: Of everything random in fitting and predicting.
        options: Those of the kind of model.

    Attributes:
        name: Its name in the registry.
        mastery_kind: What it says of a skill: `probability`, `bounds` (1, 0 or undetermined),
            `degree` (from 0 to 1) or `none`.
        seed, options: As it was made with.
        record: What is known about the fit.
        maxima: float64 [items]: the full marks, if it was fitted to points. Otherwise None.
        steps: How it reads points as right-or-wrong steps, if it does. See `core`.

    Raises:
        InputError: If the name or an option is unknown.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(100, 6, 2)
    >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
    >>> model.name, model.mastery_kind
    ('dina', 'probability')
    """

    name: str = _of_estimator("name")
    mastery_kind: str = _of_estimator("mastery_kind")
    seed: int = _of_estimator("seed")
    options: dict[str, Any] = _of_estimator("options")
    reads_order: bool = _of_estimator("reads_order")
    steps: Steps | None = property(lambda model: model.estimator.steps)  # type: ignore[assignment]

    def __init__(
        self, estimator: str | Estimator = DEFAULT, *, seed: int = 0, **options: Any
    ) -> None:
        if not isinstance(estimator, Estimator):
            estimator = make_estimator(estimator, seed=seed, **options)
        self.estimator, self.record = estimator, Record()
        self.maxima: Tensor | None = None
        # The item statistics of the steps.
        self._by_step: dict[str, Any] = {}
        # Whether the answers of the fit had no item names. None for a file that does not say.
        self._unnamed: bool | None = None

    def __repr__(self) -> str:
        if self.estimator.module is None:
            return f"{self.name} (not fitted)"
        return f"{self.name} ({self.q.n_items:,} items, {self.q.n_skills:,} skills)"

    def _repr_html_(self) -> str:
        if self.estimator.module is None:
            return display(repr(self))
        record = self.record
        notes = [text for text in (record.reason, *record.warnings) if text]
        fitted = f"Fitted to {record.answers:,} answers by {record.students:,} students."
        return display(repr(self), *[fitted] * bool(record.answers), notes, self.item_table())

    @property
    def _fitted(self) -> Estimator:
        if self.estimator.module is None:
            raise NotFittedError(f"This {self.name} model is not fitted. Call fit first.")
        return self.estimator

    @property
    def q(self) -> QMatrix:
        """The fitted model's Q-matrix. Its items are the model's."""
        return self._fitted.q

    @property
    def module(self) -> nn.Module:
        """The `nn.Module` that holds the parameters."""
        return self._fitted.module

    @property
    def layer(self) -> SlipGuessLayer:
        """The slip and guess layer, or the `TraceLayer`. With none, an `AttributeError`."""
        return self._fitted.module.layer

    @property
    def core(self) -> "Model":
        """The model whose items are this one's `steps`. With no steps, this model itself."""
        if self.steps is None:
            return self
        core = Model(self.estimator.core)
        own: Any = {"item_statistics": self._by_step, "q_confidence": None}
        core.record = replace(self.record, answers=core.estimator.sample.answers, **own)
        return core

    def clone(self, seed: int | None = None) -> Self:
        """An unfitted model with the same options.

        Args:
            seed: Another seed. By default, the same.

        Returns:
            The copy.

        >>> import cdtorch
        >>> cdtorch.make_model("esve-sd", rule="filtered").clone(seed=1).options["rule"]
        'filtered'
        """
        return type(self)(self.estimator.core.clone(seed))

    def fit(
        self,
        responses: Any,
        q: Any = None,
        *,
        prerequisites: Any = None,
        assess: bool = True,
        **arguments: Any,
    ) -> Self:
        """Fit to answers and a Q-matrix, on the answers' device. A failed fit changes nothing.

        Args:
            responses: Answers, or anything that `read_responses` takes.
            q: A Q-matrix, or anything that `read_q` takes. `irt` and `item-mean` need none.
            prerequisites: Skills that need others, as `QMatrix.with_prerequisites` takes them.
            assess: Whether to add the fit statistics and standard errors, which take time.
            arguments: For the tuned layers and `sd-trace`, a `learning_rate`, your own Lightning
                `trainer`, and a `checkpoint` to resume from.

        Returns:
            This model, fitted.

        Raises:
            InputError: If an input cannot be read, the answers and Q do not match, or they are past
                the model's limits.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> cdtorch.make_model("dina").fit(made_up.responses, made_up.q)
        dina (6 items, 2 skills)
        """
        template = self.estimator.core
        check_arguments(template, arguments)
        responses, q = aligned_for(template, responses, q)
        q = q.with_prerequisites(prerequisites)
        fitted = Model(suited_to(responses, template).fitted(responses, q, **arguments))
        sample, trace = fitted.estimator.sample, fitted.estimator.trace
        totals = {name: value for name, value in vars(sample).items() if name != "outcomes"}
        fitted.note(**totals, **vars(replace(trace, warnings=[])))
        fitted.maxima, fitted._unnamed = responses.maxima, responses.headings == "none"
        for message in [*design_notices(fitted.estimator, responses), *trace.warnings]:
            fitted.caution(message)
        vars(self).update(vars(fitted.assess(responses) if assess else fitted))
        return self

    def assess(self, responses: Any) -> Self:
        """Put the fit statistics and standard errors in `record`, as `fit` does unless told not to.

        Args:
            responses: The answers that the model was fitted to. With others it warns, and keeps the
                standard errors, AIC and BIC of the fit. This model's `Diagnosis` of them serves
                too, and saves judging the students again.

        Returns:
            This model.

        Raises:
            InputError: If the answers cannot be read, or have an item that the model does not know.
            NotFittedError: Before `fit`.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> model = cdtorch.make_model("dina").fit(made_up.responses, made_up.q, assess=False)
        >>> model.assess(made_up.responses).record.statistics["parameters"]
        15
        """
        known = Reductions()
        if isinstance(responses, Diagnosis):
            if responses.bank.estimator is self.estimator:
                known = responses.reductions().keeping("mastery", "vectors")
            responses = responses.responses
        given, sample, core = self.own_terms(responses), self.estimator.sample, self.core
        if (responses := given.counted()) is not given:
            known = known.take(given, given.student_weights().nonzero()[:, 0])
        if own := sample.describes(responses):
            self.note(warnings=[text for text in self.record.warnings if text != _OTHER_ANSWERS])
        else:
            self.caution(_OTHER_ANSWERS)
        if (unanswered := (sample.item_answers == 0).cpu().numpy()).any():
            self.caution(
                f"Nobody answered {some(self.q.items[unanswered])}, so the rates and predictions "
                "there are only the model's assumptions."
            )
        trace = FitTrace(log_likelihood=self.record.log_likelihood, e_step=self.record.e_step)
        found, doubt = assess(core.estimator, self.estimator.core_terms(responses), trace, known)
        facts = core.record.assessed(found, own)
        if self.steps is not None:
            self._by_step = facts["item_statistics"]
            facts["item_statistics"] = strict_json(worst_steps(self._by_step, self.steps.item))
        self.note(**facts)
        if doubt:
            self.caution(doubt)
        return self

    def diagnose(self, responses: Any, *, gather: bool = False) -> Diagnosis[Self]:
        """Each student's skills, from that student's answers alone. Needs no refit.

        Args:
            responses: Answers to the model's items, or anything that `read_responses` takes.
            gather: Every process judges its own shard, and all get the diagnosis of everyone.

        Returns:
            The diagnosis. Its `mastery` is students × skills.

        Raises:
            InputError: If the answers cannot be read, or have an item that the model does not know.
            NotFittedError: Before `fit`.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> model.diagnose(made_up.responses).mastery.shape
        (100, 2)
        """
        responses = self.own_terms(responses)
        found = Reductions().including(self.item_bank(), responses, "mastery")
        if gather:
            found, responses = found.summed(responses).joined(responses), unshard(responses)
        return Diagnosis(self, self.check_groups(responses), found)

    def next_items(self, responses: Any, count: int = 5, *, together: bool = False) -> pd.DataFrame:
        """The unanswered items that would tell most about the students' skills.

        Args:
            responses: What the students have answered so far, which may be nothing.
            count: How many items. Each adds most to those before it.
            together: Choose one quiz for all the students, instead of one for each.

        Returns:
            `student` (unless `together`), `rank` from 1, `item`, and the `skill` that it probes.

        Raises:
            InputError: If the answers cannot be read, or the model gives no probabilities of
                mastery.
            NotFittedError: Before `fit`.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(200, 12, 3, missing=0.5)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> model.next_items(made_up.responses, 3, together=True)["rank"].tolist()
        [1, 2, 3]
        """
        responses = self.check_groups(self.own_terms(responses))
        return next_items(self.item_bank(), responses, count, together)

    def predict(self, responses: Any, pairs: Any) -> np.ndarray:
        """P(right), float64 [pairs], for the pairs of a student and an item, matched by name.

        `responses` holds what those students have answered so far. With partial credit, the
        result is the expected share of the marks. A pair that is answered there draws a warning,
        since its own answer is part of the evidence: to test a model, `split` the answers first.

        Args:
            responses: The answers so far, or anything that `read_responses` takes.
            pairs: `Responses`, whose outcomes are not read; or a DataFrame or file with the columns
                `student` and `item`.

        Returns:
            float64 [pairs], in the order given, which for `Responses` is that of `to_frame`.

        Raises:
            InputError: If the answers or the pairs cannot be read, or have an unknown item.
            NotFittedError: Before `fit`.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> training, test = cdtorch.split(made_up.responses, 0.2)
        >>> model = cdtorch.fit(training, made_up.q, "dina")
        >>> model.predict(training, test).shape
        (120,)
        """
        answers, student, item = positions_of(self.own_terms(responses), pairs)
        return self.predict_at(answers, student, item).cpu().numpy()

    def predict_at(self, responses: Responses, student: Tensor, item: Tensor) -> Tensor:
        """`predict`, for positions in place of names.

        Each file numbers its students and items in its own way, so positions from another
        `Responses` mean nothing here. To score test answers, use `predict`.

        Args:
            responses: What the students have answered so far.
            student, item: int64 [N] each: positions in `responses.students` and in `q.items`.

        Returns:
            P(right), float64 [N].

        Raises:
            InputError: If a position lies outside the answers.
            NotFittedError: Before `fit`.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> known = made_up.responses.keep_answers(made_up.responses.item < 5)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> model.predict_at(known, torch.arange(100), torch.full((100,), 5)).shape
        torch.Size([100])
        """
        responses = self.check_groups(self.own_terms(responses))
        student, item = (index.long().to(responses.device) for index in (student, item))
        for index, count in (student, responses.n_students), (item, responses.n_items):
            if len(index) and not 0 <= int(index.min()) <= int(index.max()) < count:
                raise InputError(f"A position lies outside {responses}. `predict` takes names.")
        if message := answered_pairs(responses, student, item):
            warn(message)
        return self.estimator.predict(responses, student, item)

    def trace(self, responses: Any) -> pd.DataFrame:
        """Each answer of a log, with the chance that the student's earlier answers gave it.

        Args:
            responses: A log read with `attempt="all"`, or anything that `read_responses` takes.

        Returns:
            `student`, `item`, `correct` and `probability`, in the order of the log's rows. If a
            column of times put those in another order, they come student by student instead.
            With points, `correct` is the share of the marks.

        Raises:
            InputError: If the model follows no log, as only `sd-trace` does, or the answers cannot
                be read.
            NotFittedError: Before `fit`.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(50, 6, 2)
        >>> log = made_up.responses.to_frame()
        >>> model = cdtorch.fit(log, made_up.q, "sd-trace", epochs=2)
        >>> model.trace(log).shape
        (300, 4)
        """
        require_order(self._fitted)
        log = self.own_terms(responses)
        return trace_table(log, self.estimator.foresee(log)).astype({"student": str, "item": str})

    def hard_vectors(self, responses: Any) -> Tensor:
        """One vector a student, as the paper's experiments use.

        ESVE's undetermined skills are filled by coin, so this is no diagnosis to show anyone.

        Args:
            responses: Answers, or anything that `read_responses` takes.

        Returns:
            bool [students, skills].

        Raises:
            InputError: If the answers cannot be read, or have an item that the model does not know.
            NotFittedError: Before `fit`.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> model.hard_vectors(made_up.responses).shape
        torch.Size([100, 2])
        """
        responses = self.check_groups(self.own_terms(responses))
        return Reductions().including(self.item_bank(), responses, "vectors").vectors

    @torch.no_grad()
    def item_table(self) -> pd.DataFrame:
        """What the model knows of each item.

        Returns:
            By item: `slip`, `guess`, what else the model knows, `answers` and `share_right`.

        Raises:
            NotFittedError: Before `fit`.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> model.item_table().loc["item1", "answers"].item()
        100
        """
        answers, outcomes = self._fitted.sample.item_answers, self.estimator.sample.outcomes
        known = self.estimator.item_columns()
        known |= {"answers": answers, "share_right": outcomes[:, 1].double() / answers}
        columns: dict[str, Any] = {"slip": np.nan, "guess": np.nan}
        columns |= {name: values.detach().cpu().numpy() for name, values in known.items()}
        columns |= {k: np.array(v, dtype=float) for k, v in self.record.item_statistics.items()}
        return pd.DataFrame(columns, index=self.q.items.rename("item"))

    def sd_tables(self) -> tuple[pd.DataFrame, pd.DataFrame] | None:
        """The student-dependent rates.

        Returns:
            Slip (items × level) and guess (items × deficiency), NaN where a cell cannot occur. None
            for a model that has no such tables, or whose `core` has them.

        Raises:
            NotFittedError: Before `fit`.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> slip, guess = cdtorch.fit(made_up.responses, made_up.q, "esve-sd").sd_tables()
        >>> slip.columns.tolist()
        [1, 2]
        """
        needed = self.q.matrix.sum(1, keepdim=True)
        tables = self.estimator.sd_tables()
        if tables is None:
            return None
        count = torch.arange(self.q.n_skills + 1, device=needed.device)
        slip = tables[0].detach().masked_fill(count < needed, torch.nan).cpu().numpy()
        guess = tables[1].detach().masked_fill(count > needed, torch.nan).cpu().numpy()
        items = self.q.items.rename("item")
        slips = pd.DataFrame(slip, items).rename_axis(columns="level")
        guesses = pd.DataFrame(guess, items).rename_axis(columns="deficiency")
        return slips.iloc[:, 1:], guesses.iloc[:, 1 : int(needed.max()) + 1]

    @torch.no_grad()
    def parameter_table(self) -> pd.DataFrame:
        """Every parameter, a row each.

        Returns:
            The `item`, `skill` and `group` that each is about, the `parameter`'s name, its
            `estimate` and its `se`. Where that is empty, `record.unavailable` says why.

        Raises:
            NotFittedError: Before `fit`.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(200, 12, 3)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "llm")
        >>> model.parameter_table()["parameter"][:2].tolist()
        ['intercept', 'effect']
        """
        core, record = self.core, self.record
        found = Findings(record.statistics, record.unavailable, {}, record.standard_errors)
        return parameter_table(core.estimator, core.item_table(), found)

    def hurting_skills(self) -> list[tuple[str, str]]:
        """Where gaining one of an item's skills lowers the chance of a right answer.

        Returns:
            Pairs of an item's name, or a step's, and a skill's. Empty where no skill hurts.

        Raises:
            NotFittedError: Before `fit`.

        >>> from cdtorch import fit, simulate
        >>> made_up = simulate(30, 9, 3)
        >>> fit(made_up.responses, made_up.q, "dina").hurting_skills()
        []
        """
        return self._fitted.core.hurting_skills()

    def to(self, device: torch.device | str) -> Self:
        """Move the fitted model to another device.

        Args:
            device: Such as `cpu` or `cuda`.

        Returns:
            This model, which is moved in place.

        Raises:
            InputError: If this machine cannot use the device.
            NotFittedError: Before `fit`.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> model.to("cpu").q.matrix.device
        device(type='cpu')
        """
        self._fitted.to(device)
        self.maxima = None if self.maxima is None else self.maxima.to(device)
        return self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a safetensors file, atomically. `cdtorch.load` reads it.

        Args:
            path: The file, which is replaced if it exists.

        Raises:
            InputError: If the file cannot be written.
            NotFittedError: Before `fit`.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> model.save("model.safetensors")
        >>> cdtorch.load("model.safetensors").item_table().equals(model.item_table())
        True
        """
        by_step = None if self.steps is None else self.core.record
        write_model(path, Contents(self._fitted, self.record, by_step, self.maxima, self._unnamed))

    # The rest serves the package itself, and is not in the reference.

    def item_bank(self) -> ItemBank:
        """What the analysis needs of this model."""
        return ItemBank(self._fitted, bool((self.record.learned_q or {}).get("too_few_students")))

    def any_skill_items(self) -> Tensor:
        """bool [items]: those for which any one of their skills is enough."""
        return self.estimator.any_skill_items(self.q)

    def obstacle(self, q: QMatrix) -> str | None:
        """The reason with which `fit` would refuse this Q-matrix, or None."""
        return self.estimator.core.obstacle(q)

    def own_terms(self, responses: Any) -> Responses:
        """Answers, or what `read_responses` takes, numbered by the model's items on its device."""
        if not isinstance(responses, Responses):
            order = in_order(responses, self.reads_order)
            responses = read_responses(responses, q=self, may_be_empty=True, **order)
        elif responses.occasions is not None and not responses.items.equals(self.q.items):
            responses = read_responses(responses, q=self)  # each test may have its own items
        check_test_named(responses, self.q, self.record.occasions)
        responses = matched(self.estimator.core.accepted(responses), self.q, self._unnamed)
        responses = at_occasions(responses, self.record.occasions)
        if self.record.occasions and responses.occasion is None:
            responses = at_last_asked(responses, self.estimator)
        if message := other_marks(self.estimator, self.maxima, responses):
            warn(message)
        return responses

    def check_groups(self, responses: Responses) -> Responses:
        """The same answers, after a warning if they have students of no group that it knows."""
        if message := unknown_groups(self.record, responses):
            warn(message)
        return responses

    def as_table(self) -> QTable:
        """What a reader should know of the answers to come: the items and their full marks."""
        maxima = None if self.maxima is None else self.maxima.cpu().numpy()
        return replace(self.q.as_table(), maxima=maxima, occasions=tuple(self.record.occasions))

    def caution(self, message: str) -> None:
        """Warn now, and keep the warning with the model, unless it is kept already."""
        if (said := worded(message)) not in self.record.warnings:
            self.note(warnings=[*self.record.warnings, said])
            warn(message)

    def note(self, **facts: Any) -> Self:
        """Replace `record` with a copy that has these fields. Nothing else changes a record."""
        self.record = replace(self.record, **facts)
        return self

    @deprecated("Model.core_terms")
    def core_terms(self, responses: Any) -> Responses:
        return self.estimator.core_terms(self.own_terms(responses))

    @deprecated("Model.pair_shares", "`record.statistics` has the skills' correlations.")
    def pair_shares(self) -> Tensor:
        return self._fitted.core.pair_shares()

    uses = _deprecated("uses")
    reads_points = _deprecated("reads_points")
    cross_fitted = _deprecated("cross_fitted")
    hbca_goal = _deprecated("hbca_goal")
    former_options = _deprecated("former_options", lambda model: FORMER_OPTIONS.get(model.name, {}))
    one_skill_is_enough = _deprecated("one_skill_is_enough", lambda model: model.name == "dino")


def make_model(name: str, *, seed: int = 0, **options: Any) -> Model:
    """An unfitted model.

    Args:
        name: One of `model_names()`.
        seed: Of everything random in fitting and predicting.
        options: The model's own, such as `rule` or `tolerance`.

    Returns:
        A model to `fit`, or to hand to `cdtorch.fit` or `cdtorch.evaluate`.

    Raises:
        InputError: If the name or an option is unknown.

    >>> make_model("esve-sd", rule="filtered")
    esve-sd (not fitted)
    """
    return Model(name, seed=seed, **options)


def load(path: str | os.PathLike[str]) -> Model:
    """Open a saved model, on the CPU. Nothing in the file is run.

    Args:
        path: A file that `Model.save` wrote, in this release or any earlier one.

    Returns:
        The fitted model.

    Raises:
        InputError: If the file is no saved model, comes from a later release, or needs a layer or a
            rule that is not registered.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(100, 6, 2)
    >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
    >>> model.save("model.safetensors")
    >>> load("model.safetensors")
    dina (6 items, 2 skills)
    """
    found = read_model(path)
    model = Model(found.estimator)
    model.record, model.maxima = found.record, found.maxima
    by_step = found.by_step.item_statistics if found.by_step else {}
    model._unnamed, model._by_step = found.unnamed, by_step  # noqa: SLF001
    return model
