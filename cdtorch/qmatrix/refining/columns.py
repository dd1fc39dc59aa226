"""Moves of whole columns, which moves of single rows cannot make: add, split, merge, remove."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice

import torch
from torch import Tensor
from torch.nn.functional import pad

from cdtorch.qmatrix.paper.qst import cell_draws
from cdtorch.qmatrix.refining.factor_graph import FactorGraph
from cdtorch.qmatrix.refining.neighbours import Neighbours

# An item joins a new skill if its residuals correlate with both seed items' by this z score.
_JOINS = 2.5
# A column is split if its residuals' first eigenvalue is this far above what noise gives.
_SPLITS = 1.5
# Two columns are merged if the items of one agree with the other's by this many standard errors.
_MERGES = 5.0
# They are merged too if this share of the smaller one's items need both.
_OVERLAP = 0.7
# Pairs that few students share are shrunken as if by this many more.
_SHRINKAGE = 10
# In a split, items within this many standard deviations of the middle need both parts.
_MIDDLE = 0.5

# A column, and the positions of the items in each of its parts.
Split = tuple[int, Tensor, Tensor]


def residual_agreement(network: FactorGraph, shared: Tensor, key: Tensor) -> Tensor:
    """[items, items]: how much more two items agree than Q says, in standard errors.

    Each residual is from a prediction that used the other item, so items that share a skill would
    seem to disagree. The doubt left in that skill, given a random sign, makes up for this exactly.
    """
    belief = network.belief()
    signs = (cell_draws(key[None], network.n_skills, network.students, "sign")[0] - 0.5).sign()
    doubt = (belief.sigmoid() * (-belief).sigmoid()).sqrt_().mul_(signs.float())
    tables = belief.new_zeros(2, len(network.q) * network.students)
    for block, edges in zip(network.blocks, network.edges, strict=True):
        lines = network.lines(block, edges, edges.cavity(belief))
        low, gap = lines.moments.rates(network.usual_gap)
        mean, right = lines.readiness * gap + low, block.right[edges.item]
        chances = lines.without_and_with(low, low + gap)
        lacking, mastered = ((right - p) / (p - p * p) for p in chances)
        shift = mastered.sub_(lacking).mul_(edges.gather(doubt))
        shift = torch.zeros_like(mean).index_add_(0, edges.item, shift).mul_(mean - mean * mean)
        parts = torch.stack([block.right - mean, shift]).mul_(block.answered)
        spread = (parts[0].square().sum(1, keepdim=True) + 1) / (block.count + 1)
        cell = block.student + block.items[:, None] * network.students
        tables.scatter_add_(1, cell.view(1, -1).expand(2, -1), (parts / spread.sqrt()).flatten(1))
    residual, shift = tables.view(2, len(network.q), -1)
    sums = (residual @ residual.T).addmm_(shift, shift.T)
    return sums.div_((shared + _SHRINKAGE).sqrt()).fill_diagonal_(0)


class Proposer:
    """Proposes new columns for the `free` items (bool [items]), and never the same one twice."""

    def __init__(self, free: Tensor) -> None:
        self.free = free
        self._tried: set[tuple[str | int, ...]] = set()

    def _is_new(self, move: str, items: list[int]) -> bool:
        fresh = (move, *items) not in self._tried
        self._tried.add((move, *items))
        return fresh

    def _clusters(self, agreement: Tensor, least: float) -> Iterator[Tensor]:
        """bool [items] each: items that agree with each other, the clearest first."""
        agreement = agreement * (self.free & self.free[:, None])
        strength, partner = agreement.max(1)
        busy = ~self.free
        for item in strength.argsort(descending=True, stable=True).tolist():
            if strength[item] < least:
                return
            pair = sorted({item, int(partner[item])})
            if not busy[pair].any() and self._is_new("add", pair):
                with_both = agreement[pair].amin(0)
                column = with_both > max(_JOINS, float(strength[item]) / 2)
                column[pair] = True
                busy = busy | column | (with_both > _JOINS)
                yield column

    def _splits(self, q: Tensor, agreement: Tensor, least: float) -> Iterator[Split]:
        """Columns that may be two skills, the likeliest first.

        The parts lie along the first principal axis of the residuals. Items near its middle
        need both.
        """
        found = []
        for skill, column in enumerate(q.T):
            members = (column & self.free).nonzero()[:, 0]
            if len(members) > 2:
                values, vectors = torch.linalg.eigh(agreement[members][:, members])
                # Noise alone would reach about this far.
                excess = float(values[-1]) - 2 * math.sqrt(len(members) - 1)
                found.append((excess, skill, members, vectors[:, -1] * math.sqrt(len(members))))
        for excess, skill, members, axis in sorted(found, key=lambda entry: -entry[0]):
            if excess > least and self._is_new("split", members.tolist()):
                axis = axis * axis[axis.abs().argmax()].sign()
                yield skill, members[axis < _MIDDLE], members[axis > -_MIDDLE]

    def _with(self, q: Tensor, clusters: Iterable[Tensor], splits: Iterable[Split]) -> Tensor:
        columns, kept = list(clusters), q.clone()
        for skill, first, second in splits:
            kept[self.free, skill] = False
            kept[first, skill] = True
            columns.append(torch.zeros_like(self.free).index_fill_(0, second, True))
        return torch.cat([kept, *(column[:, None] for column in columns)], 1)

    def widened(self, q: Tensor, agreement: Tensor, needed: int) -> Tensor:
        """`q` with any further columns that look likely, or the likeliest if some are `needed`."""
        if needed:
            clusters = islice(self._clusters(agreement, -math.inf), needed)
            return self._with(
                q, clusters, islice(self._splits(q, agreement, -math.inf), needed + 1)
            )
        most = max(2, q.shape[1] // 4)
        # The largest of this many pairs' figures would be about here by chance.
        chance = math.sqrt(2 * math.log(max(2, int(self.free.sum()) ** 2 // 2)))
        clusters = islice(self._clusters(agreement, chance), most)
        return self._with(q, clusters, islice(self._splits(q, agreement, _SPLITS), most))

    def one_more(self, q: Tensor, agreement: Tensor) -> Tensor:
        """`q` with the likeliest further column, tried before or not."""
        self._tried.clear()
        splits = list(islice(self._splits(q, agreement, 0.0), 1))
        return self._with(q, islice(self._clusters(agreement, -math.inf), 1 - len(splits)), splits)

    def merged(
        self, q: Tensor, agreement: Tensor, named: int, most: int
    ) -> tuple[Tensor, Tensor] | None:
        """`q` with up to `most` columns merged into others that look like the same skill, and the
        positions of those that stay. The first `named` stay. None if there are no such columns."""
        cells = q.float()
        size = cells.sum(0).clamp(min=1)
        agree = cells.T @ agreement @ cells / (size[:, None] * size).sqrt()
        overlap = cells.T @ cells / size[:, None].minimum(size)
        likeness = (agree / _MERGES).maximum(overlap / _OVERLAP).tril(-1)
        likeness[:named] = 0
        strength, partner = likeness.max(1)
        q, stays = q.clone(), torch.ones_like(q[0])
        busy: set[int] = set()
        for skill in strength.argsort(descending=True, stable=True).tolist():
            other = int(partner[skill])
            if strength[skill] < 1 or len(busy) >= 2 * most:
                break
            members = q[:, [skill, other]].any(1).nonzero()[:, 0].tolist()
            if not busy & {skill, other} and self._is_new("merge", members):
                busy |= {skill, other}
                q[:, other] |= q[:, skill].clone()
                stays[skill] = False
        return (q[:, stays], stays.nonzero()[:, 0]) if busy else None


def weakest(found: Neighbours, values: Tensor, kept: int, most: int, below: float) -> list[int]:
    """Up to `most` columns that earn less than `below`, and that can go together.

    A column earns what its items would lose by their best rows without it. The first `kept` stay.
    """
    q, (value, substitute) = found.q, values.max(1)
    worth = value.new_zeros(q.shape[1] + 1).index_add_(0, found.drop, -value.clamp(min=-1e6))
    chosen: list[int] = []
    busy = set(range(kept))
    for skill in worth[:-1].argsort(stable=True).tolist():
        if len(chosen) >= most or worth[skill] > below:
            break
        if skill not in busy:
            chosen.append(skill)
            busy.update(substitute[found.drop == skill].tolist())
            busy.update(q[q[:, skill]].any(0).nonzero()[:, 0].tolist())
    return chosen


def without(found: Neighbours, values: Tensor, skills: list[int]) -> tuple[Tensor, Tensor]:
    """The matrix without these columns, and the positions of those that stay.

    Each item that needed one takes its best row without it.
    """
    gone = torch.zeros_like(found.q[0])
    gone[skills] = True
    hit, gone_or_none = (found.q & gone).any(1), pad(gone, (0, 1))
    barred = gone_or_none | (hit[found.item] & ~gone_or_none[found.drop])[:, None]
    rows = found.best(values.masked_fill(barred, -torch.inf))[0]
    kept = (~gone).nonzero()[:, 0]
    return torch.where(hit[:, None], rows, found.q)[:, kept], kept
