"""Expected scores under saved draws: the share of the marks to expect on each skill's items."""

from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, logsigmoid, pad

from cdtorch.esve.rows import distinct_rows
from cdtorch.inference.scores import BINS, logit_at, midpoints, place_of
from cdtorch.nn.bayes import NODES, Draws, ability_nodes

# Skills that are only 0 or 1 make students more alike than they are. So a student's score on a
# skill departs from the model's by normal noise, of this spread in logits.
SPREAD = 0.5
_CELLS = 2**19
# So many stay in a processor's cache.
_CACHED_CELLS = 2**17
_TINY, _EDGE = 1e-15, 1e-6


class ScoreTable:
    """The marks that each distinct row of `q` earns. `marks` [items] weigh the items."""

    def __init__(self, q: Tensor, draws: Draws, marks: Tensor) -> None:
        rows, row_of = distinct_rows(q)
        self._grid = ability_nodes(draws.exponent)[0]
        self._totals = (marks.float() @ q.float()).clamp(min=_TINY)
        # Each row's skills, and lastly one more place, for the ability; and each skill's rows.
        self._skills, self._rows = _bags(pad(rows, (0, 1), value=True)), _bags(rows.T)
        needed = q.sum(1).float()[:, None, None, None]
        counts = torch.arange(int(needed.max()) + 1, device=q.device)[:, None, None]
        # [rows, skills held, abilities, draws].
        self._earned = self._grid.new_zeros(len(rows), len(counts), NODES, draws.size)
        items = torch.arange(len(q), device=q.device)
        for item in items.split(max(1, _CELLS // self._earned[0].numel())):
            held = needed[item].minimum(counts)
            logit = draws.logit(item[:, None, None], held, needed[item], self._grid[:, None])
            earned = logit.sigmoid_().mul_(marks[item, None, None, None])
            self._earned.index_add_(0, row_of[item], earned)

    def logits(self, has: Tensor, ability: Tensor) -> Tensor:
        """[N, skills, draws]: of the scores of skills `has` (alike) at `ability` [N, draws]."""
        (students, skills, draws), found = has.shape, []
        node = torch.bucketize(ability.contiguous(), (self._grid[1:] + self._grid[:-1]) / 2)
        # Summed over a row's bag, these give its cell of `_earned`. A row has few skills, so
        # sums over bags are far less work than products with Q.
        place = node * draws + torch.arange(draws, device=has.device)
        steps = torch.cat([has.transpose(0, 1).float() * (NODES * draws), place[None].float()])
        table = self._earned.flatten(1)
        for own in steps.flatten(1).split(max(draws, _CACHED_CELLS // len(table)), 1):
            earned = table.gather(1, _sums(own.contiguous(), self._skills).long())
            found.append(_sums(earned, self._rows))
        scores = torch.cat(found, 1).div_(self._totals[:, None]).logit_(_EDGE)
        return scores.view(skills, students, draws).transpose(0, 1)


def _bags(members: Tensor) -> tuple[Tensor, Tensor]:
    """The columns that are set in each row of `members` (bool), and where each row's begin."""
    sizes = members.sum(1)
    return members.nonzero()[:, 1].contiguous(), sizes.cumsum(0) - sizes


def _sums(values: Tensor, bags: tuple[Tensor, Tensor]) -> Tensor:
    """[bags, N]: the sum of the rows of `values` [..., N] in each bag."""
    return embedding_bag(bags[0], values, bags[1], mode="sum")


def chances_below(logits: Tensor, share: Tensor, answers: Tensor, ease: Tensor) -> Iterator[Tensor]:
    """For each draw, [N, BINS + 1]: the chance that each of N scores is below each bin's edge.

    Args:
        logits: [N, draws, samples]: of the score as the model has it.
        share, answers: [N]: the share of the marks that the student earned, and in how many
            answers. These say which way the student departs from the model.
        ease: [N]: by how many logits the items answered are easier than all of the skill's.
    """
    edges = logit_at(torch.arange(BINS + 1, device=logits.device))
    inner = torch.special.ndtr((edges[1:-1] - edges[:, None]) / SPREAD)
    noise = pad(pad(inner, (1, 0)), (0, 1), value=1).diff().clamp_(min=_TINY)
    logit = midpoints(logits.device) + ease.float()[:, None]
    log = (logsigmoid(-logit) + share.float()[:, None] * logit) * answers.float()[:, None]
    likelihood = log.softmax(1).clamp_(min=_TINY)
    # The samples have weighed these answers already, so each keeps its mass: only its noise learns.
    weighed = likelihood @ noise.T
    # Nothing is below the first edge.
    noise, likelihood = pad(noise, (1, 0)), pad(likelihood, (1, 0))
    for samples in logits.unbind(1):
        # Each sample is shared between its two nearest edges.
        place = place_of(samples)
        lower, upper = place.long(), place.frac_()
        mass = torch.zeros_like(weighed).scatter_add_(1, lower, 1 - upper)
        mass.scatter_add_(1, lower + 1, upper)
        below = (mass.div_(weighed) @ noise).mul_(likelihood).cumsum_(1)
        yield below.div_(below[:, -1:].clone())
