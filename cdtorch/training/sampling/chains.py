"""Chains over the students and the parameters together."""

from collections.abc import Callable
from enum import Enum

import torch
from torch import Tensor

from cdtorch.nn import bayes
from cdtorch.nn.bayes import Draws
from cdtorch.training.sampling.graph import Block, Graph, Owners
from cdtorch.training.sampling.moves import Local, Noise, centre, newton, walk
from cdtorch.training.sampling.students import Students

# The Fisher information of a standard logistic variable.
_LOGISTIC_PRECISION = 1 / 3
# About what one score tells of a log concentration, and the best step in standard deviations.
_CONCENTRATION_INFORMATION, _STRIDE = 0.1, 2.4
# The lift stays this far inside its range, so that its logit is finite.
_MARGIN = 1e-6


class Phase(Enum):
    """Which of Newton's proposals a sweep takes."""

    SETTLING = "all of them"
    CLIMBING = "also all that go uphill"
    EXACT = "those that Metropolis accepts"


class Chains:
    """Starts from `students` and `draws`, which hold a column for each chain.

    `weights` [students, 1], with a mean of 1, scale what each student says of the parameters.
    """

    def __init__(
        self, students: Students, draws: Draws, noise: Noise, weights: Tensor | None = None
    ) -> None:
        self.students, self.noise, self.weights = students, noise, weights
        self.graph: Graph = students.graph
        students.use(draws)
        self._answer_weights = None if weights is None else self.graph.by_student.spread(weights)
        self._graded = Owners(self.graph.answers.item[self.graph.plain :], len(draws.gap))
        self._everyone = Owners(torch.zeros_like(self.graph.answers.item), 1)
        self.easiness_spread = torch.full_like(draws.rule, bayes.EASINESS_SPREAD)
        self._item_centres = torch.stack([draws.easiness, draws.gap]).mean(1, keepdim=True)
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
        for number, block in enumerate(self.graph.blocks):
            evidence = students.evidence(number, floor)
            self._draw_curves(block, evidence)
            students.draw_skills(block, evidence, self.noise.uniform(*evidence.shape))
        powers = students.powers()
        students.draw_abilities(powers, *self._randoms(students.ability[None]))
        ability = self.graph.by_student.spread(students.ability)
        self._draw_items(torch.addcmul(powers, ability, self.draws.lift))
        # These cost as much as the items do, and matter less, so they take turns.
        self._sweeps += 1
        if self._sweeps % 2:
            self._draw_globals(ability)
        elif len(self._graded.index):
            self._draw_concentrations()

    def _randoms(self, value: Tensor) -> tuple[Tensor, Tensor | None]:
        normal = self.noise.normal(*value.shape)
        return normal, None if self._phase is Phase.SETTLING else self.noise.uniform(
            *value.shape[1:]
        )

    def _move(self, value: Tensor, local: Callable[[Tensor], Local], positive: bool) -> Tensor:
        return newton(value, local, *self._randoms(value), positive, self._phase is Phase.CLIMBING)

    def _draw_centres(self) -> None:
        draws, noise, skills = self.draws, self.noise, self.graph.q.shape[1]
        prior = bayes.given(bayes.EASINESS_CENTRE, bayes.GAP_CENTRE, self._item_centres[1])
        easiness = centre(draws.easiness, self.easiness_spread, prior, noise)
        squares = (draws.easiness - easiness).square_().sum(0, keepdim=True)
        squares += bayes.EASINESS_FREEDOM * bayes.EASINESS_SPREAD**2
        chi = noise.normal(bayes.EASINESS_FREEDOM + len(draws.gap), draws.size).square_().sum(0)
        self.easiness_spread = (squares / chi).sqrt_()
        prior = bayes.given(bayes.GAP_CENTRE, bayes.EASINESS_CENTRE, easiness)
        gap = centre(draws.gap, bayes.GAP_SPREAD, prior, noise)
        self._item_centres = torch.stack([easiness, gap])
        # Each group has its own centre of levels.
        by_group = draws.level.view(-1, skills, draws.size)
        level = centre(by_group, bayes.LEVEL_SPREAD, bayes.LEVEL_CENTRE, noise)
        slope = centre(draws.slope, bayes.SLOPE_SPREAD, bayes.SLOPE_CENTRE, noise)
        level = level.expand_as(by_group).flatten(0, 1)
        self._curve_centres = torch.stack([level, slope.expand_as(level)])

    def _draw_curves(self, block: Block, evidence: Tensor) -> None:
        """Move the block's curves with its skills summed out, or rare evidence would pin them."""
        students, draws = self.students, self.draws
        ability = students.ability.index_select(0, block.student)
        weight = students.counted(block.cells)
        if self.weights is not None:
            own = self.weights[block.student]
            weight = own if weight is None else weight * own
        odds, centres = evidence.exp(), self._curve_centres.index_select(1, block.curves)

        def local(value: Tensor) -> Local:
            logit = block.curve.spread(value[1]).mul_(ability).add_(block.curve.spread(value[0]))
            prior = logit.sigmoid()
            has = prior * odds
            either = logit.neg_().sigmoid_().add_(has)
            surprise = has.div_(either).sub_(prior)
            terms = either.log_(), surprise, surprise.square()
            spreads = bayes.LEVEL_SPREAD, bayes.SLOPE_SPREAD
            return _line(block.curve, terms, ability, weight, value - centres, spreads)

        value = torch.stack([x.index_select(0, block.curves) for x in (draws.level, draws.slope)])
        level, slope = self._move(value, local, positive=True)
        students.draws = draws._replace(
            level=draws.level.index_copy(0, block.curves, level),
            slope=draws.slope.index_copy(0, block.curves, slope),
        )

    def _draw_items(self, shape: Tensor) -> None:
        draws, items, scores = self.draws, self.graph.by_item, self.students.scores
        spreads = self.easiness_spread, bayes.GAP_SPREAD

        def local(value: Tensor) -> Local:
            terms = scores.local(items.spread(value[1]).mul_(shape).add_(items.spread(value[0])))
            departure = value - self._item_centres
            return _line(items, terms, shape, self._answer_weights, departure, spreads)

        value = torch.stack([draws.easiness, draws.gap])
        easiness, gap = self._move(value, local, positive=True)
        self.students.use(draws._replace(easiness=easiness, gap=gap))

    def _draw_globals(self, ability: Tensor) -> None:
        """Move the rule's logarithm and the lift's logit together."""
        students, draws, weights = self.students, self.draws, self._answer_weights
        log_share = (students.held.clamp(min=1) / students.needed).log_()
        reach, lifted = students.gap * students.held.clamp(max=1), students.gap * ability
        rest = torch.add(students.easiness, students.gap, alpha=-0.5)

        def local(value: Tensor) -> Local:
            rule, lift = value[0].exp(), value[1].sigmoid()
            exponent = log_share * rule
            rise = exponent.exp().mul_(reach)
            terms = students.scores.local(torch.addcmul(rest, lifted, lift * bayes.MAX_LIFT) + rise)
            log, first, second = terms if weights is None else (t.mul_(weights) for t in terms)
            # The logit's derivatives in the two.
            u, v = rise.mul_(exponent), lifted * (bayes.MAX_LIFT * lift * (1 - lift))
            half = second * u
            rows = log, first * u, first * v, half * u, half * v, second.mul_(v).mul_(v)
            sums = torch.stack([self._everyone.total(row) for row in rows])
            pull = (value[0] - bayes.LOG_RULE.mean) / bayes.LOG_RULE.spread**2
            # A uniform lift has a logistic logit.
            prior = _log_normal(value[0], bayes.LOG_RULE) + (lift * (1 - lift)).log_()
            sums[3] += bayes.LOG_RULE.spread**-2
            sums[5] += _LOGISTIC_PRECISION
            return Local(sums[0] + prior, sums[1:3] + torch.stack([-pull, 1 - 2 * lift]), sums[3:])

        value = torch.stack([draws.rule.log(), (draws.lift / bayes.MAX_LIFT).logit_(_MARGIN)])
        rule, lift = self._move(value, local, positive=False)
        # Skills that have yet to settle look additive, and would drag the rule to a poor mode.
        rule = value[0] if self._phase is Phase.SETTLING else rule
        students.use(draws._replace(rule=rule.exp(), lift=lift.sigmoid() * bayes.MAX_LIFT))

    def _draw_concentrations(self) -> None:
        scores, plain, items = self.students.scores, self.graph.plain, self._graded
        logit, share = self.students.logits()[plain:], scores.share[plain:]
        weight = torch.ones_like(logit) if scores.visible is None else scores.visible[plain:]
        if self._answer_weights is not None:
            weight = weight * self._answer_weights[plain:]
        answers, trials = items.total(weight), self.draws.trials

        def density(log: Tensor) -> Tensor:
            terms = bayes.log_beta_binomial(logit, share, scores.trials, items.spread(log.exp()))
            rest = answers * bayes.log_normaliser(trials, log.exp())
            return (
                items.total(terms.mul_(weight)) + rest + _log_normal(log, bayes.LOG_CONCENTRATION)
            )

        information = bayes.LOG_CONCENTRATION.spread**-2 + _CONCENTRATION_INFORMATION * answers
        log = walk(
            self.draws.concentration.log(), density, _STRIDE / information.sqrt(), self.noise
        )
        self.students.use(self.draws._replace(concentration=log.exp_()))


def _log_normal(value: Tensor, prior: bayes.Normal) -> Tensor:
    return ((value - prior.mean) / prior.spread).square_() / -2


def _line(
    owners: Owners,
    terms: tuple[Tensor, Tensor, Tensor],
    x: Tensor,
    weight: Tensor | None,
    departure: Tensor,
    spreads: tuple[Tensor | float, float],
) -> Local:
    """The `Local` of each owner's intercept and slope on `x`, under normal priors.

    `terms` are each row's log-likelihood, its derivative in the logit, and its information.
    """
    log, first, second = terms if weight is None else (term.mul_(weight) for term in terms)
    total, precisions = owners.total, [spread**-2 for spread in spreads]
    pull = torch.stack([departure[0] * precisions[0], departure[1] * precisions[1]])
    gradient = torch.stack([total(first), total(first.mul_(x))]).sub_(pull)
    precision = [
        total(second).add_(precisions[0]),
        total(second.mul_(x)),
        total(second.mul_(x)).add_(precisions[1]),
    ]
    density = total(log).sub_(pull.mul_(departure).sum(0), alpha=0.5)
    return Local(density, gradient, torch.stack(precision))
