"""The students' half of a sweep: their skills and their abilities, given the parameters."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import logsigmoid, softplus

from cdtorch.inference.gibbs.graph import Graph, Segments, SkillBlock, put_rows, take_rows
from cdtorch.inference.gibbs.moves import Local, newton
from cdtorch.inference.gibbs.paths import filter_backward, sample_forward
from cdtorch.inference.gibbs.scores import Scores
from cdtorch.nn.bayes import Draws, power

# Log odds that stand for certainty, yet keep float32's exponentials finite.
CERTAIN = 30.0
# Log odds that no path's answers together can outweigh.
_PROOF = 1e4


class _Edges(NamedTuple):
    """What never changes about a block's answers.

    `needed` is None if it is 1 throughout. Where an item needs several skills of one path, `same`
    joins its edges, and `below` [edges, 1] counts those that come earlier on the path.
    """

    needed: Tensor | None
    share: Tensor
    plain: int
    graded: Tensor
    visible: Tensor | None
    same: Segments | None
    below: Tensor | None


class _Links(NamedTuple):
    """For each student and each direct prerequisite: its cell, and that of the skill that needs it.

    `across` [links, 1] is 0 where the two are on one path.
    """

    parent: Segments
    child: Segments
    across: Tensor


class Students:
    """Each chain's values for the students of `graph`. Call `use` before anything else.

    Attributes:
        ability: [students, chains].
        has: [cells, chains]: 1 where the student has the skill.
        chance: [cells, chains]: the probability with which that was drawn.
        held: [answers, chains]: how many of the item's skills the student has.
        visible: [answers, chains]: 0 where a chain must not see the answer. None for all.
    """

    def __init__(
        self, graph: Graph, ability: Tensor, has: Tensor, visible: Tensor | None = None
    ) -> None:
        self.graph, self.ability, self.visible = graph, ability, visible
        self.share = graph.answers.by_chain(ability.shape[1])
        self._links = None if graph.states.parents is None else _links(graph, graph.states.parents)
        self._hold(has)
        self._others: Tensor | None = None
        self._transitions = self.has[:0]
        # Broadcasting over a few chains is several times slower than having them all.
        self.needed = graph.needed.expand_as(self.held).contiguous()
        self._edges = [self._edges_of(block) for block in graph.blocks]

    def _hold(self, has: Tensor) -> None:
        """Take on these skills, less those whose prerequisites are lacked."""
        self.has, self.held = has, torch.zeros_like(self.share)
        while (open := self.open()) is not None and (self.has > open).any():
            self.has = self.has * open
        self.chance = self.has.clone()
        for block in self.graph.blocks:
            self.held.index_add_(0, block.answer, block.cell.gather(self.has[block.cells]))

    def _edges_of(self, block: SkillBlock) -> _Edges:
        at, graph = block.answer, self.graph
        needed = take_rows(self.needed, at)
        plain = int((at < graph.plain).sum())
        visible = None if self.visible is None else self.visible[at]
        shared = bool((needed > 1).any())
        _, index, counts = at.unique_consecutive(return_inverse=True, return_counts=True)
        same = below = None
        if len(counts) < len(at):
            same, order = Segments(index, len(counts)), (index * block.cell.size + block.cell.index)
            below = (order.argsort().argsort() - (counts.cumsum(0) - counts)[index])[
                :, None
            ].float()
        graded = at[plain:] - graph.plain
        return _Edges(
            needed if shared else None,
            take_rows(self.share, at),
            plain,
            graded,
            visible,
            same,
            below,
        )

    def use(self, draws: Draws) -> None:
        """Take on new parameters."""
        graph, self.draws = self.graph, draws
        self.easiness = graph.by_item.gather(draws.easiness)
        self.skill_effect = graph.by_item.gather(draws.skill_effect)
        # By block. Where the parameters stay, gathering these in each sweep would cost a tenth.
        self._effects: dict[int, Tensor] = {}
        self._exponent = draws.exponent.expand_as(self.held).contiguous()
        graded = graph.answers.item[graph.plain :]
        trials, size = (take_rows(x, graded) for x in (draws.trials, draws.concentration))
        self.scores = Scores(self.share, graph.plain, trials, size, self.visible)

    def powers(self) -> Tensor:
        """[answers, chains]: share^exponent - ½."""
        return power(self.held, self.needed, self._exponent).sub_(0.5)

    def floor(self) -> Tensor:
        """[answers, chains]: each answer's logit with none of the item's skills."""
        weight = self.graph.by_student.gather((self.draws.ability_weight * self.ability).sub_(0.5))
        return weight.mul_(self.skill_effect).add_(self.easiness)

    def logits(self) -> Tensor:
        """[answers, chains]: the present logit of a right answer."""
        return self.floor().addcmul_(
            self.skill_effect, power(self.held, self.needed, self._exponent)
        )

    def open(self, cells: slice = slice(None), *, across: bool = False) -> Tensor | None:
        """[cells, chains]: 1 where the student has the skill's prerequisites, or those that lie
        `across` on other paths. None where there are no prerequisites."""
        if (links := self._links) is None:
            return None
        lacks = links.parent.gather(1 - self.has)
        return links.child.segment_sum(lacks.mul_(links.across) if across else lacks)[cells].eq_(0)

    def curves(self, cells: slice = slice(None)) -> tuple[Tensor, Tensor]:
        """The slope and the intercept, [cells, chains] each, of each cell's curve of ability."""
        slope, intercept = (take_rows(x, self.graph.curve[cells]) for x in self.draws.curves())
        return slope, intercept

    def kept(self) -> Tensor:
        """[cells, chains]: 1 where the student had the skill at its test before."""
        previous = self.graph.previous
        later = previous != torch.arange(len(previous), device=previous.device)
        return take_rows(self.has, previous).mul_(later[:, None])

    def _given_previous(self) -> tuple[Tensor, Tensor]:
        """`curves`, but flat where the student has only to keep the skill."""
        slope, intercept = self.curves()
        if self.graph.states.timed:
            kept = self.kept()
            slope.addcmul_(slope, kept, value=-1)
            intercept.lerp_(self._keeping(), kept)
        return slope, intercept

    def _keeping(self, cells: slice = slice(None)) -> Tensor:
        return take_rows(self.draws.forgetting, self.graph.skill[cells]).neg_()

    def _on_curves(self, curves: tuple[Tensor, Tensor], cells: slice = slice(None)) -> Tensor:
        ability = take_rows(self.ability, self.graph.owner.index[cells])
        return curves[1].addcmul_(curves[0], ability)

    def evidence(self, number: int, floor: Tensor) -> Tensor:
        """[the block's cells, chains]: the log odds for each from all but its own prior, with the
        rest of its path summed out.

        This takes the block's skills out of `held`, and `draw_skills` puts them back.
        """
        block, found = self.graph.blocks[number], self._from_answers(number, floor)
        if self._links is not None:
            found += self._from_dependants(self._links)[block.cells]
        if len(block.widths) > 1:
            self._transitions = self._transitions_of(block.tails)
            filter_backward(found, self._transitions, block.widths)
        return found

    def _from_answers(self, number: int, floor: Tensor) -> Tensor:
        block = self.graph.blocks[number]
        needed, share, plain, graded, visible, _, below = self._edges[number]
        if number not in self._effects:
            self._effects[number] = take_rows(self.skill_effect, block.answer)
        without, effect = take_rows(floor, block.answer), self._effects[number]
        if needed is None:
            self._others, with_it = None, effect + without
        else:
            self._others = take_rows(self.held, block.answer).sub_(self._held_of(number))
            others = self._others if below is None else self._others + below
            exponent = self._exponent[: len(others)] if below is None else self.draws.exponent
            with_it = (
                (others + 1).div_(needed).log2_().mul_(exponent).exp2_().mul_(effect).add_(without)
            )
            without.addcmul_(power(others, needed, exponent), effect)
        trials, size = self.scores.trials[graded], self.scores.concentration[graded]
        scores = Scores(share, plain, trials, size, visible)
        return block.cell.segment_sum(scores.log_ratio(with_it, without)).clamp_(-CERTAIN, CERTAIN)

    def _held_of(self, number: int) -> Tensor:
        """[edges, chains]: how many of the answer's skills in this block the student has."""
        block, same = self.graph.blocks[number], self._edges[number].same
        held = block.cell.gather(self.has[block.cells])
        return held if same is None else same.gather(same.segment_sum(held))

    def _from_dependants(self, links: _Links) -> Tensor:
        """A skill that is held proves its prerequisites. One that is lacked counts against them."""
        parent, child, across = links
        lacks = parent.gather(1 - self.has)
        alone = child.gather(child.segment_sum(lacks)).sub_(lacks).eq_(0).mul_(across)
        said = logsigmoid(self._on_curves(self._given_previous()).neg_()).add_(
            self.has, alpha=_PROOF
        )
        return parent.segment_sum(child.gather(said).mul_(alone)).clamp_(max=_PROOF)

    def _transitions_of(self, cells: slice) -> Tensor:
        """[2, cells, chains]: the log odds of each, if the cell before is lacked and if held."""
        curve = self._on_curves(self.curves(cells), cells)
        if self.graph.states.timed:
            found = torch.stack([curve, self._keeping(cells)])
        else:
            found = torch.stack([torch.full_like(curve, -torch.inf), curve])
        open = self.open(cells, across=True)
        return found if open is None else found.masked_fill_(open == 0, -torch.inf)

    def draw_skills(self, number: int, evidence: Tensor, uniform: Tensor) -> None:
        """Draw the block's skills from their exact conditional."""
        block = self.graph.blocks[number]
        heads, widths = block.heads, block.widths
        chance = self._on_curves(self.curves(heads), heads).add_(evidence[: widths[0]]).sigmoid_()
        if (open := self.open(heads)) is not None:
            chance *= open
        if len(widths) > 1:
            chance, has = sample_forward(chance, evidence, self._transitions, uniform, widths)
        else:
            has = chance.clone().gt_(uniform)
        self.chance[block.cells], self.has[block.cells] = chance, has
        held = self._held_of(number)
        put_rows(self.held, block.answer, held if self._others is None else held.add_(self._others))

    def draw_hierarchy(self, floor: Tensor, uniform: Tensor) -> None:
        """Draw all skills at once, by belief propagation up the prerequisites and sampling down.

        Draws of one path at a time cannot take up or drop a large branch. This can, but it is exact
        only for a tree of items with one skill each, so it serves the warm-up alone.
        """
        if (links := self._links) is None or not links.across.any():
            return
        own = torch.cat([self._from_answers(n, floor) for n in range(len(self.graph.blocks))])
        prior, evidence = self._on_curves(self._given_previous()), own
        norm, parents = softplus(prior), links.child.counts.clamp(min=1)[:, None]
        for _ in range(self.graph.states.height):
            message = softplus(prior + evidence).sub_(norm).div_(parents)
            evidence = links.parent.segment_sum(links.child.gather(message)).add_(own)
        self._hold(prior.add_(evidence).sigmoid_().gt_(uniform))

    def draw_abilities(self, powers: Tensor, normal: Tensor, uniform: Tensor | None) -> None:
        """One `newton` move of every ability. `powers` are those of the present skills."""
        graph, draws, counted = self.graph, self.draws, self.open()
        rest = torch.addcmul(self.easiness, self.skill_effect, powers)
        slope, intercept = self._given_previous()
        skills = Scores(self.has, len(self.has), slope[:0], slope[:0], counted)
        answers = graph.by_student, self.scores, rest, self.skill_effect * draws.ability_weight
        parts = answers, (graph.owner, skills, intercept, slope)

        def local(value: Tensor) -> Local:
            ability = value[0]
            density, gradient, precision = ability.square() / -2, -ability, torch.ones_like(ability)
            for owners, scores, base, rise in parts:
                log, first, second = scores.local(owners.gather(ability).mul_(rise).add_(base))
                density += owners.segment_sum(log)
                gradient += owners.segment_sum(first.mul_(rise))
                precision += owners.segment_sum(second.mul_(rise).mul_(rise))
            return Local(density, gradient[None], precision[None])

        self.ability = newton(self.ability[None], local, normal, uniform)[0]


def _links(graph: Graph, parents: Tensor) -> _Links:
    states, cells = graph.states, len(graph.state)
    child, skill = parents[states.skill].nonzero().unbind(1)
    parent = states.at[states.occasion[child], skill]
    across = (states.previous[child] != parent).repeat(len(graph.cell_at))[:, None].float()
    ends = (Segments(graph.cell_at[:, end].flatten(), cells) for end in (parent, child))
    return _Links(next(ends), next(ends), across)
