"""Slip and guess as `sd-bayes` implies them: its chances, averaged over the students concerned."""

from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn.functional import logsigmoid

from cdtorch.nn.bayes import NODES, Draws, ability_nodes, by_size, count_chances

# The items' intervals hold this share of the posterior.
INTERVAL = 0.9
_CELLS = 2**20
_TINY = 1e-30


def skill_chances(draws: Draws, shares: Tensor, requires: Tensor | None = None) -> Tensor:
    """[skills, NODES, draws]: who has each skill, over groups of these `shares` [groups].

    `requires` (bool [skills, skills]) lists all that each skill needs, directly or not.
    """
    grid = ability_nodes(draws.exponent)[0][:, None]
    logit = draws.skill_intercept[:, None] + draws.slope[:, None] * grid
    chance = logit.sigmoid().view(len(shares), -1, NODES * draws.size)
    if requires is not None:
        chance = chance * (requires.to(chance.dtype) @ chance.clamp(min=_TINY).log()).exp()
    return (shares.to(chance.dtype) @ chance.flatten(1)).view(-1, NODES, draws.size)


def pair_shares(draws: Draws, shares: Tensor, requires: Tensor | None = None) -> Tensor:
    """[skills, skills]: the share of students who have both, over groups of these `shares`."""
    grid, weights = ability_nodes(draws.exponent)
    logit = draws.skill_intercept[:, None] + draws.slope[:, None] * grid[:, None]
    log = logsigmoid(logit).view(len(shares), -1, NODES * draws.size).double()
    needs = torch.eye(log.shape[1], dtype=torch.bool, device=log.device)
    needs = needs if requires is None else needs | requires
    weights = weights.double().repeat_interleave(draws.size) / draws.size
    return torch.stack([shares @ (((needs | row).double() @ log).exp() @ weights) for row in needs])


def _cells(q: Tensor, draws: Draws, chance: Tensor) -> Iterator[tuple[Tensor, Tensor, Tensor]]:
    """Some items that need n skills; and, by the count held, the share of all students and their
    P(right), [n + 1, items, NODES, draws] each."""
    grid, weights = ability_nodes(draws.exponent)
    for rows, skills in by_size(q):
        held = torch.arange(len(skills) + 1, dtype=grid.dtype, device=q.device).view(-1, 1, 1, 1)
        size = max(1, _CELLS // (len(held) * chance[0].numel()))
        for item, needs in zip(rows.split(size), skills.split(size, 1), strict=True):
            mass = count_chances(chance[needs]).mul_(weights[:, None]).clamp_(min=_TINY)
            yield item, mass, draws.logit(item[:, None], held, held[-1], grid[:, None]).sigmoid_()


def item_rates(q: Tensor, draws: Draws, chance: Tensor) -> Tensor:
    """[items, 2, 4]: slip and guess, each as its mean, its spread and the ends of its interval.

    Slip is that of students with all the item's skills, and guess that of all the others.
    """
    rates = draws.exponent.new_empty(len(q), 2, draws.size)
    for item, mass, right in _cells(q, draws, chance):
        right, mass = right.mul_(mass).sum(2), mass.sum(2)
        rates[item] = torch.stack(
            [1 - right[-1] / mass[-1], right[:-1].sum(0) / mass[:-1].sum(0)], 1
        )
    tail = int((1 - INTERVAL) / 2 * draws.size)
    ends = rates.sort(2).values[..., [tail, -1 - tail]]
    return torch.cat(
        [rates.mean(2, keepdim=True), rates.std(2, keepdim=True, correction=0), ends], 2
    ).double()


def sd_tables(q: Tensor, draws: Draws, chance: Tensor) -> tuple[Tensor, Tensor]:
    """Slip by level and guess by deficiency, [items, skills + 1] each.

    A level tells of ability as the count of skills does, whichever skills they are.
    """
    weights = ability_nodes(draws.exponent)[1][:, None]
    given_level = count_chances(chance).mul_(weights).clamp_(min=_TINY)
    given_level = (given_level / given_level.sum(1, keepdim=True)).flatten(1) / draws.size
    slip, guess = draws.exponent.new_full((2, len(q), q.shape[1] + 1), torch.nan)
    for item, mass, right in _cells(q, draws, chance):
        slip[item] = 1 - right[-1].flatten(1) @ given_level.T
        by_count = (right * mass).sum(2).div_(mass.sum(2)).mean(2)
        guess[item, : len(mass)] = by_count.flip(0).T
    return slip.double(), guess.double()
