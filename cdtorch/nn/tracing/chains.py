"""The forward filter of two-state Markov chains that share answers, and its gradient.

Every tensor has the G points of the ability grid first. Given ability, skills are kept independent:
an answer's evidence is shared among them by one step of belief propagation (assumed density
filtering), which is exact for an item with one skill.
"""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from cdtorch.nn.tracing.schedule import Schedule, by_level


def columns(table: Tensor, index: Tensor) -> Tensor:
    """`table[:, index]`, by the call that is quickest both forwards and backwards."""
    return table.gather(1, index.expand(len(table), -1))


class Groups(NamedTuple):
    """The edges of some answers: each edge's `owner` [E], and each answer's `size` [N]."""

    owner: Tensor
    size: Tensor

    @property
    def plain(self) -> bool:
        """Whether each answer has one skill."""
        return self.owner.shape == self.size.shape

    def spread(self, values: Tensor) -> Tensor:
        """[G, E], from [G, N]."""
        return values if self.plain else columns(values, self.owner)

    def total(self, values: Tensor) -> Tensor:
        """[G, N], from [G, E]."""
        if self.plain:
            return values
        sums = values.new_zeros(len(values), len(self.size))
        return sums.scatter_add_(1, self.owner.expand(len(values), -1), values)

    def pooled(self, has: Tensor) -> tuple[Tensor, Tensor]:
        """[G, N] each: the chance of having all an item's skills, and the share to expect."""
        return self.total(has.log()).exp_(), self.total(has).div_(self.size)


def readiness(has: Tensor, groups: Groups, strict: Tensor) -> tuple[Tensor, Tensor]:
    """How far from guessing to mastery each answer is, [G, N], and each skill's part in it, [G, E].

    `has` is [G, E]. With the weight `strict` an item needs all its skills. Otherwise each helps.
    """
    if groups.plain:
        return has, has
    every, mean = groups.pooled(has)
    part = (has / groups.size[groups.owner]).lerp_(groups.spread(every), strict)
    return mean.lerp_(every, strict), part


def surprise(share: Tensor, right: Tensor) -> Tensor:
    """The slope of the log-likelihood of a `share` of the marks, in its chance of being `right`."""
    return (share - right).div_(right.addcmul(right, right, value=-1))


def update(
    has: Tensor, groups: Groups, guess: Tensor, gap: Tensor, share: Tensor, strict: Tensor
) -> tuple[Tensor, Tensor]:
    """P(right) [G, N], and Bayes's rule for the skills [G, E] once each `share` [N] is seen."""
    ready, part = readiness(has, groups, strict)
    right = guess.addcmul(gap, ready)
    pull = groups.spread(surprise(share, right).mul_(gap))
    return right, has.addcmul(part.addcmul(part, has, value=-1), pull)


class Filter(torch.autograd.Function):
    """P(right) before each answer [G, N], and P(has) after each edge [G, E], with no gradient.

    `start` is [G, R]; `guess` and `gap` are [G, N]; and after each answer, P(has) becomes
    `learn + keep * P(has)`, which are [G, E]. Autograd would keep a node for every operation of
    every level, so the backward pass is written out.
    """

    @staticmethod
    def forward(ctx: Any, log: Schedule, *rates: Tensor) -> tuple[Tensor, Tensor]:
        start, learn, keep, guess, gap, strict = rates
        held, chances = torch.cat([torch.empty_like(learn), start], 1), [guess[:, :0]]
        after, size = held[:, : learn.shape[1]], log.size.to(held.dtype)
        by_edge = by_level(log.edges, log.source, log.owner, learn, keep, after)
        by_answer = by_level(log.answers, size, guess, gap, log.share.to(held.dtype))
        for edge, (size, low, rise, share) in zip(by_edge, by_answer, strict=True):
            source, owner, offset, slope, new = edge
            groups = Groups(owner, size)
            right, has = update(columns(held, source), groups, low, rise, share, strict)
            torch.addcmul(offset, slope, has, out=new)
            chances.append(right)
        right = torch.cat(chances, 1)
        ctx.log = log
        ctx.save_for_backward(held, right, keep, gap, strict)
        ctx.mark_non_differentiable(after)
        return right, after

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        log, (held, right, keep, gap, strict) = ctx.log, ctx.saved_tensors
        share, groups = log.share.to(held.dtype), Groups(log.answer, log.size.to(held.dtype))
        has, slope = columns(held, log.source), surprise(share, right)
        ready, part = readiness(has, groups, strict)
        pull, lacks = groups.spread(slope * gap), 1 - has
        doubt = part * lacks
        # The slope of `pull` in P(right).
        bend = (share / right.square()).add_((1 - share) / (1 - right).square_()).mul_(gap).neg_()
        # By edge: the gradient in the belief before it. The columns past those stay 0.
        back, edges = torch.zeros_like(held), has.shape[1]
        direct, push = (1 - part * pull).mul_(keep), (lacks * pull).mul_(keep)
        every, mean = (has, has) if groups.plain else groups.pooled(has)
        alone = ((1 - strict) / groups.size)[log.answer]
        others = groups.spread(every).div(has).mul_(strict)
        tensors = log.owner, log.target, doubt * keep, direct, push, alone, others, back[:, :edges]
        by_answer = by_level(log.answers, groups.size, gradients[0] * gap, bend * gap)
        levels = zip(by_level(log.edges, *tensors)[::-1], by_answer[::-1], strict=True)
        for (owner, *edge), (size, seen, curve) in levels:
            _step_back(back, Groups(owner, size), seen, curve, *edge)
        later = columns(back, log.target)
        in_pull = groups.total((later * keep).mul_(doubt))
        in_right = gradients[0].addcmul(in_pull, bend)
        in_strict = (in_right * gap).mul_(every - mean).sum()
        if not groups.plain:
            apart = groups.spread(every).sub_(has / groups.size[log.answer])
            in_strict += apart.mul_(later).mul_(push).sum()
        in_keep = has.addcmul(doubt, pull).mul_(later)
        in_gap = (in_right * ready).addcmul_(in_pull, slope)
        return None, columns(back, log.first), later, in_keep, in_right, in_gap, in_strict


def _step_back(back: Tensor, groups: Groups, seen: Tensor, curve: Tensor, *edge: Tensor) -> None:
    """One level's gradients in its beliefs, from those of the edges that follow.

    A belief reaches the next one `direct`ly, through its answer's readiness, and through each
    skill's part in that. `alone` and `others` are the slopes of those two in the belief.
    """
    target, doubt, direct, push, alone, others, own = edge
    later = columns(back, target)
    in_ready = groups.spread(seen.addcmul(groups.total(later * doubt), curve))
    in_part = later * push
    if groups.plain:
        torch.addcmul(in_ready.add_(in_part), later, direct, out=own)
        return
    shared = groups.spread(groups.total(in_part)).add_(in_ready).mul_(others)
    torch.addcmul(shared.addcmul_(in_part.add_(in_ready), alone), later, direct, out=own)
