"""Belief propagation under a Q-matrix whose rows and columns change between sweeps.

The messages are those of `training.propagation`, for any of the `RULES`. They are held by item
and not by skill, so that an item can be taken out, judged by the others, and put back changed.
"""

import copy
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import softplus

from cdtorch.data import Responses
from cdtorch.qmatrix.refining.ability import Ability, new_curves, update_ability
from cdtorch.qmatrix.refining.blocks import ItemBlock, blocks_of
from cdtorch.qmatrix.refining.rules import Rule

# Damping. Undamped messages oscillate where items share many skills.
_STEP = 0.7
_MAX_LOGIT = 10.0
# Below this, a likelihood is lost in rounding.
_TINY = 1e-5


class Edges(NamedTuple):
    """The set cells of a block's rows, and what each of their answers tells the skill.

    Attributes:
        item: int64 [E], positions in the block.
        skill: int64 [E].
        cell: int64 [E, L], positions in a flattened [skills, students].
        message: [E, L], in log-odds.
    """

    item: Tensor
    skill: Tensor
    cell: Tensor
    message: Tensor

    def gather(self, table: Tensor) -> Tensor:
        """[E, L], from `table` [skills, students]."""
        return table.view(-1).index_select(0, self.cell.view(-1)).view_as(self.cell)

    def add_to(self, table: Tensor, values: Tensor) -> None:
        """Add `values` [E, L] into `table` [skills, students]."""
        table.view(-1).scatter_add_(0, self.cell.view(-1), values.view(-1))

    def cavity(self, belief: Tensor) -> Tensor:
        """[E, L]: the log-odds of mastery in `belief`, without the edge's own message."""
        return self.gather(belief).sub_(self.message)


def probability(log_odds: Tensor) -> Tensor:
    """Kept away from 0 and 1, since products are divided by it."""
    return log_odds.clamp(-_MAX_LOGIT, _MAX_LOGIT).sigmoid_()


class ItemFits:
    """A block's items under a `rule`, each fitted to the `chance` [E, L] of its skills.

    Attributes:
        factor: [E, L], and their `product` [j, L].
        size: int64 [j, 1], the skills in each row.
        readiness: [j, L].
        moments: Of the answers against readiness.
    """

    def __init__(self, block: ItemBlock, edges: Edges, chance: Tensor, rule: Rule) -> None:
        self.block, self.edges, self.rule = block, edges, rule.at(edges.item)
        self.factor = (chance * self.rule.b).add_(self.rule.a)
        logs = torch.zeros_like(block.right).index_add_(0, edges.item, self.factor.log2())
        # Denormal numbers are very slow, and far too small to matter.
        self.product = logs.clamp_(min=-40).exp2_()
        self.size = edges.item.bincount(minlength=len(block.items))[:, None]
        self._none, self._span = rule.ends(self.size)
        self.readiness = (self.product - self._none).div_(self._span)
        self.moments = block.regress(self.readiness)

    def without_and_with(self, unready: Tensor, ready: Tensor) -> tuple[Tensor, Tensor]:
        """[E, L] each: the mean of a figure if the edge's skill is lacking, and if it is mastered.

        The figure runs from `unready` to `ready` ([j, L] or [j, 1]) with readiness.
        """
        slope, item = (ready - unready) / self._span, self.edges.item
        others = (self.product * slope).index_select(0, item).div_(self.factor)
        lacking = (unready - slope * self._none).index_select(0, item).addcmul(others, self.rule.a)
        return lacking, others.mul_(self.rule.b).add_(lacking)

    def messages(self, low: Tensor, gap: Tensor) -> Tensor:
        """[E, L]: the log-odds that each answer adds to each of its skills."""
        ends = self.block.likelihood(low), self.block.likelihood(low + gap)
        lacking, mastered = (p.clamp_(min=_TINY) for p in self.without_and_with(*ends))
        return mastered.div_(lacking).log_()


class FactorGraph:
    """Beliefs about every student's skills, under `q` (bool [items, skills]).

    Attributes:
        rule: int64 [items], positions in `RULES`.
        answers: [items], how many each has.
        evidence: [skills, students], the log-odds that the answers add to each skill.
        usual_gap: How much P(right) rises with readiness, on average.
    """

    def __init__(self, responses: Responses, q: Tensor, rule: Tensor | None = None) -> None:
        self.blocks, self.students, self.q = blocks_of(responses), responses.n_students, q
        self.answers = responses.item_counts().sum(1).float()
        self.rule = responses.offsets.new_zeros(len(q)) if rule is None else rule
        self.evidence = self.answers.new_zeros(q.shape[1], self.students)
        self.curves = new_curves(q.shape[1], None, self.rule[:0])
        self.ability = Ability(torch.zeros_like(self.evidence), self.evidence[0] + 1, 0.0)
        self.edges = [self.silent_edges(block) for block in self.blocks]
        self.usual_gap = 0.5

    @property
    def n_skills(self) -> int:
        return self.q.shape[1]

    def belief(self) -> Tensor:
        """[skills, students]: the log-odds of mastery."""
        return self.evidence + self.ability.prior

    def silent_edges(self, block: ItemBlock) -> Edges:
        item, skill = self.q[block.items].nonzero().T
        cell = block.student[item].add_(skill[:, None] * self.students)
        return Edges(item, skill, cell, self.evidence.new_zeros(cell.shape))

    def lines(self, block: ItemBlock, edges: Edges, cavity: Tensor) -> ItemFits:
        """The block's items under their own rules, given the log-odds `cavity` [E, L]."""
        return ItemFits(block, edges, probability(cavity), Rule.of(self.rule[block.items]))

    def sweep(self, times: int = 1) -> "FactorGraph":
        """Update the messages and the items' rates, a block at a time, and then ability."""
        for _ in range(times):
            belief, gaps = self.belief(), 0.0
            for at, (block, edges) in enumerate(zip(self.blocks, self.edges, strict=True)):
                lines = self.lines(block, edges, edges.cavity(belief))
                low, gap = lines.moments.rates(self.usual_gap)
                step = lines.messages(low, gap).sub_(edges.message).mul_(_STEP)
                edges.add_to(belief, step)
                self.edges[at] = edges._replace(message=step.add_(edges.message))
                gaps += float((gap * block.count).sum())
            self.evidence = belief.sub_(self.ability.prior)
            self.usual_gap = gaps / float(self.answers.sum())
            self.ability = update_ability(self.curves, self.evidence)
        return self

    def changed(self, q: Tensor, kept: Tensor | None = None) -> "FactorGraph":
        """A copy under `q`, with the messages of the cells that stay.

        If columns come or go, `kept` (int64) names those that stay, and they lead `q`.
        """
        columns, skills = torch.arange(self.n_skills, device=q.device), q.shape[1]
        moved = (q != self.q).any(1) if kept is None else torch.ones_like(q[:, 0])
        kept = columns if kept is None else kept
        place = torch.full_like(columns, skills).index_copy_(0, kept, columns[: len(kept)])
        new = copy.copy(self)
        new.q, new.edges, new.curves = q, [], new_curves(skills, self.curves, kept)
        typical = self.ability.prior.mean(0).expand(skills - len(kept), -1)
        new.ability = self.ability._replace(prior=torch.cat([self.ability.prior[kept], typical]))
        new.evidence = torch.zeros_like(new.ability.prior)
        for block, edges in zip(self.blocks, self.edges, strict=True):
            if moved[block.items].any():
                old, edges = edges, new.silent_edges(block)
                source = old.item.new_full((len(block.items), skills + 1), -1)
                source[old.item, place[old.skill]] = torch.arange(len(old.item), device=q.device)
                source = source[edges.item, edges.skill]
                edges.message[source >= 0] = old.message[source[source >= 0]]
            edges.add_to(new.evidence, edges.message)
            new.edges.append(edges)
        return new

    def log_likelihood(self) -> float:
        """Bethe's approximation, after a sweep. It is exact where the network has no loops."""
        belief = self.belief()
        parts = [softplus(self.evidence).sum(dtype=torch.float64)]
        for block, edges in zip(self.blocks, self.edges, strict=True):
            cavity = edges.cavity(belief)
            lines = self.lines(block, edges, cavity)
            low, gap = lines.moments.rates(self.usual_gap)
            chance = block.likelihood(low).lerp_(block.likelihood(low + gap), lines.readiness)
            twice = softplus(cavity + edges.message).sub_(softplus(cavity))
            chance.clamp_(min=_TINY)
            parts += [chance.log_().sum(dtype=torch.float64), -twice.sum(dtype=torch.float64)]
        return self.ability.log_fit + float(sum(parts))
