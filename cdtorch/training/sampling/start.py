"""Where chains start.

Hard items and missing skills explain low scores about equally well, and chains move slowly between
the two. So they start where the prior points: with items of middling easiness, and skills as
common as right answers are.
"""

import math

import torch
from torch import Tensor

from cdtorch.inference.gibbs.graph import Graph, Segments
from cdtorch.inference.gibbs.moves import Noise
from cdtorch.inference.gibbs.students import Students
from cdtorch.nn import bayes
from cdtorch.nn.bayes import Draws

# A skill's intercept starts at this many times the logit of the class's share right.
_INTERCEPT_PER_LOGIT = 3.0
# It starts within the first limit, or the second from so many students on. With many, a chain soon
# finds that everyone has a skill, but can hardly leave that reading if it is wrong.
_MAX_INTERCEPT, _MAX_OF_MANY, _MANY = 5.0, 1.5, 500
# Chains start this far apart, in their priors' spreads, so that their agreement means something.
_SCATTER = 0.5
_PSEUDO_ANSWERS = 2.0
# Keeps the abilities finite where all scores are equal.
_LEAST_SPREAD = 1e-3


def _mean(owners: Segments, values: Tensor, seen: Tensor, centre: Tensor | float) -> Tensor:
    total = owners.segment_sum(values * seen) + _PSEUDO_ANSWERS * centre
    return total / (owners.segment_sum(seen) + _PSEUDO_ANSWERS)


def start(
    graph: Graph,
    trials: Tensor,
    noise: Noise,
    visible: Tensor | None = None,
    part: tuple[int, int] = (0, 1),
) -> tuple[Students, Draws]:
    """Students and parameters from the answers that each chain sees. `trials`: [items, chains].

    `part` says which of how many processes' chains these are.
    """
    (occasions, skills), timed = graph.states.at.shape, graph.states.timed
    chains, curves = trials.shape[1], graph.group.size * skills
    share = graph.answers.by_chain(chains)
    seen = torch.ones_like(share) if visible is None else visible
    overall = ((share * seen).sum(0, keepdim=True) + 1) / (seen.sum(0, keepdim=True) + 2)
    by_item = _mean(graph.by_item, share, seen, overall)
    score = _mean(graph.by_student, share - graph.by_item.gather(by_item), seen, 0.0)
    ability = score / (score.square().mean(0).sqrt() + _LEAST_SPREAD)

    def about(mean: Tensor | float, spread: float, rows: int) -> Tensor:
        return mean + _SCATTER * spread * noise.normal(rows, chains)

    most = _MAX_INTERCEPT if len(ability) < _MANY else _MAX_OF_MANY
    intercept = (_INTERCEPT_PER_LOGIT * overall.logit()).clamp(-most, most)
    # The rules are spread evenly, so that some chain starts near the right one.
    rule, (rank, size) = bayes.LOG_EXPONENT, part
    quantile = (noise.uniform(1, chains).argsort().float() + (rank + 0.5) / size) / chains
    draws = Draws(
        easiness=(by_item.logit() - overall.logit()) / 2,
        skill_effect=torch.full_like(trials, bayes.EFFECT_CENTRE.mean),
        trials=trials,
        concentration=torch.full_like(trials, math.exp(bayes.LOG_CONCENTRATION.mean)),
        slope=about(bayes.SLOPE_CENTRE.mean, bayes.SLOPE_SPREAD, curves).abs(),
        skill_intercept=about(intercept, bayes.INTERCEPT_SPREAD, curves),
        exponent=(rule.mean + _SCATTER * rule.spread * torch.special.ndtri(quantile)).exp(),
        ability_weight=bayes.MAX_ABILITY_WEIGHT * noise.uniform(1, chains),
        learning=about(*bayes.LEARNING_CENTRE, curves * occasions * timed),
        forgetting=about(*bayes.FORGETTING_CENTRE, skills * timed),
    )
    curve = graph.group.index[graph.owner.index] * skills + graph.skill
    logit = draws.skill_intercept[curve] + draws.slope[curve] * graph.owner.gather(ability)
    has = logit.sigmoid_().gt_(noise.uniform(*logit.shape))
    return Students(graph, ability, has, visible), draws
