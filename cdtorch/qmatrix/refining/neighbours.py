"""Every row one step from each item's own, scored by what the *other* items show.

With the item's own answers in the beliefs, its present row would always look best.
"""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, pad

from cdtorch.qmatrix.refining.blocks import ItemBlock
from cdtorch.qmatrix.refining.factor_graph import Edges, FactorGraph, ItemFits, probability
from cdtorch.qmatrix.refining.rules import RULES, Rule

# The log-odds by which an item is first taken to need all its skills.
_ALL_FIRST = 2.0
# The test's shares of the rules count this many times over: a test seldom mixes them.
_CONFORMITY = 2.0


@dataclass(frozen=True)
class Neighbours:
    """Rows that drop one skill, add one, do both or do neither. Position `skills` means none.

    Attributes:
        q: bool [items, skills], the rows as they are.
        item: int64 [B]. Each item comes once for each skill that it could drop, and for none.
        drop: int64 [B].
        gain: [B, skills + 1], by the skill added: the log-likelihood less that of the row as it
            is. -inf for an empty row, or a skill that the row has.
        rule: int64 [items], the rule that suits each row as it is.
    """

    q: Tensor
    item: Tensor
    drop: Tensor
    gain: Tensor
    rule: Tensor

    def values(self, to_add: Tensor | float, to_drop: Tensor | float) -> Tensor:
        """[B, skills + 1]: the gain less these costs, which are numbers or [items]."""
        skills, ones = self.q.shape[1], self.gain.new_ones(len(self.q))
        dropping = (to_drop * ones)[self.item] * (self.drop < skills)
        values = self.gain - dropping[:, None]
        values[:, :skills] -= (to_add * ones)[self.item, None]
        return values

    def _highest(self, values: Tensor) -> Tensor:
        lowest = values.new_full((len(self.q),), -torch.inf)
        return lowest.scatter_reduce_(0, self.item, values, "amax")

    def best(self, values: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Each item's best row by `values`, bool [items, skills], its value and its gain."""
        value, add = values.max(1)
        top, places = self._highest(value), torch.arange(len(value), device=value.device)
        pick = self._highest(torch.where(value == top[self.item], -places.float(), -torch.inf))
        pick = (-pick).long()
        rows = pad(self.q, (0, 1)).scatter_(1, self.drop[pick, None], False)
        return rows.scatter_(1, add[pick, None], True)[:, :-1], top, self.gain[pick, add[pick]]

    def confidence(self, values: Tensor) -> Tensor:
        """[items, skills]: the share of the rows' weight, exp(`values`), that keeps each cell."""
        top = self._highest(values.amax(1))
        weight = (values - top[self.item, None]).clamp_(min=-30).exp_()
        flipped = weight.new_zeros(len(self.q), weight.shape[1]).index_add_(0, self.item, weight)
        total = flipped.sum(1, keepdim=True)
        flipped.index_put_((self.item, self.drop), weight.sum(1), accumulate=True)
        return (1 - flipped[:, :-1] / total).clamp_(0, 1).double()


class _Scorer:
    """Holds each student's factor for each skill, under every rule, and scores blocks by them."""

    def __init__(self, network: FactorGraph) -> None:
        self.network, self.belief = network, network.belief()
        self.slope = network.curves.slope.float()
        chance = probability(self.belief).T.contiguous()
        used, self.table = network.rule.unique(return_inverse=True)
        a, b = Rule.of(used)
        self.factors = pad(a[:, None] + b[:, None] * chance, (0, 1), value=1.0).flatten(0, 1)
        self.squares = self.factors.square()
        # How far each skill's probability moves with ability.
        self.response = pad(chance * (1 - chance) * self.slope, (0, 1))

    def _cavity(self, block: ItemBlock, edges: Edges) -> tuple[Tensor, Tensor]:
        """The log-odds of the items' skills [E, L], and each answer's pull on ability [j, L].

        An answer raises ability, and through it every skill, which would then seem to explain
        that answer. Where students answer few items this outweighs the truth, so it is taken out,
        to first order.
        """
        cavity, slope = edges.cavity(self.belief), self.slope[edges.skill, None]
        variance = self.network.ability.variance[block.student].index_select(0, edges.item)
        own = (cavity + edges.message).sigmoid_().sub_(cavity.sigmoid()).mul_(variance).mul_(slope)
        pull = torch.zeros_like(block.right).index_add_(0, edges.item, own)
        return cavity.add_(own.sub_(pull.index_select(0, edges.item)).mul_(slope)), pull

    def score(self, block: ItemBlock, edges: Edges) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The block's part of `item`, `drop` and `gain`, and each rule's score [j, rules]."""
        network, skills, items = self.network, self.network.n_skills, block.items
        cavity, pull = self._cavity(block, edges)
        chance, rule = probability(cavity), Rule.of(network.rule[items])
        each = [ItemFits(block, edges, chance, Rule.of(items * 0 + n)) for n in range(len(RULES))]
        by_rule = torch.cat([lines.moments.score(network.usual_gap) for lines in each], 1)
        own = ItemFits(block, edges, chance, rule)
        product = own.product * block.answered
        item = torch.cat([torch.arange(len(items), device=items.device), edges.item])
        base = torch.cat([product, product.index_select(0, edges.item).div_(own.factor)])
        rule, with_answer = rule.at(item), block.centred.index_select(0, item).mul_(base)
        row = (block.student + self.table[items, None] * network.students).index_select(0, item)
        x, xx = _sums(row, self.factors, base), _sums(row, self.squares, base.square())
        xy = _sums(row, self.factors, with_answer)
        response = _sums(block.student, self.response, block.answered) / block.count.clamp(min=1)
        xy -= rule.b * response[item] * with_answer.mul_(pull[item]).sum(1, keepdim=True)

        adds = torch.arange(skills + 1, device=items.device) < skills
        size = torch.cat([own.size, own.size[edges.item] - 1]) + adds
        none, span = rule.ends(size)
        moments = block.moments(x, xx, xy / span, item)
        moments = moments._replace(x=(x - moments.n * none) / span, xx=moments.xx / span.square())
        score = moments.score(network.usual_gap)
        gain = score - score[item, skills:]
        gain.masked_fill_(pad(network.q[items[item]], (0, 1)) | (size == 0), -torch.inf)
        return items[item], torch.cat([items * 0 + skills, edges.skill]), gain, by_rule


def _sums(row: Tensor, table: Tensor, weights: Tensor) -> Tensor:
    """[B, width]: the `table`'s rows at `row` [B, L], weighted and summed along L."""
    return embedding_bag(row, table, per_sample_weights=weights, mode="sum")


def _best_rules(scores: Tensor, several: Tensor) -> Tensor:
    """int64 [items], from `scores` [items, rules]. Rows of one skill take the commonest rule."""
    scores[:, 0] += _ALL_FIRST
    prior = scores.new_tensor([1.0] + [0.1] * (len(RULES) - 1))
    shares = torch.ones_like(prior)
    for _ in range(10):
        shares = (scores[several] + shares.log()).softmax(1).sum(0) + prior
    return torch.where(several, (scores + _CONFORMITY * shares.log()).argmax(1), shares.argmax())


def neighbours(network: FactorGraph) -> Neighbours:
    """Score them all, at a cost of answers × skills."""
    scorer = _Scorer(network)
    parts = [scorer.score(*pair) for pair in zip(network.blocks, network.edges, strict=True)]
    item, drop, gain, by_rule = (torch.cat(column) for column in zip(*parts, strict=True))
    by_rule = by_rule[torch.cat([block.items for block in network.blocks]).argsort()]
    return Neighbours(network.q, item, drop, gain, _best_rules(by_rule, network.q.sum(1) > 1))
