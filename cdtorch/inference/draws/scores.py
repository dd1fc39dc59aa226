"""Expected scores under saved draws: the share of the marks to expect on each skill's items."""

import torch
from torch import Tensor
from torch.nn.functional import logsigmoid, pad

from cdtorch.esve.rows import distinct_rows
from cdtorch.inference.scores import BINS, logit_at, midpoints, place_of
from cdtorch.nn.bayes import NODES, Draws, ability_nodes

# Skills that are only 0 or 1 make students more alike than they are. So a student's score on a
# skill departs from the model's by normal noise, of this spread in logits.
SPREAD = 0.5
_CELLS = 2**19
_TINY, _EDGE = 1e-15, 1e-6


class ScoreTable:
    """The marks that each distinct row of `q` earns. `marks` [items] weigh the items."""

    def __init__(self, q: Tensor, draws: Draws, marks: Tensor) -> None:
        rows, row_of = distinct_rows(q)
        self._rows, self._grid = rows.float(), ability_nodes(draws.exponent)[0]
        self._shares = self._rows.T / (marks.float() @ q.float()).clamp(min=_TINY)[:, None]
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
        rows, counts, _, draws = self._earned.shape
        node = torch.bucketize(ability.contiguous(), (self._grid[1:] + self._grid[:-1]) / 2)
        first = torch.arange(rows, device=has.device)[:, None] * counts
        size, found = max(1, _CELLS // (rows * draws)), []
        for own, at in zip(has.split(size), node.split(size), strict=True):
            cell = (self._rows @ own.float()).long().add_(first).mul_(NODES).add_(at[:, None])
            earned = self._earned.view(-1, draws).gather(0, cell.view(-1, draws))
            found.append(self._shares @ earned.view(cell.shape))
        return torch.cat(found).logit_(_EDGE)


def chances_below(logits: Tensor, share: Tensor, answers: Tensor, ease: Tensor) -> Tensor:
    """[N, draws, BINS + 1]: for N students' skills, the chance of a score below each bin's edge.

    Args:
        logits: [N, draws, samples]: of the score as the model has it.
        share, answers: [N]: the share of the marks that the student earned, and in how many
            answers. These say which way the student departs from the model.
        ease: [N]: by how many logits the items answered are easier than all of the skill's.
    """
    edges = logit_at(torch.arange(BINS + 1, device=logits.device))
    # Each sample is shared between its two nearest edges.
    place = place_of(logits)
    lower, upper = place.long(), place.frac_()
    mass = logits.new_zeros(*logits.shape[:2], len(edges))
    mass.scatter_add_(2, lower, 1 - upper).scatter_add_(2, lower + 1, upper)
    inner = torch.special.ndtr((edges[1:-1] - edges[:, None]) / SPREAD)
    noise = pad(pad(inner, (1, 0)), (0, 1), value=1).diff().clamp_(min=_TINY)
    logit = midpoints(logits.device) + ease.float()[:, None]
    log = (logsigmoid(-logit) + share.float()[:, None] * logit) * answers.float()[:, None]
    likelihood = log.softmax(1).clamp_(min=_TINY)[:, None]
    # The samples have weighed these answers already, so each keeps its mass: only its noise learns.
    found = (mass.div_(likelihood @ noise.T) @ noise).mul_(likelihood).cumsum_(2)
    return pad(found / found[..., -1:], (1, 0))
