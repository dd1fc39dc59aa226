"""`sd-bayes`: student-dependent rates, averaged over what the answers leave unknown."""

from collections.abc import Iterator
from dataclasses import replace
from numbers import Integral
from typing import Any

from torch import Tensor, nn
from typing_extensions import override

from cdtorch import distributed
from cdtorch.data import QMatrix, Responses
from cdtorch.errors import InputError, some
from cdtorch.estimators.base import Estimator, FitTrace
from cdtorch.estimators.registry import register
from cdtorch.inference.draws import predictive
from cdtorch.inference.draws.enumeration import MAX_VECTORS, can_list
from cdtorch.inference.draws.posterior import FittedDraws
from cdtorch.inference.gibbs.states import SkillStates
from cdtorch.inference.posterior import Posterior
from cdtorch.inference.scores import item_weights
from cdtorch.nn import bayes_rates
from cdtorch.nn.bayes import Draws, PosteriorDraws
from cdtorch.training.sampling import fitting, run
from cdtorch.training.sampling.run import Schedule

# Saved draws: this figure over the answers to an average item, within limits, since more answers
# leave less doubt; and few enough that draws × answers stays below the last.
_DOUBT, _DRAWS, _MAX_WORK = 2**13, (4, 128), 2**23
# Listed posteriors may have more draws, up to the first figure, while students × vectors × draws
# stays below the second. Fewer vectors than the third cost no less.
_MOST_LISTED, _LISTED_WORK, _LEAST_VECTORS = 256, 2**24, 64
# Where skills are sampled, each draw is a chain too, and a few long chains would stick.
_FEWEST_CHAINS = 16
# A student's sweeps: enough for this many samples over all draws, within limits; and few enough
# that samples × answers stays below the last.
_SAMPLES, _STUDENT_SWEEPS, _MAX_SAMPLING = 2048, (4, 32), 2**24
# Over several tests, students × states may be this many an answer, and so many more.
_CELLS_AN_ANSWER, _FREE_CELLS = 10, 200_000
# Above this R̂, even after running on, the user is told.
POOR_R_HAT = 1.25
_LEAST = {"chains": 2, "sweeps": 2, "draws": 1, "student_sweeps": 1}


@register
class SDBayes(Estimator):
    """Slip and guess vary with the student, and no rate is taken as known.

    Args:
        chains, sweeps: Of the sampler. By default they follow the size of the class.
        draws: How many draws of the parameters the model keeps, and averages over.
        student_sweeps: How often each draw samples a student's skills, where they are too many to
            list. More give less noisy probabilities.
    """

    name = "sd-bayes"
    uses = frozenset({"weights", "groups", "prerequisites", "occasions"})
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
        answers = max(self.sample.answers, 1)
        wanted = _DOUBT * q.n_items // answers
        if 2**q.n_skills > MAX_VECTORS or self.sample.occasions:
            wanted = max(wanted, _FEWEST_CHAINS - 1)
        count = 2 ** max(min(wanted, _MAX_WORK // answers), 1).bit_length()
        count = min(max(count, _DRAWS[0]), _DRAWS[1])
        # Listed posteriors have no noise but that of the draws, so they get as many as are cheap.
        cells = max(2**q.n_skills, _LEAST_VECTORS) * answers // q.n_items
        most = 0 if self.sample.occasions else min(_LISTED_WORK // max(cells, 1), _MOST_LISTED)
        while 2 * count <= most and can_list(q.matrix, 2 * count):
            count *= 2
        return int(self.options["draws"] or count)

    def _student_sweeps(self) -> int:
        samples = min(_SAMPLES, _MAX_SAMPLING // max(self.sample.answers, 1))
        least, most = _STUDENT_SWEEPS
        count = min(max(samples // self.module.draws.size, least), most)
        return int(self.options["student_sweeps"] or count)

    def _schedule(self, whole: Responses, sharded: bool) -> Schedule:
        given = {name: self.options[name] for name in ("chains", "sweeps") if self.options[name]}
        return fitting.divided(replace(Schedule.for_size(whole.n_answers), **given), whole, sharded)

    @override
    def resolved_options(self) -> dict[str, Any]:
        return self.options | {
            "draws": self.module.draws.size,
            "student_sweeps": self._student_sweeps(),
        }

    @override
    def build(self) -> nn.Module:
        sizes = len(self.sample.groups) or 1, len(self.sample.occasions)
        return PosteriorDraws(self.q.matrix, self._draw_count(self.q), *sizes)

    @override
    def fit(self, responses: Responses) -> FitTrace:
        pool, module = fitting.pool(responses, self.seed), self.module
        schedule, count = self._schedule(pool, responses.sharded), module.draws.size
        groups = list(self.sample.groups)
        sizes = (
            pool.group_numbers(groups).clamp(min=0).bincount(pool.student_weights(), len(groups))
        )
        module.group_shares.copy_(sizes / sizes.sum())
        module.asked.copy_(fitting.asked_items(responses))
        self._check_size()
        found = fitting.draw(
            pool, self.q, groups, module.asked, schedule, max(count, run.KEPT_DRAWS), self.seed
        )
        for kept, drawn in zip(
            module.draws, run.thin(found.draws, schedule.chains, count), strict=True
        ):
            kept.copy_(drawn)
        module.rates.copy_(bayes_rates.item_rates(self.q.matrix, *self._population(found.draws)))
        r_hat = float(found.r_hat.max())
        sampler = {"r_hat": r_hat, "chains": schedule.chains, "sweeps": found.sweeps}
        trace = FitTrace(
            converged=r_hat <= POOR_R_HAT,
            iterations=found.sweeps,
            statistics=sampler | {"sampled_students": pool.n_students},
        )
        if not trace.converged:
            unsettled = self.q.skills[(found.r_hat > POOR_R_HAT).cpu().numpy()]
            trace.warnings.append(
                f"The answers on {some(unsettled)} can be read in more than one way, and sd-bayes "
                f"could not settle how likely each is (its chains have an R̂ of {r_hat:.2f}). Those "
                "probabilities average over the readings, and may change with --seed."
            )
        return trace

    @override
    def infer(self, responses: Responses) -> Iterator[Posterior]:
        draws, groups, sweeps = self.module.draws, list(self.sample.groups), self._student_sweeps()
        if groups:
            draws = draws.with_pooled_group(self.module.group_shares)
        marks, states = item_weights(responses, self.sample.item_answers), self._states()
        fit = FittedDraws(states, draws, self.seed, sweeps, marks, groups)
        if states.timed and responses.occasion is None:
            occasion = states.last_asked[responses.item.long()].int()
            responses = replace(responses, occasion=occasion)
        return fit.posteriors(responses)

    @override
    def cross_validate(self, responses: Responses, q: QMatrix, fold: Tensor, rounds: int) -> Tensor:
        # The folds are chains of one run.
        whole, fold = (
            distributed.unshard(responses),
            distributed.concatenate(fold, responses.sharded),
        )
        schedule = self._schedule(whole, responses.sharded)
        found = fitting.predict_folds(whole, q, fold, rounds, schedule, self.seed)
        return found[distributed.count_before(responses.n_answers, responses) :][
            : responses.n_answers
        ]

    def _population(self, draws: Draws) -> tuple[Draws, Tensor]:
        return draws, bayes_rates.skill_chances(draws, self.module.group_shares, self._requires)

    @property
    def _requires(self) -> Tensor | None:
        return self.q.hierarchy.needs if self.q.prerequisites else None

    def _states(self) -> SkillStates:
        asked = self.module.asked
        return SkillStates(self.q.matrix, self._requires, asked if len(asked) else None)

    def _check_size(self) -> None:
        cells = self.sample.students * len(states := self._states())
        if states.timed and cells > _CELLS_AN_ANSWER * self.sample.answers + _FREE_CELLS:
            raise InputError(
                f"Few of the students sat each of these {len(self.sample.occasions):,} tests, and "
                "sd-bayes follows everyone through all of them. Merge tests that are close in "
                "time, or read the answers as a log, with --model sd-trace."
            )

    @override
    def tested(self) -> tuple[Tensor, Tensor]:
        states = self._states()
        return states.occasion, states.skill

    @override
    def asked(self) -> Tensor:
        return self.module.asked

    @override
    def pair_shares(self) -> Tensor:
        module = self.module
        return bayes_rates.pair_shares(module.draws, module.group_shares, self._requires)

    @override
    def chances_by_deficiency(self) -> Tensor:
        return predictive.by_deficiency(self.q.matrix, self.module.draws)

    @override
    def item_columns(self) -> dict[str, Tensor]:
        rates = self.module.rates
        return {
            f"{rate}{suffix}": rates[:, side, column]
            for column, suffix in enumerate(("", "_se", "_low", "_high"))
            for side, rate in enumerate(("slip", "guess"))
        }

    @override
    def sd_tables(self) -> tuple[Tensor, Tensor] | None:
        return bayes_rates.sd_tables(self.q.matrix, *self._population(self.module.draws))
