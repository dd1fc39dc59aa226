"""Partial credit as right-or-wrong steps: the sequential model of Ma and de la Torre (2016).

A student with some score passed every step up to it, failed the next, and did not answer the rest.
"""

from dataclasses import dataclass, replace

import pandas as pd
import torch
from torch import Tensor

from cdtorch.data.keyed import combine, name_keys
from cdtorch.data.marks import ROUNDING
from cdtorch.data.qmatrix import QMatrix
from cdtorch.data.responses import SHOWS, Responses
from cdtorch.errors import InputError


def runs(counts: Tensor) -> tuple[Tensor, Tensor]:
    """For runs of these lengths, laid end to end: each element's run, and its place in that."""
    run = torch.repeat_interleave(counts)
    return run, torch.arange(len(run), device=counts.device) - (counts.cumsum(0) - counts)[run]


@dataclass(frozen=True, eq=False)
class Steps:
    """The steps of a test's items, ordered by item and then by score.

    Attributes:
        item: int64 [steps]: each one's item. Every item has at least one.
        below, share: float64 [steps]: the share of the marks before the step, and after it.
        matrix: bool [steps, skills]: the skills that it needs.
        keys: int64 [steps]: for random draws. Unlike its name, a step's key does not depend on
            what the item is marked out of. Models saved before format 3 have none, and hash names.
    """

    item: Tensor
    below: Tensor
    share: Tensor
    matrix: Tensor
    keys: Tensor | None = None

    @classmethod
    def between(cls, item: Tensor, share: Tensor, q: QMatrix, maxima: Tensor) -> "Steps":
        """The steps that `q` lists, or else those between the scores `item`, `share` [N].

        `maxima` is [items]. An item with no partial score has one step, from nothing to full marks.
        """
        levels: list[set[float]] = [set() for _ in range(q.n_items)]
        for at, value in zip(item.tolist(), share.tolist(), strict=True):
            levels[at].add(value)
        listed = q.steps.item.bincount() if q.steps else item.new_ones(q.n_items)
        rows, first = [], (listed.cumsum(0) - listed).tolist()
        for at, (seen, count, most) in enumerate(
            zip(levels, listed.tolist(), maxima.tolist(), strict=True)
        ):
            if count > 1 and seen and most != count:
                raise InputError(
                    f"The Q-matrix gives {q.items[at]!r} {count} steps, but it is marked out of "
                    f"{most:g}. Give it a step for each mark, or one row for the whole item."
                )
            if count > 1 or seen <= {0, 1}:
                seen = {step / count for step in range(count + 1)}
            scores = sorted(seen if len(seen) > 1 else {0.0, *seen})
            rows += [
                (at, first[at] + (step if count > 1 else 0), *scores[step : step + 2])
                for step in range(len(scores) - 1)
            ]
        table = torch.tensor(rows, dtype=torch.float64, device=item.device).T.contiguous()
        matrix = (q.steps.matrix if q.steps else q.matrix)[table[1].long()]
        item, counts = table[0].long(), table[0].long().bincount()
        whole = name_keys(q.items.tolist(), item.device)[item]
        keys = torch.where(counts[item] > 1, combine(whole, runs(counts)[1]), whole)
        return cls(item, table[2], table[3], matrix, keys)

    @property
    def counts(self) -> Tensor:
        """int64 [items]: how many steps each item has."""
        return self.item.bincount()

    def of(self, item: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """For every step of each of `item` [N]: the position in `item`, the step, and how many of
        the item's steps come before it."""
        counts = self.counts
        owner, place = runs(counts[item])
        return owner, (counts.cumsum(0) - counts)[item][owner] + place, place

    def q(self, whole: QMatrix, maxima: Tensor) -> QMatrix:
        """The Q-matrix of the steps. One of several is named by the score that it reaches."""
        points, several = self.share * maxima[self.item], self.counts[self.item] > 1
        items = whole.items[self.item.cpu().numpy()]
        names = [
            f"{item} ≥ {score:.6g}" if many else item
            for item, score, many in zip(items, points.tolist(), several.tolist(), strict=True)
        ]
        index = pd.Index(names, dtype="str")
        return QMatrix(index, whole.skills, self.matrix, prerequisites=whole.prerequisites)

    def apply(self, responses: Responses, names: pd.Index) -> Responses:
        """The answers to the steps, which have these `names`.

        A score that lies between two steps is read as the lower, unless only rounding keeps it
        from the higher, as 33 in 100 is kept from a third.
        """
        item, counts = responses.item.long(), self.counts
        first = (counts.cumsum(0) - counts)[item]
        # Offsetting each item's shares by twice its number lets one binary search serve all.
        at = responses.shares().double().add_(item, alpha=2)
        least = self.share - ((self.share - self.below) / 2).clamp(max=ROUNDING)
        passed = torch.searchsorted(least + 2 * self.item, at) - first
        tried = torch.minimum(passed + 1, counts[item])
        answer, place = runs(tried)
        offsets = torch.cat([tried.new_zeros(1), tried.cumsum(0)])[responses.offsets]
        return replace(
            responses.select(answer, offsets),
            items=names,
            item=(first[answer] + place).int(),
            correct=place < passed[answer],
            points=None,
            maxima=None,
            options=None,
            chosen=None,
            part_of=responses.item_keys[self.item],
            step_keys=self.keys,
        )

    def expected(self, item: Tensor, chance: Tensor) -> Tensor:
        """float64 [N]: the expected share of the marks on each of `item` [N].

        `chance` is that of passing each step once it is reached, in the order of `of`.
        """
        owner, step, place = self.of(item)
        table = chance.new_zeros(len(item), int(self.counts.max()), dtype=torch.float64)
        passed = table.index_put_((owner, place), chance.double()).cumprod(1)[owner, place]
        gain = passed * (self.share - self.below)[step] + (place == 0) * self.below[step]
        return gain.new_zeros(len(item)).index_add_(0, owner, gain)

    def score_chances(self, passing: Tensor) -> Tensor:
        """[..., items, outcomes]: of passing 0, 1, ... steps, from each one's [..., steps]."""
        counts = self.counts
        table = passing.new_zeros(*passing.shape[:-1], len(counts), int(counts.max()) + 1)
        table[..., self.item, runs(counts)[1]] = passing
        reached = torch.cat([torch.ones_like(table[..., :1]), table[..., :-1].cumprod(-1)], -1)
        return reached * (1 - table)

    def to(self, device: torch.device | str) -> "Steps":
        """The same steps on another device."""
        return Steps(**{name: tensor.to(device) for name, tensor in self.tensors().items()})

    def tensors(self) -> dict[str, Tensor]:
        """The fields that are set, by name."""
        return {name: tensor for name, tensor in vars(self).items() if tensor is not None}


def half_marks_as_right(responses: Responses) -> Responses:
    """The answers as ESVE sees them, where points are not read as steps."""
    return (
        responses
        if responses.points is None
        else replace(responses, correct=responses.shares() >= SHOWS)
    )
