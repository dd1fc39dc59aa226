"""The students' half of a sweep: their skills and their abilities, given the parameters."""

from typing import NamedTuple

import torch
from torch import Tensor

from cdtorch.inference.gibbs.graph import Graph, Segments, SkillBlock
from cdtorch.inference.gibbs.moves import Local, newton
from cdtorch.inference.gibbs.scores import Scores
from cdtorch.nn.bayes import Draws, power

# Log odds that stand for certainty, yet keep float32's exponentials finite.
CERTAIN = 30.0


class _Edges(NamedTuple):
    """What never changes about a block's answers. `needed` is None if it is 1 throughout."""

    needed: Tensor | None
    share: Tensor
    plain: int
    graded: Tensor
    visible: Tensor | None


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
        self.graph, self.ability, self.has, self.visible = graph, ability, has, visible
        self.share = graph.answers.by_chain(ability.shape[1])
        self.held = torch.zeros_like(self.share)
        self._parents = None if graph.requires is None else _parent_links(graph, graph.requires)
        if self._parents is not None:
            while (self.has > self.open()).any():
                self.has = self.has * self.open()
        self.chance = self.has.clone()
        self._others: Tensor | None = None
        for block in graph.blocks:
            self.held.index_add_(0, block.answer, block.cell.gather(self.has[block.cells]))
        # Broadcasting over a few chains is several times slower than having them all.
        self.needed = graph.needed.expand_as(self.held).contiguous()
        self._edges = [self._edges_of(block) for block in graph.blocks]

    def _edges_of(self, block: SkillBlock) -> _Edges:
        at, graph = block.answer, self.graph
        needed = self.needed[at]
        plain = int((at < graph.plain).sum())
        visible = None if self.visible is None else self.visible[at]
        shared = bool((needed > 1).any())
        return _Edges(
            needed if shared else None, self.share[at], plain, at[plain:] - graph.plain, visible
        )

    def use(self, draws: Draws) -> None:
        """Take on new parameters."""
        graph, self.draws = self.graph, draws
        self.easiness = graph.by_item.gather(draws.easiness)
        self.skill_effect = graph.by_item.gather(draws.skill_effect)
        self._exponent = draws.exponent.expand_as(self.held).contiguous()
        graded = graph.answers.item[graph.plain :]
        trials, size = (x.index_select(0, graded) for x in (draws.trials, draws.concentration))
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

    def open(self) -> Tensor:
        """[cells, chains]: 1 where the student has all the skill's prerequisites."""
        assert self._parents is not None
        parent, child = self._parents
        return child.segment_sum(parent.gather(1 - self.has)).eq_(0)

    def counted(self, cells: slice = slice(None)) -> Tensor | None:
        """`open` for these cells, or None where there are no prerequisites."""
        return None if self._parents is None else self.open()[cells]

    def prior(self, cells: slice = slice(None)) -> Tensor:
        """[cells, chains]: the log odds of each skill from ability alone."""
        curve, ability = self.graph.curve[cells], self.graph.owner.index[cells]
        slope, intercept = self._curves(curve)
        return intercept.addcmul_(slope, self.ability.index_select(0, ability))

    def _curves(self, curve: Tensor) -> tuple[Tensor, Tensor]:
        draws = self.draws
        return draws.slope.index_select(0, curve), draws.skill_intercept.index_select(0, curve)

    def evidence(self, number: int, floor: Tensor) -> Tensor:
        """[the block's cells, chains]: the log odds for each skill from all but its own prior.

        This takes the block's skills out of `held`, and `draw_skills` puts them back.
        """
        block = self.graph.blocks[number]
        needed, share, plain, graded, visible = self._edges[number]
        without, effect = (x.index_select(0, block.answer) for x in (floor, self.skill_effect))
        if needed is None:
            self._others, with_it = None, effect.add_(without)
        else:
            others = self.held.index_select(0, block.answer)
            self._others = others.sub_(block.cell.gather(self.has[block.cells]))
            exponent = self._exponent[: len(others)]
            with_it = (
                (others + 1).div_(needed).log2_().mul_(exponent).exp2_().mul_(effect).add_(without)
            )
            without.addcmul_(power(others, needed, exponent), effect)
        trials, size = self.scores.trials[graded], self.scores.concentration[graded]
        scores = Scores(share, plain, trials, size, visible)
        found = block.cell.segment_sum(scores.log_ratio(with_it, without))
        if self._parents is not None:
            found += self._from_dependants(block)
        return found.clamp_(-CERTAIN, CERTAIN)

    def _from_dependants(self, block: SkillBlock) -> Tensor:
        """A skill that is held proves its prerequisites. One that is lacked counts against them."""
        assert self._parents is not None
        parent, child = self._parents
        lacks = parent.gather(1 - self.has)
        alone = child.gather(child.segment_sum(lacks)).sub_(lacks).eq_(0)
        said = self.prior().neg_().sigmoid_().log_().add_(self.has, alpha=CERTAIN**3)
        return parent.segment_sum(child.gather(said).mul_(alone))[block.cells]

    def draw_skills(self, block: SkillBlock, evidence: Tensor, uniform: Tensor) -> None:
        """Draw the block's skills from their exact conditional."""
        chance = self.prior(block.cells).add_(evidence).sigmoid_()
        if self._parents is not None:
            chance = chance.masked_fill_(evidence >= CERTAIN, 1) * self.open()[block.cells]
        self.chance[block.cells] = chance
        has = self.has[block.cells] = chance.gt_(uniform)
        held = block.cell.gather(has)
        self.held.index_copy_(
            0, block.answer, held if self._others is None else held.add_(self._others)
        )

    def draw_abilities(self, powers: Tensor, normal: Tensor, uniform: Tensor | None) -> None:
        """One `newton` move of every ability. `powers` are those of the present skills."""
        graph, draws, counted = self.graph, self.draws, self.counted()
        rest = torch.addcmul(self.easiness, self.skill_effect, powers)
        slope, intercept = self._curves(graph.curve)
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


def _parent_links(graph: Graph, requires: Tensor) -> tuple[Segments, Segments]:
    """For each student and each link between skills: the prerequisite's cell, and the skill's."""
    child, parent = requires.nonzero().unbind(1)
    cells = len(graph.skill)
    return (
        Segments(graph.cell_at[:, parent].flatten(), cells),
        Segments(graph.cell_at[:, child].flatten(), cells),
    )
