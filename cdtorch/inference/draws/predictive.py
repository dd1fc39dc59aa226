"""What saved draws predict of unanswered items given a student's skills, for choosing questions."""

import torch
from torch import Tensor

from cdtorch.nn.bayes import Draws, log_beta_binomial

# An item with finer marks is weighed as if it had this many: more would tell little more.
MOST_MARKS = 10
# Draws that are averaged where ability is not.
_FEW_DRAWS = 16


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


def with_nothing(chances: Tensor) -> Tensor:
    """[..., outcomes]: the chance of a score of 0, before the others."""
    return torch.cat([(1 - chances.sum(-1, keepdim=True)).clamp_(min=0), chances], -1)


def by_deficiency(q: Tensor, draws: Draws) -> Tensor:
    """[items, deficiencies, outcomes]: the chances of each score, at average ability."""
    draws = draws.take(slice(None, None, max(1, draws.size // _FEW_DRAWS)))
    needed = q.sum(1).float()[:, None, None]
    held = (needed - torch.arange(int(needed.max()) + 1, device=q.device)[:, None]).clamp_(min=0)
    item = torch.arange(len(q), device=q.device)[:, None]
    logit = draws.logit(item, held, needed, needed.new_zeros(()))
    return with_nothing(score_chances(logit, draws.trials[item], draws.concentration[item]).mean(2))
