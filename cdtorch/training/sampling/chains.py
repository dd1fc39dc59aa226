"""Chains over the students and the parameters together."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from enum import Enum

import torch
from torch import Tensor

from cdtorch.inference.gibbs.graph import Graph, Segments, SkillBlock
from cdtorch.inference.gibbs.moves import Local, Noise, centre, newton, walk
from cdtorch.inference.gibbs.scores import Scores
from cdtorch.inference.gibbs.students import CERTAIN, Students
from cdtorch.nn import bayes
from cdtorch.nn.bayes import Draws

# The Fisher information of a standard logistic variable.
_LOGISTIC_PRECISION = 1 / 3
# About what one score tells of a log concentration, and the best step in standard deviations.
_CONCENTRATION_INFORMATION, _STRIDE = 0.1, 2.4
# The ability weight stays this far inside its range, so that its logit is finite.
_MARGIN = 1e-6
# The log exponent's step with the items is this reach over the root of the answers that tell of it,
# up to a limit. Past so many answers, the move costs more than it gains.
_EXPONENT_REACH, _EXPONENT_STEP, _MOST_SHEARED = 22.0, 0.8, 100_000
# A chain is a stray if its log-likelihood is short by this many times the root of its unknowns.
_STRAY = 5.0
# Each row's log-likelihood, its derivative in the logit, and its information.
Terms = tuple[Tensor, Tensor, Tensor]


class Phase(Enum):
    """Which of Newton's proposals a sweep takes."""

    SETTLING = "all of them"
    CLIMBING = "also all that go uphill"
    EXACT = "those that Metropolis accepts"


class Chains:
    """Starts from `students` and `draws`, which hold a column for each chain.

    `weights` [students, 1] scale what each student says of the parameters.
    `blind` [items, chains] is the logit of a blind guess, and -∞ where that is not known.
    """

    def __init__(
        self,
        students: Students,
        draws: Draws,
        noise: Noise,
        weights: Tensor | None = None,
        blind: Tensor | None = None,
    ) -> None:
        self.students, self.noise, self.weights, self._blind = students, noise, weights, blind
        self.graph: Graph = students.graph
        students.use(draws)
        self._answer_weights = None if weights is None else self.graph.by_student.gather(weights)
        self._graded = Segments(self.graph.answers.item[self.graph.plain :], len(draws.trials))
        self._everyone = Segments(torch.zeros_like(self.graph.answers.item), 1)
        self.easiness_spread = torch.full_like(draws.exponent, bayes.EASINESS_SPREAD)
        self._item_centres = torch.stack([draws.easiness, draws.skill_effect]).mean(1, keepdim=True)
        # The cells past the start of a path, and their rows of `Draws.curves`.
        self._tails = self.graph.states.depth[self.graph.state].nonzero()[:, 0]
        self._rows, row = self.graph.curve[self._tails].unique(return_inverse=True)
        self._by_row = Segments(row, len(self._rows))
        self._by_skill = Segments(self.graph.skill[self._tails], self.graph.q.shape[1])
        shared = int((self.graph.needed > 1).sum())
        self._shares_items = shared > 0 and len(self.graph.needed) <= _MOST_SHEARED
        self._exponent_step = min(_EXPONENT_STEP, _EXPONENT_REACH / max(shared, 1) ** 0.5)
        self._phase, self._sweeps = Phase.EXACT, 0

    @property
    def draws(self) -> Draws:
        """The present parameters."""
        return self.students.draws

    def sweep(self, phase: Phase = Phase.EXACT) -> None:
        """Draw everything once."""
        students, self._phase = self.students, phase
        self._draw_centres()
        floor = students.floor()
        if phase is Phase.SETTLING and self.graph.states.height:
            students.draw_hierarchy(floor, self.noise.uniform(*students.has.shape))
        for number, block in enumerate(self.graph.blocks):
            evidence = students.evidence(number, floor)
            self._draw_curves(block, evidence[: block.widths[0]].clamp(-CERTAIN, CERTAIN))
            students.draw_skills(number, evidence, self.noise.uniform(*evidence.shape))
        if self.graph.states.timed:
            self._draw_changes()
        elif len(self._tails):
            self._draw_later_curves()
        powers = students.powers()
        students.draw_abilities(powers, *self._randoms(students.ability[None]))
        ability = self.graph.by_student.gather(students.ability)
        self._draw_items(torch.addcmul(powers, ability, self.draws.ability_weight))
        # These cost as much as the items do, and matter less, so they take turns.
        self._sweeps += 1
        if self._sweeps % 2:
            self._draw_globals(ability)
        elif len(self._graded.index):
            self._draw_concentrations()
        if phase is not Phase.SETTLING and self._shares_items:
            self._draw_exponent_with_items(ability)

    def replace_strays(self, every: Callable[[Tensor], Tensor], own: slice) -> None:
        """Give each chain that fits far worse than the best a copy of that one, for the warm-up.

        Where many answers pin each skill, a chain that starts under the wrong rule never leaves it.
        `every` adds other processes' chains to a tensor, among which `own` are these.
        """
        students, graph = self.students, self.graph
        log = students.scores.local(students.logits())[0]
        log[graph.plain :] += bayes.log_normaliser(
            students.scores.trials, students.scores.concentration
        )
        log = log if self._answer_weights is None else log * self._answer_weights
        log = every(log.sum(0, keepdim=True))[0]
        stray = log < log.max() - _STRAY * (len(graph.state) + 2 * len(graph.q)) ** 0.5
        if stray.any():
            columns = torch.arange(len(log), device=log.device).masked_fill_(stray, log.argmax())
            state = students.ability, students.has, *students.draws
            ability, has, *draws = (every(values)[:, columns[own]] for values in state)
            self.students = Students(graph, ability, has)
            self.students.use(Draws(*draws))

    def _randoms(self, value: Tensor) -> tuple[Tensor, Tensor | None]:
        normal = self.noise.normal(*value.shape)
        settling = self._phase is Phase.SETTLING
        return normal, None if settling else self.noise.uniform(*value.shape[1:])

    def _move(self, value: Tensor, local: Callable[[Tensor], Local], positive: bool) -> Tensor:
        return newton(value, local, *self._randoms(value), positive, self._phase is Phase.CLIMBING)

    def _draw_centres(self) -> None:
        draws, noise, skills = self.draws, self.noise, self.graph.q.shape[1]
        prior = bayes.given(bayes.EASINESS_CENTRE, bayes.EFFECT_CENTRE, self._item_centres[1])
        easiness = centre(draws.easiness, self.easiness_spread, prior, noise)
        squares = (draws.easiness - easiness).square_().sum(0, keepdim=True)
        squares += bayes.EASINESS_FREEDOM * bayes.EASINESS_SPREAD**2
        chi = noise.normal(bayes.EASINESS_FREEDOM + len(draws.trials), draws.size).square_().sum(0)
        self.easiness_spread = (squares / chi).sqrt_()
        prior = bayes.given(bayes.EFFECT_CENTRE, bayes.EASINESS_CENTRE, easiness)
        effect = centre(draws.skill_effect, bayes.EFFECT_SPREAD, prior, noise)
        self._item_centres = torch.stack([easiness, effect])
        # Each group has its own centre of intercepts.
        by_group = draws.skill_intercept.view(-1, skills, draws.size)
        intercept = centre(by_group, bayes.INTERCEPT_SPREAD, bayes.INTERCEPT_CENTRE, noise)
        slope = centre(draws.slope, bayes.SLOPE_SPREAD, bayes.SLOPE_CENTRE, noise)
        intercept = intercept.expand_as(by_group).flatten(0, 1)
        self._curve_centres = torch.stack([intercept, slope.expand_as(intercept)])

    def _draw_curves(self, block: SkillBlock, evidence: Tensor) -> None:
        """A collapsed move of the block's curves: given the drawn skills, they would mix slowly."""
        students = self.students
        ability = students.ability.index_select(0, block.student)
        weight = self._weighed(students.open(block.heads), block.student)
        odds = evidence.exp()

        def terms(logit: Tensor) -> Terms:
            prior = logit.sigmoid()
            has = prior * odds
            either = logit.neg_().sigmoid_().add_(has)
            surprise = has.div_(either).sub_(prior)
            return either.log_(), surprise, surprise.square()

        self._move_curves(block.curves, block.curve, terms, ability, weight)

    def _weighed(self, counted: Tensor | None, student: Tensor) -> Tensor | None:
        if self.weights is None:
            return counted
        return self.weights[student] if counted is None else counted * self.weights[student]

    def _move_curves(
        self,
        rows: Tensor,
        curve: Segments,
        terms: Callable[[Tensor], Terms],
        ability: Tensor,
        weight: Tensor | None,
    ) -> None:
        draws, centres = self.draws, self._curve_centres.index_select(1, rows)

        def local(value: Tensor) -> Local:
            logit = curve.gather(value[1]).mul_(ability).add_(curve.gather(value[0]))
            spreads = bayes.INTERCEPT_SPREAD, bayes.SLOPE_SPREAD
            return _line(curve, terms(logit), ability, weight, value - centres, spreads)

        value = torch.stack([draws.skill_intercept, draws.slope]).index_select(1, rows)
        intercept, slope = self._move(value, local, positive=True)
        self.students.draws = draws._replace(
            skill_intercept=draws.skill_intercept.index_copy(0, rows, intercept),
            slope=draws.slope.index_copy(0, rows, slope),
        )

    def _later_cells(self) -> tuple[Scores, Tensor]:
        """The cells past the start of a path, as weighted outcomes; and their abilities."""
        students, tails = self.students, self._tails
        student, has, open = self.graph.owner.index[tails], students.has[tails], students.open()
        weight = self._weighed(None if open is None else open[tails], student)
        return Scores(has, len(has), has[:0], has[:0], weight), students.ability[student]

    def _draw_later_curves(self) -> None:
        """Move the curves of the skills that follow a prerequisite, given the drawn skills."""
        cells, ability = self._later_cells()
        self._move_curves(self._rows, self._by_row, cells.local, ability, None)

    def _draw_changes(self) -> None:
        """Move the chances of gaining and of losing each skill, given the drawn paths."""
        (cells, ability), draws = self._later_cells(), self.draws
        kept, rows = self.students.kept()[self._tails], self._rows - len(draws.slope)
        learning = self._draw_intercepts(
            draws.learning[rows],
            self._by_row,
            lambda logit: _weighted(
                cells.local(logit.add_(ability, alpha=bayes.LEARNING_SLOPE)), 1 - kept
            ),
            (bayes.LEARNING_CENTRE, bayes.LEARNING_SPREAD),
        )
        lost = replace(cells, share=1 - cells.share)
        forgetting = self._draw_intercepts(
            draws.forgetting,
            self._by_skill,
            lambda logit: _weighted(lost.local(logit), kept),
            (bayes.FORGETTING_CENTRE, bayes.FORGETTING_SPREAD),
        )
        learning = draws.learning.index_copy(0, rows, learning)
        self.students.draws = draws._replace(learning=learning, forgetting=forgetting)

    def _draw_intercepts(
        self,
        values: Tensor,
        owners: Segments,
        terms: Callable[[Tensor], Terms],
        prior: tuple[bayes.Normal, float],
    ) -> Tensor:
        """Move `values` [N, chains] about their centre, and then all together with it."""
        (mean, doubt), spread = prior
        middle = centre(values, spread, (mean, doubt), self.noise)

        def each(value: Tensor) -> Local:
            sums = map(owners.segment_sum, terms(owners.gather(value[0])))
            return _with_normal(sums, value[0] - middle, spread)

        departure = self._move(values[None], each, positive=False)[0] - middle

        def together(value: Tensor) -> Local:
            sums = (
                term.sum(0, keepdim=True) for term in terms(owners.gather(departure + value[0]))
            )
            return _with_normal(sums, value[0] - mean, doubt)

        return departure + self._move(middle[None], together, positive=False)[0]

    def _draw_items(self, shape: Tensor) -> None:
        draws, items, scores = self.draws, self.graph.by_item, self.students.scores
        spreads = self.easiness_spread, bayes.EFFECT_SPREAD

        def local(value: Tensor) -> Local:
            terms = scores.local(items.gather(value[1]).mul_(shape).add_(items.gather(value[0])))
            departure = value - self._item_centres
            found = _line(items, terms, shape, self._answer_weights, departure, spreads)
            return found if self._blind is None else _with_guessing(found, value, self._blind)

        value = torch.stack([draws.easiness, draws.skill_effect])
        easiness, effect = self._move(value, local, positive=True)
        self.students.use(draws._replace(easiness=easiness, skill_effect=effect))

    def _draw_globals(self, ability: Tensor) -> None:
        """Move the exponent's logarithm and the ability weight's logit together."""
        students, draws, weights = self.students, self.draws, self._answer_weights
        log_share = (students.held.clamp(min=1) / students.needed).log_()
        effect, most = students.skill_effect, bayes.MAX_ABILITY_WEIGHT
        reach, by_ability = effect * students.held.clamp(max=1), effect * ability
        rest = torch.add(students.easiness, effect, alpha=-0.5)

        def local(value: Tensor) -> Local:
            exponent, weight = value[0].exp(), value[1].sigmoid()
            log_power = log_share * exponent
            rise = log_power.exp().mul_(reach)
            terms = students.scores.local(torch.addcmul(rest, by_ability, weight * most) + rise)
            log, first, second = _weighted(terms, weights)
            # The logit's derivatives in the two.
            u, v = rise.mul_(log_power), by_ability * (most * weight * (1 - weight))
            half = second * u
            rows = log, first * u, first * v, half * u, half * v, second.mul_(v).mul_(v)
            sums = torch.stack([self._everyone.segment_sum(row) for row in rows])
            pull = (value[0] - bayes.LOG_EXPONENT.mean) / bayes.LOG_EXPONENT.spread**2
            # A uniform weight has a logistic logit.
            prior = _log_normal(value[0], bayes.LOG_EXPONENT) + (weight * (1 - weight)).log_()
            sums[3] += bayes.LOG_EXPONENT.spread**-2
            sums[5] += _LOGISTIC_PRECISION
            return Local(
                sums[0] + prior, sums[1:3] + torch.stack([-pull, 1 - 2 * weight]), sums[3:]
            )

        value = torch.stack([draws.exponent.log(), (draws.ability_weight / most).logit_(_MARGIN)])
        exponent, weight = self._move(value, local, positive=False)
        # Skills that have yet to settle look additive, and would drag the exponent to a poor mode.
        exponent = value[0] if self._phase is Phase.SETTLING else exponent
        students.use(
            draws._replace(exponent=exponent.exp(), ability_weight=weight.sigmoid() * most)
        )

    def _draw_exponent_with_items(self, ability: Tensor) -> None:
        """Move the exponent, and each item so that its masters and the others do as well as before.

        Given the items, the exponent could hardly move.
        """
        students, draws, items = self.students, self.draws, self.graph.by_item
        step = self.noise.normal(1, draws.size) * self._exponent_step
        exponent = draws.exponent * step.exp_()
        before = students.powers()
        after = bayes.power(students.held, students.needed, exponent).sub_(0.5)
        # How far each item's students fall short of its masters, in units of its effect.
        short, then = (items.segment_sum(0.5 - shape).add_(_MARGIN) for shape in (before, after))
        stretch = short.div_(then)
        effect = draws.skill_effect * stretch
        easiness = draws.easiness - (effect - draws.skill_effect) / 2
        moved = draws._replace(easiness=easiness, skill_effect=effect, exponent=exponent)
        lift = ability * draws.ability_weight
        gain = students.scores.log_ratio(
            after.add_(lift).mul_(items.gather(effect)).add_(items.gather(easiness)),
            before.add_(lift).mul_(students.skill_effect).add_(students.easiness),
        )
        gain = (gain if self._answer_weights is None else gain.mul_(self._answer_weights)).sum(0)
        # The stretch is the move's Jacobian.
        gain += stretch.log_().sum(0) + self._log_prior(moved) - self._log_prior(draws)
        taken = gain > self.noise.uniform(draws.size).log_()
        students.use(Draws(*(new.where(taken, old) for new, old in zip(moved, draws, strict=True))))

    def _log_prior(self, draws: Draws) -> Tensor:
        """[chains]: of the items and the exponent."""
        easiness = (draws.easiness - self._item_centres[0]) / self.easiness_spread
        effect = (draws.skill_effect - self._item_centres[1]) / bayes.EFFECT_SPREAD
        squares = easiness.square_().add_(effect.square_())
        if self._blind is not None:
            short = _short_of_blind(draws.easiness, draws.skill_effect, self._blind)
            squares += (short / bayes.SHORT_OF_BLIND.spread).square_()
        return _log_normal(draws.exponent[0].log(), bayes.LOG_EXPONENT) - squares.sum(0) / 2

    def _draw_concentrations(self) -> None:
        scores, plain, items = self.students.scores, self.graph.plain, self._graded
        logit, share = self.students.logits()[plain:], scores.share[plain:]
        weight = torch.ones_like(logit) if scores.visible is None else scores.visible[plain:]
        if self._answer_weights is not None:
            weight = weight * self._answer_weights[plain:]
        answers, trials = items.segment_sum(weight), self.draws.trials

        def density(log: Tensor) -> Tensor:
            terms = bayes.log_beta_binomial(logit, share, scores.trials, items.gather(log.exp()))
            rest = answers * bayes.log_normaliser(trials, log.exp())
            prior = _log_normal(log, bayes.LOG_CONCENTRATION)
            return items.segment_sum(terms.mul_(weight)) + rest + prior

        information = bayes.LOG_CONCENTRATION.spread**-2 + _CONCENTRATION_INFORMATION * answers
        log = walk(
            self.draws.concentration.log(), density, _STRIDE / information.sqrt(), self.noise
        )
        self.students.use(self.draws._replace(concentration=log.exp_()))


def _log_normal(value: Tensor, prior: bayes.Normal) -> Tensor:
    return ((value - prior.mean) / prior.spread).square_() / -2


def _weighted(terms: Terms, weight: Tensor | None) -> Terms:
    log, first, second = terms if weight is None else (term.mul_(weight) for term in terms)
    return log, first, second


def _with_normal(terms: Iterable[Tensor], departure: Tensor, spread: float) -> Local:
    """The `Local` of one parameter, from its summed `Terms` and a normal prior."""
    (log, first, second), pull = terms, departure / spread**2
    return Local(log - pull * departure / 2, (first - pull)[None], (second + spread**-2)[None])


def _short_of_blind(easiness: Tensor, effect: Tensor, blind: Tensor) -> Tensor:
    return (blind - bayes.SHORT_OF_BLIND.mean - easiness + effect / 2).clamp_(min=0)


def _with_guessing(local: Local, value: Tensor, blind: Tensor) -> Local:
    """The `local` of the items' easiness and effect, with the prior against doing below `blind`."""
    precision = bayes.SHORT_OF_BLIND.spread**-2
    short = _short_of_blind(value[0], value[1], blind)
    pull, bend = precision * short, precision * short.sign()
    return Local(
        local.log_density - pull * short / 2,
        local.gradient + torch.stack([pull, -pull / 2]),
        local.precision + torch.stack([bend, -bend / 2, bend / 4]),
    )


def _line(
    owners: Segments,
    terms: Terms,
    x: Tensor,
    weight: Tensor | None,
    departure: Tensor,
    spreads: tuple[Tensor | float, float],
) -> Local:
    """The `Local` of each owner's intercept and slope on `x`, under normal priors."""
    log, first, second = _weighted(terms, weight)
    total, precisions = owners.segment_sum, [spread**-2 for spread in spreads]
    pull = torch.stack([departure[0] * precisions[0], departure[1] * precisions[1]])
    gradient = torch.stack([total(first), total(first.mul_(x))]).sub_(pull)
    precision = [
        total(second).add_(precisions[0]),
        total(second.mul_(x)),
        total(second.mul_(x)).add_(precisions[1]),
    ]
    density = total(log).sub_(pull.mul_(departure).sum(0), alpha=0.5)
    return Local(density, gradient, torch.stack(precision))
