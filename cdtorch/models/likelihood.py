"""Models fitted by EM, which judge a student by the posterior over classes."""

import copy
from collections import Counter
from functools import partial
from numbers import Integral
from typing import Any, Self

import torch
from torch import Tensor

from cdtorch.data import QMatrix, Responses
from cdtorch.distributed import all_reduce_sums, normalised
from cdtorch.errors import InputError, some
from cdtorch.inference.enumeration import posteriors
from cdtorch.models.base import Model
from cdtorch.models.judgement import Judgement
from cdtorch.models.outlook import ProfilePosterior
from cdtorch.nn.latent import ClassModel
from cdtorch.nn.vectors import VectorMixture
from cdtorch.training.em import Trace, run_em
from cdtorch.training.engines import Engine, engine_for
from cdtorch.training.starts import best_of_starts

MAX_SKILLS = 16
# Student vectors × items. EM holds about ten float64 tables of this size.
MAX_TABLE_CELLS = 2**23
# A smaller fall in P(right) is within what EM's stopping rule leaves open.
LEAST_LOSS = 0.002
# Starts whose log-likelihoods are this near, or ten tolerances, have found the same maximum.
SAME_MAXIMUM = 0.1
ANY_SIZE = "sd-bayes, dina, esve-sd-rich, esve-sd-tuned, esve-sd, esve-si, irt and item-mean"
# Starts that end within this many tolerances have reached the same maximum too.
_SAME_TOLERANCES = 10
# A trial fit stops at this gain for each answer: no held-out score could show the rest.
_TRIAL_TOLERANCE = 1e-5


def check_choice(option: str, value: Any, allowed: tuple[str, ...]) -> None:
    """Refuse an option's value that is not among those allowed."""
    if not isinstance(value, str) or value not in allowed:
        given = repr(value) if isinstance(value, str) else f"a {type(value).__name__}"
        hint = " For survey weights, give weight_column." * (option == "weights")
        raise InputError(f"{option} must be {' or '.join(allowed)}, not {given}.{hint}")


def enumeration_obstacle(name: str, q: QMatrix, classes: int | None = None) -> str | None:
    """Why the classes (by default all student vectors) cannot be listed, if they cannot."""
    cure = f"These models can run: {ANY_SIZE}."
    if q.n_skills > MAX_SKILLS:
        return f"{name} is limited to {MAX_SKILLS} skills, and this Q has {q.n_skills}. {cure}"
    classes = classes or 2**q.n_skills
    if classes * q.n_items > MAX_TABLE_CELLS:
        return (
            f"{name} is limited to {MAX_TABLE_CELLS // classes:,} items at {q.n_skills} skills, "
            f"and this Q has {q.n_items:,}. {cure}"
        )
    return None


class LikelihoodModel(Model):
    """A module of `nn/`, fitted by the engine that suits it.

    Args:
        tolerance: EM stops when the log-likelihood moves by less than this.
        max_iterations: Or after this many E-steps.
        starts: How many starts to try: the usual one, then random ones. The best is kept.
    """

    mastery_kind = "probability"
    uses = frozenset({"weights"})
    _is_trial = False

    def __init__(
        self,
        *,
        seed: int = 0,
        tolerance: float = 2e-4,
        max_iterations: int = 3000,
        starts: int = 1,
        **options: Any,
    ) -> None:
        if not tolerance > 0 or max_iterations < 1:
            raise InputError("The tolerance must be above 0, and max_iterations at least 1.")
        if not isinstance(starts, Integral) or starts < 1:
            raise InputError(f"--starts must be a whole number of at least 1, not {starts!r}.")
        em = {"tolerance": tolerance, "max_iterations": max_iterations, "starts": starts}
        super().__init__(seed=seed, **em, **options)

    @property
    def _engine(self) -> Engine:
        return engine_for(self._module, hard=self.options.get("classify") == "hard")

    def _tolerance(self) -> float:
        return float(self.options["tolerance"])

    def _trial(self) -> Self:
        trial = self.clone()
        trial._is_trial = True
        return trial

    def _fit(self, responses: Responses) -> None:
        e_step, module = self._engine.e_step(responses, self._is_trial), self._module
        starts, tolerance = self.options["starts"], self._tolerance()
        if self._is_trial and e_step.exact:
            tolerance = max(tolerance, _TRIAL_TOLERANCE * self.record.answers)
        limits = tolerance, self.options["max_iterations"]
        run = partial(run_em, module, e_step, partial(all_reduce_sums, over=responses), *limits)
        if starts > 1 and not e_step.exact:
            raise InputError(
                "--starts compares likelihoods, and the approximate E-step has none. Leave it out, "
                "or give --e-step exact."
            )
        keys = responses.item_keys
        traces = best_of_starts(module, run, starts, keys, self.seed) if starts > 1 else [run()]
        self._keep(traces, e_step.exact)
        self._warn_of_reversals()

    def refitted(self, responses: Responses) -> Self:
        """A copy of the fitted model, with EM run on from its parameters.

        Args:
            responses: Other answers by the same students, numbered by the model's items.
        """
        other = copy.copy(self)
        other._module, other.options = copy.deepcopy(self.module), self.options | {"starts": 1}
        other._fit(normalised(responses))
        return other

    def _keep(self, traces: list[Trace], exact: bool) -> None:
        """Record the first of `traces`, which is the best, and warn of what went badly."""
        best, record = traces[0], self.record
        # The engine saw weights with a mean of 1. The record has them as they were given.
        scale = (record.total_weight or record.students) / record.students
        trace = [scale * value for value in best.log_likelihoods]
        self.note(
            trace=trace,
            iterations=best.iterations,
            log_likelihood=trace[-1] if exact else None,
            converged=best.converged,
            e_step="exact" if exact else "approximate",
            starts=[scale * own.log_likelihoods[-1] for own in traces] if traces[1:] else [],
        )
        if not best.converged:
            self.caution(
                f"{self.name} did not converge in {best.iterations:,} iterations, so its figures "
                "may be off. In Python, raise max_iterations."
            )
        near = max(SAME_MAXIMUM, _SAME_TOLERANCES * self._tolerance())
        if lower := sum(best.objective - own.objective > near for own in traces):
            self.caution(
                f"The {len(traces)} starts disagree: {lower} stopped at a lower maximum, by up to "
                f"{scale * (best.objective - traces[-1].objective):.1f} of log-likelihood. The "
                "best is kept. If few reached it, raise --starts."
            )

    def hurting_skills(self) -> list[tuple[str, str]]:
        """Where gaining one of an item's skills lowers the chance of a right answer.

        Returns:
            Pairs of an item's name, or a step's, and a skill's. Empty where no skill hurts.

        >>> from cdtorch import fit, simulate
        >>> made_up = simulate(30, 9, 3)
        >>> fit(made_up.responses, made_up.q, "dina").hurting_skills()
        []
        """
        q = self.core.q
        if not isinstance(self._module, VectorMixture):
            return []
        places = torch.nonzero(self._module.losses() > LEAST_LOSS).tolist()
        return [(q.items[item], q.skills[skill]) for item, skill in places]

    def _warn_of_reversals(self) -> None:
        if not (pairs := self.hurting_skills()):
            return
        uses = dict(zip(self.q.skills, self.q.matrix.sum(0).tolist(), strict=True))
        hurts = Counter(skill for _, skill in pairs)
        message = (
            f"In this {self.name} fit, gaining a skill lowers the chance of a right answer on "
            f"{some(dict.fromkeys(item for item, _ in pairs), most=10)}."
        )
        if mostly := [skill for skill, count in hurts.items() if 2 * count > uses[skill]]:
            message += (
                f" That is so on most items of {some(mostly)}, where having and lacking may be "
                "reversed."
            )
        cure = "--monotone" if "monotone" in self.options else "--model dina"
        self.caution(f"{message} Check those items' key and skills, or use {cure}.")

    def _predict(self, responses: Responses, student: Tensor, item: Tensor) -> Tensor:
        return self._engine.predict(responses, student, item)

    def _judge(self, responses: Responses) -> Judgement:
        skilled = self.mastery_kind != "none"
        mastery, ability = self._engine.judge(responses, skilled)
        return Judgement(mastery if skilled else super()._judge(responses).mastery, ability=ability)

    def _hard_vectors(self, responses: Responses) -> Tensor:
        if self.mastery_kind == "none":
            return super()._hard_vectors(responses)
        return self._engine.vectors(responses)

    def _states(self, chunk: Responses) -> ProfilePosterior | None:
        module = self._module
        if self.mastery_kind != "probability" or not isinstance(module, ClassModel):
            return None
        success, skills = module.success(), module.class_mastery()
        weights = success.new_empty(chunk.n_students, len(success))
        skills = skills.repeat(chunk.n_students, 1, 1) if module.groups else skills
        for group, at, _, belief in posteriors(module, chunk):
            weights[at] = belief.T
            if group is not None:
                skills[at] = module.class_mastery(group)
        return ProfilePosterior.right_or_wrong(weights, skills, success)
