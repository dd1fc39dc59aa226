"""The prior on skills while Q is learned: each rises with one general ability."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from cdtorch.nn.curves import Curves

_NODES = 13
_CHUNK_CELLS = 2**18
_MAX_LOGIT = 15.0
# Less evidence than this is rounding, left by an item that no longer needs the skill.
_UNMET = 1e-4


class Ability(NamedTuple):
    """What general ability adds to the evidence on each skill.

    Attributes:
        prior: [skills, S], the log-odds that a student's other skills give each skill.
        variance: [S], of the student's ability.
        log_fit: The log-probability of everyone's evidence, taken as probabilities of mastery.
    """

    prior: Tensor
    variance: Tensor
    log_fit: float


def new_curves(skills: int, old: Curves | None, kept: Tensor) -> Curves:
    """Curves for `skills` skills, of which the first are those at `kept` in `old`."""
    curves = Curves(skills, _NODES, 1.5, (1.5, 2.0), kept.device).requires_grad_(False)
    if old is not None:
        curves.slope[: len(kept)] = old.slope[kept]
        curves.intercept[: len(kept)] = old.intercept[kept]
    return curves


def update_ability(curves: Curves, evidence: Tensor) -> Ability:
    """Weigh `evidence` (log-odds [skills, S]) under `curves`, then move them by one EM step."""
    has = curves().T.float().clamp(1e-5, 1 - 1e-5)
    both, grid = torch.stack([has, 1 - has], 1), curves.grid.float()
    holders, met = torch.zeros_like(has), torch.zeros_like(has)
    priors, variances, log_fit = [], [], 0.0
    for part in evidence.split(max(64, _CHUNK_CELLS // has.numel()), 1):
        shown = part.clamp(-_MAX_LOGIT, _MAX_LOGIT).sigmoid_()
        # [skills, nodes, S]: how well each ability explains each skill's evidence.
        fit = both.mT @ torch.stack([shown, 1 - shown], 1)
        joint = fit.log2().sum(0).mul_(math.log(2)).add_(curves.weights.log().float()[:, None])
        total = joint.logsumexp(0)
        # Denormal numbers are very slow, and far too small to matter.
        posterior = joint.sub_(total).clamp_(min=-30).exp_()
        log_fit += float(total.sum(dtype=torch.float64))
        variances.append(grid.square() @ posterior - (grid @ posterior).square())
        without = torch.div(posterior, fit, out=fit)
        odds = both @ without
        priors.append((odds[:, 0] / odds[:, 1]).log_())
        # A skill that a student never met says nothing of its curve, and would only slow EM.
        seen = (part.abs() > _UNMET).float()
        holders += ((shown * seen)[:, None] @ without.mT)[:, 0]
        met += seen @ posterior.T
    curves.update((holders * has).T.double(), met.T.double())
    return Ability(torch.cat(priors, 1), torch.cat(variances), log_fit)
