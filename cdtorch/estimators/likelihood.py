"""Models fitted by EM, which judge a student by the posterior over classes."""

import copy
from collections.abc import Iterator
from functools import partial
from numbers import Integral
from typing import Any, Self

from typing_extensions import override

from cdtorch.data import QMatrix, Responses
from cdtorch.distributed import all_reduce_sums
from cdtorch.errors import InputError
from cdtorch.estimators.base import Estimator, FitTrace
from cdtorch.inference.enumeration import ClassPosterior
from cdtorch.inference.posterior import Posterior
from cdtorch.nn.latent import ClassModel
from cdtorch.training.e_steps import Enumeration
from cdtorch.training.em import EStep, Trace, run_em
from cdtorch.training.starts import best_of_starts

MAX_SKILLS = 16
# Student vectors × items. EM holds about ten float64 tables of this size.
MAX_TABLE_CELLS = 2**23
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


class EmEstimator(Estimator):
    """A module of `nn/`, fitted by EM.

    Args:
        tolerance: EM stops when the log-likelihood moves by less than this.
        max_iterations: Or after this many E-steps.
        starts: How many starts to try: the usual one, then random ones. The best is kept.
    """

    uses = frozenset({"weights"})
    is_trial = False

    def __init__(
        self,
        *variant: Any,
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
        super().__init__(*variant, seed=seed, **em, **options)

    @override
    def infer(self, responses: Responses) -> Iterator[Posterior]:
        return ClassPosterior.of(self.module, responses)

    @override
    def likelihood(self) -> ClassModel | None:
        return self.module

    def _e_step(self, responses: Responses) -> EStep:
        return Enumeration(self.module, responses, rough=self.is_trial)

    def _tolerance(self) -> float:
        return float(self.options["tolerance"])

    @override
    def trial(self) -> Self:
        trial = copy.copy(self)
        trial.is_trial = True
        return trial

    @override
    def fit(self, responses: Responses) -> FitTrace:
        e_step, module = self._e_step(responses), self.module
        starts, tolerance = self.options["starts"], self._tolerance()
        if self.is_trial and e_step.exact:
            tolerance = max(tolerance, _TRIAL_TOLERANCE * self.sample.answers)
        limits = tolerance, self.options["max_iterations"]
        run = partial(run_em, module, e_step, partial(all_reduce_sums, over=responses), *limits)
        if starts > 1 and not e_step.exact:
            raise InputError(
                "--starts compares likelihoods, and the approximate E-step has none. Leave it out, "
                "or give --e-step exact."
            )
        keys = responses.item_keys
        traces = best_of_starts(module, run, starts, keys, self.seed) if starts > 1 else [run()]
        return self._reported(traces, e_step.exact)

    def _reported(self, traces: list[Trace], exact: bool) -> FitTrace:
        """The first of `traces`, which is the best, with a warning of what went badly."""
        best, sample = traces[0], self.sample
        # EM saw weights with a mean of 1. The record has them as they were given.
        scale = (sample.total_weight or sample.students) / sample.students
        trace = [scale * value for value in best.log_likelihoods]
        found = FitTrace(
            trace=trace,
            iterations=best.iterations,
            log_likelihood=trace[-1] if exact else None,
            converged=best.converged,
            e_step="exact" if exact else "approximate",
            starts=[scale * own.log_likelihoods[-1] for own in traces] if traces[1:] else [],
        )
        if not best.converged:
            found.warnings.append(
                f"{self.name} did not converge in {best.iterations:,} iterations, so its figures "
                "may be off. In Python, raise max_iterations."
            )
        near = max(SAME_MAXIMUM, _SAME_TOLERANCES * self._tolerance())
        if lower := sum(best.objective - own.objective > near for own in traces):
            found.warnings.append(
                f"The {len(traces)} starts disagree: {lower} stopped at a lower maximum, by up to "
                f"{scale * (best.objective - traces[-1].objective):.1f} of log-likelihood. The "
                "best is kept. If few reached it, raise --starts."
            )
        return found
