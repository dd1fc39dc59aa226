"""Where chains start.

Hard items and missing skills explain low scores about equally well, and chains move slowly between
the two. So they start where the prior points: with items of middling easiness, and skills as
common as right answers are.
"""

import math

import torch
from torch import Tensor

from cdtorch.nn import bayes
from cdtorch.nn.bayes import Draws
from cdtorch.training.sampling.graph import Graph, Owners
from cdtorch.training.sampling.moves import Noise
from cdtorch.training.sampling.students import Students

# A skill's level starts at this many times the logit of the class's share right.
_LEVEL_PER_LOGIT = 3.0
_MAX_LEVEL = 5.0
# Chains start this far apart, in their priors' spreads, so that their agreement means something.
_SCATTER = 0.5
_PSEUDO_ANSWERS = 2.0
# Keeps the abilities finite where all scores are equal.
_LEAST_SPREAD = 1e-3


def _mean(owners: Owners, values: Tensor, seen: Tensor, centre: Tensor | float) -> Tensor:
    total = owners.total(values * seen) + _PSEUDO_ANSWERS * centre
    return total / (owners.total(seen) + _PSEUDO_ANSWERS)


def start(
    graph: Graph, trials: Tensor, groups: int, noise: Noise, visible: Tensor | None = None
) -> tuple[Students, Draws]:
    """Students and parameters from the answers that each chain sees. `trials`: [items, chains]."""
    chains, curves = trials.shape[1], groups * graph.q.shape[1]
    share = graph.answers.by_chain(chains)
    seen = torch.ones_like(share) if visible is None else visible
    overall = ((share * seen).sum(0, keepdim=True) + 1) / (seen.sum(0, keepdim=True) + 2)
    by_item = _mean(graph.by_item, share, seen, overall)
    score = _mean(graph.by_student, share - graph.by_item.spread(by_item), seen, 0.0)
    ability = score / (score.square().mean(0).sqrt() + _LEAST_SPREAD)

    def about(mean: Tensor | float, spread: float, rows: int) -> Tensor:
        return mean + _SCATTER * spread * noise.normal(rows, chains)

    level = (_LEVEL_PER_LOGIT * overall.logit()).clamp(-_MAX_LEVEL, _MAX_LEVEL)
    draws = Draws(
        easiness=(by_item.logit() - overall.logit()) / 2,
        gap=torch.full_like(trials, bayes.GAP_CENTRE.mean),
        trials=trials,
        concentration=torch.full_like(trials, math.exp(bayes.LOG_CONCENTRATION.mean)),
        slope=about(bayes.SLOPE_CENTRE.mean, bayes.SLOPE_SPREAD, curves).abs(),
        level=about(level, bayes.LEVEL_SPREAD, curves),
        rule=about(*bayes.LOG_RULE, 1).exp(),
        lift=bayes.MAX_LIFT * noise.uniform(1, chains),
    )
    logit = draws.level[graph.curve] + draws.slope[graph.curve] * graph.owner.spread(ability)
    has = logit.sigmoid_().gt_(noise.uniform(*logit.shape))
    return Students(graph, ability, has, visible), draws
