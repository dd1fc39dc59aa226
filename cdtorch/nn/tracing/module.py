"""The parameters of `sd-trace`, and what they say of a log."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from cdtorch.errors import InputError
from cdtorch.nn.tracing.chains import Filter, columns
from cdtorch.nn.tracing.fading import Fading
from cdtorch.nn.tracing.layers import Effects, ItemEffects, TraceLayer
from cdtorch.nn.tracing.schedule import Schedule

_POINTS, _REACH = 7, 2.4
# No chance is nearer than this to 0 or 1, so that float32 can follow a run of any length.
_FLOOR = 1e-4
# What each answer multiplies the three sums of residuals by.
FORM_FADES = (0.0, 0.7, 0.95)
# The most that a skill's items should be guessed and slipped on, and the spread beyond that.
_MOST_RATES, _WALL = (0.5, 0.4), 0.02


class Rates(NamedTuple):
    """A tracer's parameters as tables, for G abilities.

    Attributes:
        ability: [G, 1].
        start, learn, keep: [G, skills]. P(has) begins at `start`, and after each answer becomes
            `learn + keep * P(has)`.
        guess, gap: [G, items]: P(right) with none of the skills, and what all of them add.
        strict, fade: The weight of needing every skill, and what an answer multiplies the evidence
            on ability by.
        form: [terms, items]: the weights of the terms in `with_form`.
    """

    ability: Tensor
    start: Tensor
    learn: Tensor
    keep: Tensor
    guess: Tensor
    gap: Tensor
    strict: Tensor
    fade: Tensor
    form: Tensor

    @property
    def retained(self) -> Tensor:
        """[skills]: the chance of not forgetting at one answer."""
        return self.learn[0] + self.keep[0]

    def weights(self, evidence: Tensor) -> Tensor:
        """[G, n]: the posterior of ability, from faded sums of log-likelihoods [G, n]."""
        return (evidence - self.ability.square() / 2).softmax(0)

    def with_form(self, right: Tensor, item: Tensor, residuals: Tensor, same: Tensor) -> Tensor:
        """[N]: the filter's chances `right` [N] of each `item` [N], moved by the student's form.

        `residuals` [3, N] are the faded sums of outcome less chance, and `same` (bool [N]) is
        whether the item shares a skill with the one before.
        """
        terms = torch.cat([residuals, residuals[:2] * same, same[None]])
        return (right.logit() + (columns(self.form, item) * terms).sum(0)).sigmoid()


class Traced(NamedTuple):
    """What the filter finds in a log of N answers, in the log's order, with E edges.

    Attributes:
        filtered, predicted: [N]: P(right) from skills and ability, and with the student's form.
        after: [G, E]: P(has) after each edge of the schedule, given ability.
        weights: [G, N]: the posterior of ability before each answer.
        evidence, residuals: [G, students] and [3, students]: the faded sums at the end.
    """

    filtered: Tensor
    predicted: Tensor
    after: Tensor
    evidence: Tensor
    residuals: Tensor
    weights: Tensor


def log_likelihood(right: Tensor, share: Tensor) -> Tensor:
    """Of a `share` of the marks, as in binary cross-entropy."""
    return right.log() * share + (1 - right).log() * (1 - share)


def trace(rates: Rates, log: Schedule) -> Traced:
    """Predict each answer from the student's earlier ones."""
    skill, responses = log.skill[log.run], log.responses
    by_edge = (columns(table, skill) for table in (rates.learn, rates.keep))
    by_answer = (columns(table, log.item) for table in (rates.guess, rates.gap))
    start = columns(rates.start, log.skill)
    right, after = Filter.apply(log, start, *by_edge, *by_answer, rates.strict)
    right, share = columns(right, log.place), responses.shares().to(right.dtype)
    fading = Fading(responses)
    before, evidence = fading(log_likelihood(right, share), rates.fade)
    weights = rates.weights(before)
    filtered = (weights * right).sum(0)
    # Form is fitted to what the filter leaves, so it takes nothing from mastery.
    given, fades = filtered.detach(), right.new_tensor(FORM_FADES)
    recent, residuals = fading((share - given).expand(len(fades), -1), fades)
    predicted = rates.with_form(given, responses.item.long(), recent, log.continues)
    return Traced(filtered, predicted, after, evidence, residuals, weights)


class Tracer(nn.Module):
    """Each skill as a two-state Markov chain whose rates depend on the student's ability.

    Args:
        layer: What gives P(right).
        q: bool [items, skills].
        ability: Whether students differ in ability.
        forgetting: Whether a skill can be lost.
        form: Whether the latest answers move the next prediction, beyond what they say of skills.
    """

    grid: Tensor

    def __init__(
        self, layer: TraceLayer, q: Tensor, ability: bool, forgetting: bool, form: bool
    ) -> None:
        super().__init__()
        self.layer, points = layer, torch.linspace(-_REACH, _REACH, _POINTS, device=q.device)
        self.register_buffer("grid", points[:, None] if ability else points.new_zeros(1, 1))
        # The logits of start, learn and forget, and the logs of the first two's slopes on ability.
        forget = (-4.0, 2.0, 1.0) if forgetting else (-30.0, 0.0, 0.0)
        chains = [(0.0, 1.5, 1.0), (-2.0, 2.0, 1.0), forget, *[(-0.7, 1.0, 0.3)] * 2]
        self.chains = Effects(chains, q.shape[1], q)
        # The logits of `strict` and `fade`.
        self.shared = Effects([(1.0, 2.0, 0.0), (4.0, 2.0, 0.0)], 1, q)
        # Form's terms vary unequally, so their priors do too.
        scale = [float(form) * x for x in (2, 1.4, 0.6, 2, 1.4, 1)]
        self.form = ItemEffects(
            [(0.0, 0.2 * x, 0.1 * x) for x in scale], [0.1 * x for x in scale], q
        )

    def rates(self) -> Rates:
        """The tables that the filter reads."""
        start, learn, forget, first, faster = self.chains()
        start, learn = start + first.exp() * self.grid, learn + faster.exp() * self.grid
        start, learn, forget = (_inside(x.sigmoid()) for x in (start, learn, forget))
        guess, success = map(_inside, self._chances())
        strict, fade = self.shared()[:, 0].sigmoid()
        return Rates(
            self.grid,
            start,
            learn * (1 - forget),
            (1 - learn) * (1 - forget),
            guess,
            (success - guess).clamp(min=0),
            strict,
            fade,
            self.form(),
        )

    def _chances(self) -> Tensor:
        """[2, G, items]: what the layer gives, checked."""
        name, shape = type(self.layer).__name__, (len(self.grid), self.layer.n_items)
        found = self.layer(self.grid)
        try:
            guess, success = (part.to(self.grid).expand(shape) for part in found)
        except (AttributeError, TypeError, ValueError, RuntimeError):
            raise InputError(f"{name} must give two tensors that broadcast to {shape}.") from None
        chances = torch.stack([guess, success])
        if not ((chances >= 0) & (chances <= 1)).all():
            raise InputError(f"{name} must give probabilities. Apply a sigmoid to logits.")
        return chances

    def forward(self, log: Schedule) -> Traced:
        """Each answer's chance, from the student's earlier ones."""
        return trace(self.rates(), log)

    def penalty(self, rates: Rates) -> Tensor:
        """The negative log prior, where the module has these `rates`."""
        own = self.chains.penalty() + self.shared.penalty() + self.form.penalty()
        return own + self.layer.penalty() + self._unmeaning(rates)

    def _unmeaning(self, rates: Rates) -> Tensor:
        """A wall that keeps "has" meaning "is usually right", on each skill's mean item.

        Without it, a skill on which everyone is right fits as well as one that nobody has.
        """
        (item, skill), middle = self.form.pairs, len(self.grid) // 2
        chances = torch.stack([rates.guess[middle], 1 - rates.guess[middle] - rates.gap[middle]])
        sums = rates.start.new_zeros(2, self.layer.n_skills)
        sums = sums.scatter_add(1, skill.expand(2, -1), columns(chances, item))
        means = sums / skill.bincount(minlength=sums.shape[1]).clamp(min=1)
        return ((means - means.new_tensor(_MOST_RATES)[:, None]).relu() / _WALL).square().sum() / 2


def _inside(chances: Tensor) -> Tensor:
    return chances * (1 - 2 * _FLOOR) + _FLOOR
