"""Any layer as a mixture over skill vectors, for the marginal objective.

    log-likelihood = Σ_i log Σ_v prior[v] Π_j P[v, j]^x[i, j] (1 − P[v, j])^(1 − x[i, j])

P[v, j] is the layer's answer to the evidence that the vector v implies, with nothing undetermined.
"""

import torch
from torch import Tensor, nn

from cdtorch.data.prerequisites import Hierarchy
from cdtorch.errors import InputError
from cdtorch.nn.base import SlipGuessLayer, chances, needs_features
from cdtorch.nn.evidence import Evidence
from cdtorch.nn.items import ItemModel
from cdtorch.nn.priors import SkillPrior
from cdtorch.nn.tuned import gaussian
from cdtorch.nn.vectors import VectorMixture

OBJECTIVES = ("evidence", "marginal")
# Every step of training sums over all the vectors.
MAX_SKILLS, MAX_CELLS = 12, 2**22
# The standard deviations of the prior's terms: by skill, by level, and of each vector's own.
_SPREADS = 2.0, 1.0, 0.5


def check_objective(objective: str, layer: type[SlipGuessLayer]) -> None:
    """Refuse an objective that is unknown, or that this layer cannot have."""
    if objective not in OBJECTIVES:
        raise InputError(f"--objective must be 'evidence' or 'marginal', not {objective!r}.")
    if objective == "marginal" and needs_features(layer):
        raise InputError(
            f"{layer.__name__} has `features`, which a vector of skills does not determine, so it "
            "cannot take the marginal objective. Leave out --objective."
        )


def marginal_obstacle(items: int, skills: int) -> str | None:
    """Why the vectors cannot be listed at this size, if they cannot."""
    if skills <= MAX_SKILLS and items * 2**skills <= MAX_CELLS:
        return None
    return (
        f"The marginal objective lists every vector of skills, so it is limited to {MAX_SKILLS} "
        f"skills and {MAX_CELLS:,} vectors × items. This Q has {skills} skills and {items:,} "
        "items. Leave out --objective, or use --model sd-bayes."
    )


class _LayerItems(ItemModel):
    """A cell for each level and deficiency, which are all that a vector shows a layer."""

    possible: Tensor

    def __init__(self, layer: SlipGuessLayer, q: Tensor) -> None:
        super().__init__(q)
        needed, skills = q.sum(1)[:, None, None], q.shape[1]
        level = torch.arange(skills + 1, device=q.device)[:, None]
        lacks = torch.arange(int(needed.max()) + 1, device=q.device)
        possible = (lacks <= needed) & (needed - lacks <= level) & (level <= skills - lacks)
        self.register_buffer("possible", possible, persistent=False)
        self.layer = layer

    def cells(self, vectors: Tensor) -> Tensor:
        return vectors.sum(1, keepdim=True) * self.possible.shape[2] + self._deficiency(vectors)

    def sides(self, cells: Tensor) -> Tensor:
        ideal = cells % self.possible.shape[2] == 0
        return torch.stack([ideal, ~ideal])

    def table(self) -> Tensor:
        item, level, lacks = self.possible.nonzero().unbind(1)
        none = torch.empty(len(item), 0, device=item.device)
        evidence = Evidence(item, level, lacks, level, lacks, torch.zeros_like(item), none)
        found = chances(self.layer, evidence).double()
        return found.new_zeros(self.possible.shape).masked_scatter(self.possible, found).flatten(1)


class _LogLinearPrior(SkillPrior):
    """log weight = a term for each skill held + one for the level + the vector's own.

    It starts even over the levels, since skills go together. Its terms are free, for Adam.
    """

    def __init__(self, vectors: Tensor, ready: Tensor) -> None:
        super().__init__(vectors, ready)
        count, skills = vectors.shape
        self.by_skill_held, self.by_level, self.own = (
            nn.Parameter(vectors.new_zeros(size, dtype=torch.float64))
            for size in (skills, skills + 1, count)
        )

    def weights(self) -> Tensor:
        level = self.vectors.sum(1)
        even = self.by_level - level.bincount().double().log()
        return (self.vectors.double() @ self.by_skill_held + even[level] + self.own).softmax(0)

    def log_prior(self) -> Tensor:
        terms = zip((self.by_skill_held, self.by_level, self.own), _SPREADS, strict=True)
        return -torch.stack([gaussian(*term) for term in terms]).sum()


class LayerMixture(VectorMixture):
    """A `layer`, and a learned prior over the vectors of `q` (bool [items, skills])."""

    def __init__(self, layer: SlipGuessLayer, q: Tensor, hierarchy: Hierarchy | None) -> None:
        if reason := marginal_obstacle(*q.shape):
            raise InputError(reason)
        super().__init__(_LayerItems(layer, q), _LogLinearPrior, hierarchy=hierarchy)

    @property
    def layer(self) -> nn.Module:
        """The slip and guess layer."""
        return self.items.get_submodule("layer")
