"""The likelihood test of a Q-matrix's rows, and the confidence in each cell."""

import math

import torch
from torch import Tensor

from cdtorch.data import QMatrix, Responses
from cdtorch.progress import stage, track
from cdtorch.qmatrix.refining.factor_graph import FactorGraph
from cdtorch.qmatrix.refining.neighbours import Neighbours, neighbours
from cdtorch.qmatrix.refining.rules import RULES
from cdtorch.qmatrix.refining.search import Fit

MAX_SKILLS = 250
MAX_ITEMS = 50_000
# A cell with less confidence than this is shown as doubtful.
DOUBTFUL = 0.8
# The prior log-odds that a cell of the user's matrix is right: about 95%.
_TRUST = 3.0
# Past this many skills, the doubt on a row's empty cells is shared among more of them.
_SHARED_PAST = 12
# Log-likelihood that a learned cell must earn. Where the answers are silent, it leans to 0.
_LEARNED_COST = 1.5
_SWEEPS = 4
_RULE_ROUNDS = 3
_MENDING_ROUNDS = 20


def can_review(q: QMatrix) -> bool:
    """Whether the matrix is small enough."""
    return 0 < q.n_skills <= MAX_SKILLS and q.n_items <= MAX_ITEMS


def _with_rules(network: FactorGraph) -> Fit:
    for round_ in range(_RULE_ROUNDS):
        around = neighbours(network.sweep(_SWEEPS))
        if round_ + 1 == _RULE_ROUNDS or torch.equal(around.rule, network.rule):
            break
        network.rule = around.rule
    return Fit(network, around)


def settled(responses: Responses, q: Tensor) -> Fit:
    """Beliefs under `q` (bool [items, skills]), with the rules that suit its items."""
    # Messages that converge under a wrong rule favour it, so each rule gets a start of its own.
    same = responses.offsets.new_ones(len(q))
    with stage("Weighing the Q-matrix", len(RULES) + _RULE_ROUNDS) as reached:

        def start(rule: int) -> FactorGraph:
            reached(rule)
            return FactorGraph(responses, q, rule * same).sweep(_SWEEPS)

        best = max(map(start, range(len(RULES))), key=FactorGraph.log_likelihood)
        reached(len(RULES))
        return _with_rules(best)


def confidence(around: Neighbours, given: bool) -> Tensor:
    """float64 [items, skills]: the posterior probability of each cell as it stands.

    Where the answers are silent, a `given` cell is believed, and a learned one leans to 0.
    """
    many = max(0.0, math.log(around.q.shape[1] / _SHARED_PAST))
    to_add, to_drop = (_TRUST, _TRUST) if given else (_LEARNED_COST, -_LEARNED_COST)
    return around.confidence(around.values(to_add + many, to_drop))


def mend(fit: Fit, per_flip: float) -> tuple[Tensor, Tensor]:
    """Change rows while each flipped cell earns `per_flip`, the clearest first, refitting between.

    Returns the mended matrix, and the log-likelihood that each item's changes gained [items].
    """
    gained = torch.zeros_like(fit.network.answers)
    for _ in track(range(_MENDING_ROUNDS), "Mending the Q-matrix"):
        network, around = fit
        rows, value, gain = around.best(around.values(per_flip, per_flip))
        # One wrong row can make others with its skills look wrong, so the weaker findings wait.
        touched = rows | network.q
        clearest = ((touched * value[:, None]).amax(0) * touched).amax(1)
        moving = (value > 0) & (value >= clearest / 2)
        if not moving.any():
            break
        gained += gain * moving
        fit = _with_rules(network.changed(torch.where(moving[:, None], rows, network.q)))
    return fit.network.q, gained.double()
