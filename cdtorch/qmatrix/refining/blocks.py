"""Answers laid out by item, so that the work on them follows the answers given."""

import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.qmatrix.refining.rules import Moments

# Cells in one block: a few tensors of this size fit a processor's cache together.
BLOCK_CELLS = 2**15
# The ratio of variances counts what the skills explain as noise, and a power makes up for that.
_WORTH_POWER = 1.4
_MOST_WORTH = 5.0


class ItemBlock:
    """Items with about as many answers each, padded to the longest.

    Attributes:
        items: int64 [j], positions among all the items.
        student: int64 [j, L], who gave each answer.
        answered: [j, L], 0 for padding and otherwise 1.
        right: [j, L], the share of the marks, and 0 for padding.
        centred: [j, L], `right` less the item's mean, and 0 for padding.
        count: [j, 1], the item's answers.
    """

    def __init__(self, items: Tensor, student: Tensor, answered: Tensor, right: Tensor) -> None:
        self.items, self.student, self.answered, self.right = items, student, answered, right
        self.count, self._sum = answered.sum(1, keepdim=True), right.sum(1, keepdim=True)
        self.centred = (right - self._sum / self.count.clamp(min=1)) * answered
        self._squares = self.centred.square().sum(1, keepdim=True)
        self._sign, self._wrong = 2 * right - answered, 1 - right
        # A score with partial credit varies less than a right-or-wrong answer, and so is worth
        # more than one.
        self._worth = None
        if (right * self._wrong).any():
            most = self._sum * (1 - self._sum / self.count.clamp(min=1))
            self._worth = ((most + 1) / (self._squares + 1)) ** _WORTH_POWER
            self._worth = self._worth.clamp(max=_MOST_WORTH) * answered

    def likelihood(self, chance: Tensor) -> Tensor:
        """[j, L]: of each answer if P(right) is `chance` [j, 1], and 1 for padding."""
        if self._worth is None:
            return torch.addcmul(self._wrong, self._sign, chance)
        divergence = torch.xlogy(self.right, self.right / chance)
        divergence += torch.xlogy(self._wrong, self._wrong / (1 - chance))
        return divergence.mul_(self._worth).neg_().exp_()

    def moments(self, x: Tensor, xx: Tensor, xy: Tensor, item: Tensor | slice) -> Moments:
        """From sums of readiness, its square and its product with `centred`, for each `item`."""
        n = self.count[item]
        spread = (xx - x * x / n.clamp(min=1)).clamp(min=0)
        return Moments(n, x, self._sum[item], spread, xy, self._squares[item])

    def regress(self, readiness: Tensor) -> Moments:
        """The sums for a line through the answers against `readiness` [..., j, L]."""
        x = readiness * self.answered
        sums = (part.sum(-1, keepdim=True) for part in (x, x * x, x * self.centred))
        return self.moments(next(sums), next(sums), next(sums), slice(None))


def blocks_of(responses: Responses) -> list[ItemBlock]:
    """Every item in one of the blocks. No item is padded to more than about twice its length."""
    counts = responses.item_counts().sum(1)
    starts = counts.cumsum(0) - counts
    order = responses.item.argsort(stable=True)
    student, right = responses.student[order], responses.shares()[order]
    items, blocks = counts.argsort(descending=True, stable=True), []
    while len(items):
        width = max(1, int(counts[items[0]]))
        alike = int((2 * counts[items].clamp(min=1) >= width).sum())
        size = max(1, min(alike, BLOCK_CELLS // width))
        chosen, items = items[:size], items[size:]
        place = torch.arange(width, device=items.device)
        answered = place < counts[chosen, None]
        answer = (starts[chosen, None] + place) * answered
        blocks.append(
            ItemBlock(chosen, student[answer], answered.float(), right[answer] * answered)
        )
    return blocks
