"""The interface that every model has: fit, diagnose, predict, save."""

import copy
import inspect
import os
from dataclasses import replace
from typing import Any, ClassVar, Self, SupportsIndex

import pandas as pd
import torch
from torch import Tensor, nn

from cdtorch.data import QMatrix, Responses, read_aligned, read_responses
from cdtorch.data.steps import Steps
from cdtorch.distributed import all_reduce_sum, normalised, unshard
from cdtorch.errors import InputError, NotFittedError, warn
from cdtorch.models import assessing, prediction, registry, stepwise, tables, terms
from cdtorch.models.contents import contents
from cdtorch.models.design import design_notices, first_record, unknown_groups
from cdtorch.models.handover import Diagnosis, next_items, worst_steps
from cdtorch.models.judgement import Judgement, judged
from cdtorch.models.outlook import ProfilePosterior
from cdtorch.models.record import Record, strict_json
from cdtorch.models.storage import write_model
from cdtorch.wording import worded


class Model:
    """Item parameters, names and aggregate scores. It holds nothing of any student.

    Get one from `cdtorch.fit`, `cdtorch.make_model` or `cdtorch.load`.

    Args:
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

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(100, 6, 2)
    >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
    >>> model.name, model.mastery_kind
    ('dina', 'probability')
    """

    name: ClassVar[str]
    # "bounds": 1, 0 or undetermined. "probability". "degree": fuzzy proficiency. "none".
    mastery_kind: ClassVar[str]
    # Whether any one of an item's skills is enough to answer it.
    one_skill_is_enough: ClassVar[bool] = False
    # Whether a Q learned for this model should be HBCA's own, by the goal "si" or "sd".
    hbca_goal: ClassVar[str | None] = None
    # Which of "weights", "groups" and "prerequisites" shape its fit. It warns of the others.
    uses: ClassVar[frozenset[str]] = frozenset()
    # Whether it takes partial credit as it is. Otherwise it is fitted to steps.
    reads_points: ClassVar[bool] = False
    # Whether it is fitted to predict an item with all its steps hidden.
    cross_fitted: ClassVar[bool] = False
    # The values to give options that a saved model lacks, where today's defaults differ.
    former_options: ClassVar[dict[str, Any]] = {}

    def __init__(self, *, seed: int = 0, **options: Any) -> None:
        self.seed, self.options = int(seed), options
        self.record = Record()
        self._q: QMatrix | None = None
        self._module: Any = None
        self.maxima: Tensor | None = None
        self.steps: Steps | None = None
        self._core: Self | None = None
        # The shares of the marks that were lost and earned by item, [items, 2].
        self._outcomes = torch.empty(0, 2, device="cpu")
        # Whether the answers of the fit had no item names. None for a file that does not say.
        self._unnamed: bool | None = None

    # Methods that have files of their own.
    assess = assessing.assess

    own_terms = terms.own_terms
    core_terms = terms.core_terms
    as_table = terms.as_table

    predict = prediction.predict
    predict_at = prediction.predict_at
    _chances = prediction.chances
    hard_vectors = prediction.hard_vectors

    item_table = tables.item_table
    sd_tables = tables.sd_tables
    parameter_table = tables.parameter_table
    pair_shares = tables.pair_shares
    any_skill_items = tables.any_skill_items

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        # Pickle finds a class by its name, which one that a decorator made does not have.
        if recipe := vars(type(self)).get("_recipe"):
            return registry.blank_variant, recipe, vars(self)
        return super().__reduce_ex__(protocol)

    def __repr__(self) -> str:
        if self._q is None:
            return f"{self.name} (not fitted)"
        return f"{self.name} ({self._q.n_items:,} items, {self._q.n_skills:,} skills)"

    @property
    def q(self) -> QMatrix:
        """The fitted model's Q-matrix. Its items are the model's."""
        return self._require_fitted()

    @property
    def module(self) -> nn.Module:
        """The `nn.Module` that holds the parameters."""
        self._require_fitted()
        return self._module

    @property
    def core(self) -> Self:
        """The model whose items are this one's `steps`. With no steps, this model itself."""
        return self._core or self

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
        return type(self)(seed=self.seed if seed is None else seed, **self.options)

    def obstacle(self, q: QMatrix) -> str | None:
        """Why the model cannot run on this Q-matrix, if it cannot.

        Args:
            q: The Q-matrix.

        Returns:
            The reason with which `fit` would refuse it, or None.

        >>> import cdtorch
        >>> q = cdtorch.simulate(10, items=20, skills=20).q
        >>> [name for name in ("dina", "gdina") if cdtorch.make_model(name).obstacle(q)]
        ['gdina']
        """
        return None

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
            arguments: For the tuned layers, your own Lightning `trainer` and a `checkpoint` to
                resume from.

        Returns:
            This model, fitted.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> cdtorch.make_model("dina").fit(made_up.responses, made_up.q)
        dina (6 items, 2 skills)
        """
        self._check_arguments(arguments)
        if q is not None:
            responses, q = read_aligned(responses, q)
        elif self.mastery_kind == "none":
            responses = read_responses(responses)
            cells = responses.correct.new_zeros(responses.n_items, 0)
            q = QMatrix(responses.items, pd.Index([], dtype="str"), cells)
        else:
            raise InputError(
                f"{self.name} needs a Q-matrix. cdtorch.fit learns one if you lack it."
            )
        q = q.with_prerequisites(prerequisites)
        fitted = self._fitted(responses, q, **arguments)
        self.__dict__.update(vars(fitted.assess(responses) if assess else fitted))
        return self

    def _check_arguments(self, arguments: dict[str, Any]) -> None:
        for name in arguments:
            try:
                inspect.signature(self._fit).bind_partial(**{name: None})
            except TypeError:
                cure = registry.LIGHTNING_CURES.get(name, "Give a model's options to make_model.")
                raise InputError(f"The fit of {self.name} takes no {name!r}. {cure}") from None

    def _fitted(self, responses: Responses, q: QMatrix, **arguments: Any) -> Self:
        """A fitted copy, from aligned answers."""
        fitted = copy.copy(self)
        fitted.record, fitted.maxima = first_record(responses, self.uses), responses.maxima
        fitted.steps = fitted._core = None
        fitted._unnamed = responses.headings == "none"
        outcomes = all_reduce_sum(responses.item_marks(), responses)
        if responses.points is not None and not self.reads_points:
            answers, step_q, fitted.steps = stepwise.as_steps(responses, q)
            fitted._wrap(self._fitted(answers, step_q, **arguments), q, outcomes)
            return fitted._note_core()
        fitted._start(q, outcomes)
        for message in design_notices(fitted, responses):
            fitted.caution(message)
        fitted._fit(normalised(responses), **arguments)
        return fitted

    @torch.no_grad()
    def diagnose(self, responses: Any, *, gather: bool = False) -> Diagnosis:
        """Each student's skills, from that student's answers alone. Needs no refit.

        Args:
            responses: Answers to the model's items, or anything that `read_responses` takes.
            gather: Every process judges its own shard, and all get the diagnosis of everyone.

        Returns:
            The diagnosis. Its `mastery` is students × skills.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> model.diagnose(made_up.responses).mastery.shape
        (100, 2)
        """
        responses = self.own_terms(responses)
        judgement = self._judgement(responses)
        if gather:
            judgement, responses = judgement.of_all(responses), unshard(responses)
        if message := unknown_groups(self.record, responses):
            warn(message)
        return Diagnosis(self, responses, **vars(judgement))

    @torch.no_grad()
    def next_items(self, responses: Any, count: int = 5, *, together: bool = False) -> pd.DataFrame:
        """The unanswered items that would tell most about the students' skills.

        Args:
            responses: What the students have answered so far, which may be nothing.
            count: How many items. Each adds most to those before it.
            together: Choose one quiz for all the students, instead of one for each.

        Returns:
            `student` (unless `together`), `rank` from 1, `item`, and the `skill` that it probes.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(200, 12, 3, missing=0.5)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> model.next_items(made_up.responses, 3, together=True)["rank"].tolist()
        [1, 2, 3]
        """
        return next_items(self, self.own_terms(responses), count, together)

    def to(self, device: torch.device | str) -> Self:
        """Move the fitted model to another device.

        Args:
            device: Such as `cpu` or `cuda`.

        Returns:
            This model, which is moved in place.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> model.to("cpu").q.matrix.device
        device(type='cpu')
        """
        self._q, self._outcomes = self.q.to(device), self._outcomes.to(device)
        self._module.to(device)
        if self.maxima is not None:
            self.maxima = self.maxima.to(device)
        if self.steps is not None:
            self.steps, self._core = self.steps.to(device), self.core.to(device)
        return self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a safetensors file, atomically. `cdtorch.load` reads it.

        Args:
            path: The file, which is replaced if it exists.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> model.save("model.safetensors")
        >>> cdtorch.load("model.safetensors").item_table().equals(model.item_table())
        True
        """
        write_model(path, *contents(self))

    def caution(self, message: str) -> None:
        """Warn now, and keep the warning with the model.

        Args:
            message: The warning. One that the model already keeps is not repeated.

        >>> import cdtorch
        >>> model = cdtorch.make_model("dina")
        >>> model.caution("The key of Q7 is in doubt.")
        >>> model.record.warnings
        ['The key of Q7 is in doubt.']
        """
        if (said := worded(message)) not in self.record.warnings:
            self.note(warnings=[*self.record.warnings, said])
            warn(message)

    def note(self, **facts: Any) -> Self:
        """Replace `record` with a copy that has these fields. Nothing else changes a record.

        Args:
            facts: Fields of `Record`, by name.

        Returns:
            This model.

        >>> import cdtorch
        >>> cdtorch.make_model("dina").note(reason="As last year.").record.reason
        'As last year.'
        """
        self.record = replace(self.record, **facts)
        return self

    def _trial(self) -> Self:
        """A clone that is fitted only to be scored on held-out answers."""
        return self.clone()

    def _require_fitted(self) -> QMatrix:
        if self._q is None:
            raise NotFittedError(f"This {self.name} model is not fitted. Call fit first.")
        return self._q

    def _start(self, q: QMatrix, outcomes: Tensor) -> None:
        """Take on a Q and the items' wrong and right counts [items, 2], with fresh parameters."""
        if reason := self.obstacle(q):
            raise InputError(reason)
        self._q, self._outcomes, self._module = q, outcomes, self._build(q)

    def _wrap(self, core: Self, q: QMatrix, outcomes: Tensor) -> None:
        """Like `_start`, but with the parameters of a `core` that is fitted to the steps."""
        self._q, self._outcomes, self._core, self._module = q, outcomes, core, core.module

    def _note_core(self) -> Self:
        """Take over the core's record, but for what counts steps."""
        assert self.steps is not None
        fits = strict_json(worst_steps(self.core.record.item_statistics, self.steps.item))
        own = {"answers": self.record.answers, "item_statistics": fits}
        return self.note(**vars(self.core.record) | own)

    def _saved_options(self) -> dict[str, Any]:
        """Options that rebuild this very module, whatever later defaults are."""
        return self.options

    def _migrated(self, state: dict[str, Tensor]) -> dict[str, Tensor]:
        """The module's saved tensors, under the names that they have in this release."""
        return state

    def _build(self, q: QMatrix) -> nn.Module:
        raise NotImplementedError

    def _fit(self, responses: Responses) -> None:
        """Set the parameters. Any weights come scaled to a mean of 1."""
        raise NotImplementedError

    def _predict(self, responses: Responses, student: Tensor, item: Tensor) -> Tensor:
        raise NotImplementedError

    def _diagnose(self, responses: Responses) -> Diagnosis:
        return Diagnosis(self, responses, **vars(self._judgement(responses)))

    def _judgement(self, responses: Responses) -> Judgement:
        """`_judge`, through the `core`."""
        if self.steps is None:
            return judged(self, responses)
        # The estimate and the chances are of the steps, not of these answers.
        return replace(self.core._judge(self.core_terms(responses)), estimate=None, chances=None)

    def _judge(self, responses: Responses) -> Judgement:
        """Models with no skills judge none."""
        shape = (responses.n_students, self.q.n_skills)
        return Judgement(torch.full(shape, torch.nan, device=responses.device))

    def _states(self, chunk: Responses) -> ProfilePosterior | None:
        """The posteriors of a few students, where every state of their skills can be listed."""
        return None

    def _vector_counts(self, responses: Responses) -> tuple[Tensor, Tensor] | None:
        """The vectors (bool [V, skills]) and the weight of these students expected to have each
        [V], where they can be listed."""
        return None

    def _chances_by_deficiency(self) -> Tensor | None:
        """[items, deficiencies, outcomes], where a slip and a guess an item do not say it all."""
        return None

    def _hard_vectors(self, responses: Responses) -> Tensor:
        mastery = self._diagnose(responses).mastery.to_numpy()
        return torch.tensor(mastery > 0.5, device=responses.device)

    def _item_columns(self) -> dict[str, Tensor]:
        return {}

    def _sd_tables(self) -> tuple[Tensor, Tensor] | None:
        return None
