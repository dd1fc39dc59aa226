"""`sd-bayes`: student-dependent rates, averaged over what the answers leave unknown."""

from dataclasses import replace
from numbers import Integral
from typing import Any

from torch import Tensor, nn

from cdtorch.data import QMatrix, Responses
from cdtorch.errors import InputError
from cdtorch.inference.draws import predictive
from cdtorch.inference.draws.enumeration import MAX_VECTORS
from cdtorch.inference.draws.posterior import Inference
from cdtorch.models.base import Model
from cdtorch.models.judgement import Judgement
from cdtorch.models.outlook import ProfilePosterior
from cdtorch.models.registry import register
from cdtorch.nn import bayes_rates
from cdtorch.nn.bayes import Draws, PosteriorDraws
from cdtorch.training.sampling import fitting, run
from cdtorch.training.sampling.run import Schedule

# Saved draws: this figure over the answers to an average item, within limits, since more answers
# leave less doubt; and few enough that draws × answers stays below the last.
_DOUBT, _DRAWS, _MAX_WORK = 2**13, (4, 128), 2**23
# Where skills are sampled, each draw is a chain too, and a few long chains would stick.
_FEWEST_CHAINS = 16
# A student's sweeps: enough for this many samples over all draws, within limits; and few enough
# that samples × answers stays below the last.
_SAMPLES, _STUDENT_SWEEPS, _MAX_SAMPLING = 2048, (8, 32), 2**24
# Above this R̂, even after running on, the user is told.
POOR_R_HAT = 1.25
_LEAST = {"chains": 2, "sweeps": 2, "draws": 1, "student_sweeps": 1}


@register
class SDBayes(Model):
    """Slip and guess vary with the student, and no rate is taken as known.

    Args:
        chains, sweeps: Of the sampler. By default they follow the size of the class.
        draws: How many draws of the parameters the model keeps, and averages over.
        student_sweeps: How often each draw samples a student's skills, where they are too many to
            list. More give less noisy probabilities.

    >>> from cdtorch import simulate
    >>> made_up = simulate(28, 12, 3)
    >>> model = SDBayes().fit(made_up.responses, made_up.q)
    >>> model.diagnose(made_up.responses).mastery.shape
    (28, 3)
    """

    name = "sd-bayes"
    mastery_kind = "probability"
    uses = frozenset({"weights", "groups", "prerequisites"})
    reads_points = True

    def __init__(
        self,
        *,
        seed: int = 0,
        chains: int | None = None,
        sweeps: int | None = None,
        draws: int | None = None,
        student_sweeps: int | None = None,
    ) -> None:
        options = {
            "chains": chains,
            "sweeps": sweeps,
            "draws": draws,
            "student_sweeps": student_sweeps,
        }
        for option, value in options.items():
            if value is not None and not (isinstance(value, Integral) and value >= _LEAST[option]):
                raise InputError(
                    f"{option} must be a whole number of at least {_LEAST[option]}, not {value!r}."
                )
        super().__init__(seed=seed, **options)

    def _draw_count(self, q: QMatrix) -> int:
        answers = max(self.record.answers, 1)
        wanted = _DOUBT * q.n_items // answers
        if 2**q.n_skills > MAX_VECTORS:
            wanted = max(wanted, _FEWEST_CHAINS - 1)
        count = 2 ** max(min(wanted, _MAX_WORK // answers), 1).bit_length()
        return int(self.options["draws"] or min(max(count, _DRAWS[0]), _DRAWS[1]))

    def _student_sweeps(self) -> int:
        samples = min(_SAMPLES, _MAX_SAMPLING // max(self.record.answers, 1))
        least, most = _STUDENT_SWEEPS
        count = min(max(samples // self._module.draws.size, least), most)
        return int(self.options["student_sweeps"] or count)

    def _schedule(self, answers: int) -> Schedule:
        given = {name: self.options[name] for name in ("chains", "sweeps") if self.options[name]}
        return replace(Schedule.for_size(answers), **given)

    def _saved_options(self) -> dict[str, Any]:
        return self.options | {
            "draws": self._module.draws.size,
            "student_sweeps": self._student_sweeps(),
        }

    def _build(self, q: QMatrix) -> nn.Module:
        return PosteriorDraws(q.matrix, self._draw_count(q), len(self.record.groups) or 1)

    def _fit(self, responses: Responses) -> None:
        pool, module = fitting.pool(responses, self.seed), self._module
        schedule, count = self._schedule(pool.n_answers), module.draws.size
        groups = list(self.record.groups)
        sizes = (
            pool.group_numbers(groups).clamp(min=0).bincount(pool.student_weights(), len(groups))
        )
        module.group_shares.copy_(sizes / sizes.sum())
        found = fitting.draw(pool, self.q, groups, schedule, max(count, run.KEPT_DRAWS), self.seed)
        for kept, drawn in zip(
            module.draws, run.thin(found.draws, schedule.chains, count), strict=True
        ):
            kept.copy_(drawn)
        module.rates.copy_(bayes_rates.item_rates(self.q.matrix, *self._population(found.draws)))
        sampler = {"r_hat": found.r_hat, "chains": schedule.chains, "sweeps": found.sweeps}
        self.note(
            converged=found.r_hat <= POOR_R_HAT,
            iterations=found.sweeps,
            statistics=sampler | {"sampled_students": pool.n_students},
        )
        if not self.record.converged:
            self.caution(
                "These answers can be read in more than one way, and sd-bayes could not settle how "
                f"likely each is (its chains have an R̂ of {found.r_hat:.2f}). Its probabilities "
                "average over the readings, and may change with --seed."
            )

    def predict_folds(self, responses: Responses, q: QMatrix, fold: Tensor, rounds: int) -> Tensor:
        """Held-out predictions with no fit of this model: see `fitting.predict_folds`."""
        schedule = self._schedule(responses.n_answers)
        return fitting.predict_folds(responses, q, fold, rounds, schedule, self.seed)

    def _population(self, draws: Draws) -> tuple[Draws, Tensor]:
        return draws, bayes_rates.skill_chances(draws, self._module.group_shares, self._requires)

    @property
    def _requires(self) -> Tensor | None:
        return self.q.hierarchy.needs if self.q.prerequisites else None

    def pair_shares(self) -> Tensor:
        """[skills, skills]: the share of students who have both skills."""
        module = self._module
        return bayes_rates.pair_shares(module.draws, module.group_shares, self._requires)

    def inference(self) -> Inference:
        """The fitted draws, ready to judge students."""
        draws, groups = self._module.draws, list(self.record.groups)
        if groups:
            draws = draws.with_pooled_group(self._module.group_shares)
        return Inference(
            self.q.matrix, draws, self.seed, self._student_sweeps(), self._requires, groups
        )

    def _judge(self, responses: Responses) -> Judgement:
        mastery, ability, variance, chances = self.inference().judge(responses)
        return Judgement(mastery, ability=ability, count_variance=variance, chances=chances)

    def _vector_counts(self, responses: Responses) -> tuple[Tensor, Tensor] | None:
        return self.inference().vector_counts(responses)

    def _predict(self, responses: Responses, student: Tensor, item: Tensor) -> Tensor:
        return self.inference().predict(responses, student, item)

    def _states(self, chunk: Responses) -> ProfilePosterior | None:
        inference = self.inference()
        return ProfilePosterior(*predictive.listed(inference, chunk)) if inference.listed else None

    def _chances_by_deficiency(self) -> Tensor:
        return predictive.by_deficiency(self.q.matrix, self._module.draws)

    def _item_columns(self) -> dict[str, Tensor]:
        rates = self._module.rates
        return {
            f"{rate}{suffix}": rates[:, side, column]
            for column, suffix in enumerate(("", "_se", "_low", "_high"))
            for side, rate in enumerate(("slip", "guess"))
        }

    def _sd_tables(self) -> tuple[Tensor, Tensor] | None:
        return bayes_rates.sd_tables(self.q.matrix, *self._population(self._module.draws))
