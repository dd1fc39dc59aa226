"""Students' posteriors given saved draws, exactly: by listing every vector at every ability."""

from collections.abc import Callable, Iterator

import torch
from torch import Tensor
from torch.nn.functional import logsigmoid

from cdtorch.inference.gibbs.graph import Answers
from cdtorch.nn.bayes import LOG2_E, NODES, Draws, ability_nodes, log_beta_binomial

MAX_VECTORS = 2**8
# Vectors × abilities × draws × items.
_MAX_TABLE = 2**24
# Cells of one posterior, and of one table of likelihoods: small enough to stay in the cache.
_CELLS = 2**18
_FEWEST_STUDENTS = 32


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
        self._held = (q.double() @ self.vectors.double().T).long()

    def log_prior(self, draws: Draws) -> Tensor:
        """[draws, groups, classes]."""
        shape = draws.size, -1, self.q.shape[1], 1
        logit = (
            draws.skill_intercept.T.reshape(shape) + draws.slope.T.reshape(shape) * self.abilities
        )
        has, lacks = self.vectors.double(), (self._open & ~self.vectors).double()
        return (has @ logsigmoid(logit) + lacks @ logsigmoid(-logit) + self._weights.log()).flatten(
            2
        )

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

    def posteriors(self, answers: Answers, group: Tensor) -> Iterator[tuple[slice, slice, Tensor]]:
        """Each student's posterior given each draw, a piece at a time.

        `group` is int64 [students]. Yields the draws, the students, and [draws, students, classes].
        """
        item, share, seen = _outcomes(answers, len(group), len(self.q))
        classes = len(self.vectors) * NODES
        together = max(1, _CELLS // (classes * max(len(item), min(len(group), _CELLS // classes))))
        for first in range(0, self.draws.size, together):
            columns = slice(first, first + together)
            draws = self.draws.take(columns)
            prior = self.log_prior(draws).mul_(LOG2_E)
            table = self._log_likelihoods(draws, item, share)
            size = max(_FEWEST_STUDENTS, _CELLS // classes)
            for start in range(0, len(group), size):
                rows = slice(start, start + size)
                joint = seen[rows].double() @ table
                joint += prior if prior.shape[1] == 1 else prior[:, group[rows]]
                joint.sub_(joint.amax(2, keepdim=True)).exp2_()
                yield columns, rows, joint.mul_(joint.sum(2, keepdim=True).reciprocal_())

    def expect(
        self, answers: Answers, group: Tensor, features: Callable[[Draws], Tensor]
    ) -> Iterator[tuple[slice, slice, Tensor]]:
        """Likewise the posterior means [draws, students, F] of `features`.

        `features` gives [draws, classes, F] for some draws, or [classes, F] for all alike.
        """
        for columns, rows, posterior in self.posteriors(answers, group):
            if rows.start == 0:
                wanted = features(self.draws.take(columns))
            yield columns, rows, posterior @ wanted


def _outcomes(answers: Answers, students: int, items: int) -> tuple[Tensor, Tensor, Tensor]:
    """The distinct outcomes' items and shares [outcomes], and who had each [students, outcomes]."""
    shares, code = answers.share.unique(return_inverse=True)
    occurs = answers.item.new_zeros(items * len(shares), dtype=torch.bool)
    key = answers.item * len(shares) + code
    outcome = occurs.index_fill_(0, key, True).nonzero()[:, 0]
    seen = occurs.new_zeros(students, len(outcome), dtype=torch.uint8)
    seen[answers.student, (occurs.cumsum(0) - 1)[key]] = 1
    width = max(1, len(shares))
    return outcome // width, shares[outcome % width].double(), seen
