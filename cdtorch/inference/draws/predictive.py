"""What saved draws predict of unanswered items given a student's skills, for choosing questions."""

import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.inference.draws.enumeration import VectorGrid
from cdtorch.inference.draws.posterior import Inference
from cdtorch.inference.gibbs.graph import Answers
from cdtorch.nn.bayes import NODES, Draws, log_beta_binomial

# An item with finer marks is weighed as if it had this many: more would tell little more.
MOST_MARKS = 10
# Draws that are averaged where ability is not.
_FEW_DRAWS = 16
_TINY = 1e-300


def score_chances(logit: Tensor, trials: Tensor, concentration: Tensor) -> Tensor:
    """[..., outcomes - 1]: the chance of each score from 1. The arguments broadcast to [...]."""
    if (most := min(int(trials.max()), MOST_MARKS)) == 1:
        return logit.sigmoid()[..., None]
    trials = trials.clamp(max=most)[..., None]
    scores = torch.arange(most + 1, dtype=logit.dtype, device=logit.device)
    earned = scores.minimum(trials)
    ways = -(earned + 1).lgamma() - (trials - earned + 1).lgamma()
    log = log_beta_binomial(logit[..., None], earned / trials, trials, concentration[..., None])
    return (log + ways.masked_fill(scores > trials, -torch.inf)).softmax(-1)[..., 1:]


def _with_nothing(chances: Tensor) -> Tensor:
    """[..., outcomes]: the chance of a score of 0, before the others."""
    return torch.cat([(1 - chances.sum(-1, keepdim=True)).clamp_(min=0), chances], -1)


def listed(inference: Inference, chunk: Responses) -> tuple[Tensor, Tensor, Tensor]:
    """Posteriors over the vectors, with ability and the draws averaged out.

    Returns:
        The weights [students, vectors], the vectors [vectors, skills], and the chances of each
        score [students, vectors, items, outcomes].
    """
    q, grid = inference.q, VectorGrid(inference.q, inference.draws, inference.requires)
    vectors, draws = grid.vectors.double(), grid.draws
    sizes = (values.T[:, None, :, None] for values in (draws.trials, draws.concentration))
    logit = grid.logits(draws, torch.arange(len(q), device=q.device)).permute(0, 3, 1, 2)
    # [draws, abilities, items, counts held, outcomes - 1]
    table = score_chances(logit.contiguous(), *sizes)
    items, counts, outcomes = table.shape[2:]
    table = table.flatten(2)
    joint = table.new_zeros(chunk.n_students, len(vectors), table.shape[2])
    mass = table.new_zeros(joint.shape[:2])
    pieces = grid.posteriors(Answers.of(chunk), inference.group_of(chunk))
    for columns, rows, posterior in pieces:
        posterior = posterior.unflatten(2, (-1, NODES)).permute(1, 2, 0, 3)
        posterior = posterior.flatten(2)
        mass[rows] += posterior.sum(2)
        joint[rows].flatten(0, 1).addmm_(posterior.flatten(0, 1), table[columns].flatten(0, 1))
    held = (vectors @ q.double().T).long()
    cell = torch.arange(held.numel(), device=q.device) * counts + held.flatten()
    joint = joint.view(len(joint), -1, outcomes)[:, cell].view(-1, len(vectors), items, outcomes)
    chances = joint.div_(mass.clamp(min=_TINY)[..., None, None])
    return mass / draws.size, vectors, _with_nothing(chances)


def by_deficiency(q: Tensor, draws: Draws) -> Tensor:
    """[items, deficiencies, outcomes]: the chances of each score, at average ability."""
    draws = draws.take(slice(None, None, max(1, draws.size // _FEW_DRAWS)))
    needed = q.sum(1).float()[:, None, None]
    held = (needed - torch.arange(int(needed.max()) + 1, device=q.device)[:, None]).clamp_(min=0)
    item = torch.arange(len(q), device=q.device)[:, None]
    logit = draws.logit(item, held, needed, needed.new_zeros(()))
    return _with_nothing(
        score_chances(logit, draws.trials[item], draws.concentration[item]).mean(2)
    )
