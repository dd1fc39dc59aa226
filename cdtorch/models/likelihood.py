"""Models fitted by EM, which judge a student by the posterior over classes."""

from collections import Counter
from typing import Any

import torch
from torch import Tensor

from cdtorch.data import QMatrix, Responses
from cdtorch.errors import InputError, some
from cdtorch.models.base import Model
from cdtorch.models.diagnosis import Diagnosis
from cdtorch.nn.vectors import VectorMixture
from cdtorch.training.em import EStep, run_em
from cdtorch.training.enumeration import Enumeration, posterior
from cdtorch.training.evidence import predict_by_chunk
from cdtorch.training.patterns import chunk_size, log_terms
from cdtorch.training.sharding import total_over

MAX_SKILLS = 16
# Student vectors × items. EM holds about ten float64 tables of this size.
MAX_TABLE_CELLS = 2**23
# A smaller fall in P(right) is within what EM's stopping rule leaves open.
LEAST_LOSS = 0.002
ANY_SIZE = "dina, esve-sd-rich, esve-sd-tuned, esve-sd, esve-si, irt and item-mean"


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
    """EM stops when the log-likelihood moves by less than `tolerance`, or at `max_iterations`."""

    mastery_kind = "probability"

    def __init__(
        self, *, seed: int = 0, tolerance: float = 2e-4, max_iterations: int = 3000, **options: Any
    ) -> None:
        if not tolerance > 0 or max_iterations < 1:
            raise InputError("The tolerance must be above 0, and max_iterations at least 1.")
        super().__init__(seed=seed, tolerance=tolerance, max_iterations=max_iterations, **options)

    def _e_step(self, responses: Responses) -> EStep:
        return Enumeration(self._module, responses)

    def _tolerance(self) -> float:
        return float(self.options["tolerance"])

    def _fit(self, responses: Responses) -> None:
        e_step, record = self._e_step(responses), self.record
        limits = self._tolerance(), self.options["max_iterations"]
        trace = run_em(self._module, e_step, total_over(responses), *limits)
        record.trace, record.iterations = trace.log_likelihoods, trace.iterations
        record.log_likelihood = trace.log_likelihoods[-1] if e_step.exact else None
        record.converged = trace.converged
        record.e_step = "exact" if e_step.exact else "approximate"
        if not trace.converged:
            self.caution(
                f"{self.name} did not converge in {trace.iterations:,} iterations, so its figures "
                "may be off. In Python, raise max_iterations."
            )
        self._warn_of_reversals()

    def hurting_skills(self) -> list[tuple[str, str]]:
        """Where gaining one of an item's skills lowers the chance of a right answer.

        Returns:
            Pairs of an item's name and a skill's. Empty where no skill hurts.

        >>> from cdtorch import fit, simulate
        >>> made_up = simulate(30, 9, 3)
        >>> fit(made_up.responses, made_up.q, "dina").hurting_skills()
        []
        """
        q = self.q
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
        self.caution(f"{message} Check those items' key and skills, or use --model dina.")

    def _terms(self) -> tuple[Tensor, Tensor, Tensor]:
        return log_terms(self._module.success(), self._module.class_weights())

    def _belief(self, terms: tuple[Tensor, Tensor, Tensor], chunk: Responses) -> Tensor:
        """[classes, students]: the weights that predictions average over."""
        return posterior(terms, chunk)

    def _predict(self, responses: Responses, student: Tensor, item: Tensor) -> Tensor:
        terms, success = self._terms(), self._module.success()

        def predict(chunk: Responses, student: Tensor, item: Tensor) -> Tensor:
            belief = self._belief(terms, chunk)
            if len(item) * 20 > chunk.n_students * chunk.n_items:
                return (success.T @ belief)[item, student]
            return (success[:, item] * belief[:, student]).sum(0)

        size = chunk_size(responses, len(success))
        return predict_by_chunk(predict, responses, size, student, item)

    def _diagnose(self, responses: Responses) -> Diagnosis:
        if self.mastery_kind == "none":
            return super()._diagnose(responses)
        terms, by_class = self._terms(), self._module.class_mastery()
        chunks = responses.chunks(chunk_size(responses, len(by_class)))
        parts = [posterior(terms, chunk).T @ by_class for _, chunk in chunks]
        return Diagnosis(self, responses, torch.cat([by_class[:0], *parts]))
