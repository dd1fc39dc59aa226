"""Students' posteriors given saved draws, exactly: by listing every vector at every ability."""

from collections.abc import Iterator
from functools import cached_property

import torch
from torch import Tensor
from torch.nn.functional import logsigmoid

from cdtorch.inference.draws.predictive import score_chances, with_nothing
from cdtorch.inference.gibbs.graph import Answers
from cdtorch.inference.posterior import ProfilePosterior
from cdtorch.nn.bayes import LOG2_E, NODES, Draws, ability_nodes, log_beta_binomial

MAX_VECTORS = 2**8
# Vectors × abilities × draws × items.
_MAX_TABLE = 2**24
# Cells of one posterior, and of one table of likelihoods: small enough to stay in the cache.
_CELLS = 2**18
_TINY = 1e-300


def can_list(q: Tensor, draws: int) -> bool:
    """Whether listing is cheap. It depends on the model alone, so every batch is treated alike."""
    vectors = 2 ** q.shape[1]
    return vectors <= MAX_VECTORS and vectors * NODES * draws * len(q) <= _MAX_TABLE


class VectorGrid:
    """A *class* is a vector at an ability, and the abilities run fastest.

    Attributes:
        vectors: bool [vectors, skills]: those that `requires` allows.
        abilities: [NODES].
    """

    def __init__(self, q: Tensor, draws: Draws, requires: Tensor | None = None) -> None:
        self.q, self.draws, skills = q, draws.map(Tensor.double), q.shape[1]
        bits = 2 ** torch.arange(skills, device=q.device)
        vectors = torch.arange(2**skills, device=q.device)[:, None] & bits > 0
        self._open = torch.ones_like(vectors)
        if requires is not None:
            self._open = ~(~vectors[:, None] & requires).any(2)
        allowed = (self._open | ~vectors).all(1)
        self.vectors, self._open = vectors[allowed], self._open[allowed]
        self.abilities, self._weights = ability_nodes(self.draws.exponent)
        self.classes = len(self.vectors) * NODES
        self._held = (q.double() @ self.vectors.double().T).long()

    def log_prior(self, draws: Draws) -> Tensor:
        """[draws, groups, classes]."""
        shape = draws.size, -1, self.q.shape[1], 1
        logit = (
            draws.skill_intercept.T.reshape(shape) + draws.slope.T.reshape(shape) * self.abilities
        )
        has, lacks = self.vectors.double(), (self._open & ~self.vectors).double()
        log = has @ logsigmoid(logit) + lacks @ logsigmoid(-logit) + self._weights.log()
        return log.flatten(2)

    def logits(self, draws: Draws, item: Tensor) -> Tensor:
        """[draws, N, counts, NODES]: for each of `item` [N], at each count of its skills held."""
        needed = self.q[item].sum(1).double()[:, None, None, None]
        counts = torch.arange(int(self._held.max()) + 1, device=item.device)[:, None, None]
        held = torch.minimum(counts.double(), needed)
        return draws.logit(item[:, None, None], held, needed, self.abilities[:, None]).permute(
            3, 0, 1, 2
        )

    def by_class(self, by_count: Tensor, item: Tensor) -> Tensor:
        """[draws, N, classes], from a table in the shape of `logits`."""
        draws, rows, counts, nodes = by_count.shape
        row = torch.arange(draws * rows, device=item.device).view(draws, rows, 1) * counts
        picked = by_count.reshape(-1, nodes).index_select(0, (row + self._held[item]).flatten())
        return picked.view(draws, rows, len(self.vectors) * nodes)

    def _log_likelihoods(self, draws: Draws, item: Tensor, share: Tensor) -> Tensor:
        """[draws, outcomes, classes]."""
        logit, share = self.logits(draws, item), share[:, None, None]
        found = logsigmoid(-logit).addcmul_(logit, share)
        graded = (draws.trials[item, 0] > 1).nonzero()[:, 0]
        sizes = (x[item[graded]].T[..., None, None] for x in (draws.trials, draws.concentration))
        found[:, graded] = log_beta_binomial(logit[:, graded], share[graded], *sizes)
        return self.by_class(found.mul_(LOG2_E), item)

    def _few_draws(self, rows: int) -> Iterator[tuple[slice, Draws]]:
        """So many draws at a time that a table of `rows` by classes for each stays in the cache."""
        together = max(1, _CELLS // (self.classes * max(rows, 1)))
        for first in range(0, self.draws.size, together):
            columns = slice(first, first + together)
            yield columns, self.draws.take(columns)

    def posterior(self, answers: Answers, group: Tensor) -> Tensor:
        """[draws, students, classes], given each draw. `group` is int64 [students]."""
        item, share, seen = _outcomes(answers, len(group), len(self.q))
        found = seen.new_empty(self.draws.size, len(group), self.classes)
        for columns, draws in self._few_draws(max(len(item), len(group))):
            joint, prior = found[columns], self.log_prior(draws).mul_(LOG2_E)
            torch.matmul(seen, self._log_likelihoods(draws, item, share), out=joint)
            joint += prior if prior.shape[1] == 1 else prior[:, group]
            joint.sub_(joint.amax(2, keepdim=True)).exp2_()
            joint.mul_(joint.sum(2, keepdim=True).reciprocal_())
        return found

    def success(self, posterior: Tensor, item: Tensor) -> Tensor:
        """[students, N]: the expected share of the marks on each of `item` [N]."""
        total = posterior.new_zeros(posterior.shape[1], len(item))
        for columns, draws in self._few_draws(len(item)):
            table = self.by_class(self.logits(draws, item).sigmoid(), item)
            total.addbmm_(posterior[columns], table.mT)
        return total / self.draws.size

    @cached_property
    def features(self) -> Tensor:
        """[classes, skills + 1]: the skills of each class, and its ability."""
        skills = self.vectors.double().repeat_interleave(NODES, 0)
        return torch.column_stack([skills, self.abilities.repeat(len(self.vectors))])

    @cached_property
    def _score_chances(self) -> Tensor:
        """[draws, abilities, items, counts held, outcomes - 1]."""
        draws, items = self.draws, torch.arange(len(self.q), device=self.q.device)
        sizes = (values.T[:, None, :, None] for values in (draws.trials, draws.concentration))
        return score_chances(self.logits(draws, items).permute(0, 3, 1, 2).contiguous(), *sizes)

    def predictive(self, posterior: Tensor) -> ProfilePosterior:
        """A `posterior`, with ability and the draws averaged out."""
        table, held = self._score_chances, self._held.T
        joint = posterior.unflatten(2, (-1, NODES)).permute(1, 2, 0, 3).flatten(2)
        mass, (items, counts, outcomes) = joint.sum(2), table.shape[2:]
        cell = torch.arange(held.numel(), device=held.device) * counts + held.flatten()
        joint = (joint @ table.flatten(0, 1).flatten(1)).view(len(mass), -1, outcomes)[:, cell]
        chances = joint.view(*mass.shape, items, outcomes) / mass.clamp(min=_TINY)[..., None, None]
        return ProfilePosterior(mass / len(table), self.vectors.double(), with_nothing(chances))


def _outcomes(answers: Answers, students: int, items: int) -> tuple[Tensor, Tensor, Tensor]:
    """The distinct outcomes' items and shares [outcomes], and who had each [students, outcomes]."""
    shares, code = answers.share.unique(return_inverse=True)
    occurs = answers.item.new_zeros(items * len(shares), dtype=torch.bool)
    key = answers.item * len(shares) + code
    outcome = occurs.index_fill_(0, key, True).nonzero()[:, 0]
    seen = occurs.new_zeros(students, len(outcome), dtype=torch.float64)
    seen[answers.student, (occurs.cumsum(0) - 1)[key]] = 1
    width = max(1, len(shares))
    return outcome // width, shares[outcome % width].double(), seen
