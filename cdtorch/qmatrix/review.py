"""The likelihood test of a Q-matrix's rows, and the confidence in each cell."""

from dataclasses import dataclass
from itertools import combinations

import torch
from torch import Tensor

from cdtorch.data import QMatrix, Responses
from cdtorch.esve.rows import count_matmul
from cdtorch.nn.items import DinaItems
from cdtorch.nn.vectors import VectorMixture
from cdtorch.qmatrix.refine import CELL_COST
from cdtorch.training.em import run_em
from cdtorch.training.enumeration import Enumeration
from cdtorch.training.patterns import DenseBatch, distinct_patterns, log_terms, normalise_
from cdtorch.training.sharding import total_over

MAX_SKILLS = 12
MAX_ITEMS = 500
# A cell with less confidence than this is shown as doubtful.
DOUBTFUL = 0.8
# The prior log-odds that a cell of the user's matrix is right: about 95%.
_TRUST = 3.0
_RATE_STEPS = 12


@dataclass(frozen=True)
class Review:
    """Every row within two flips of each item's own, and how well it fits.

    Attributes:
        flips: bool [R, skills]. The first flips nothing.
        rows: bool [items, R, skills].
        gain: [items, R], the log-likelihood less that of the item's own row; -inf if empty.
    """

    flips: Tensor
    rows: Tensor
    gain: Tensor

    def _values(self, per_flip: float, per_cell: float) -> Tensor:
        """[items, R]: the gain, less a cost for each flipped cell and for each cell more set."""
        added = self.rows.sum(2) - self.rows[:, :1].sum(2)
        return self.gain - per_flip * self.flips.sum(1) - per_cell * added

    def confidence(self, given: bool) -> Tensor:
        """[items, skills]: the posterior probability of each cell as it stands.

        Where the answers are silent, a `given` cell is believed, and a learned one leans to 0.
        """
        values = self._values(_TRUST, 0.0) if given else self._values(0.0, CELL_COST)
        return values.softmax(1) @ (~self.flips).double()

    def best_changes(self, per_flip: float, per_cell: float = 0.0) -> tuple[Tensor, Tensor]:
        """Each item's best row (a position in `rows`), and its gain less the costs, [items]."""
        value, choice = self._values(per_flip, per_cell).max(1)
        return choice, value


def can_review(q: QMatrix) -> bool:
    """Whether the matrix is small enough."""
    return 0 < q.n_skills <= MAX_SKILLS and q.n_items <= MAX_ITEMS


def _flips(skills: int, device: torch.device) -> Tensor:
    chosen = [c for size in range(3) for c in combinations(range(skills), size)]
    return torch.tensor([[k in c for k in range(skills)] for c in chosen], device=device)


def _best_log_likelihood(ideal: Tensor, right: Tensor, count: Tensor) -> Tensor:
    """[R]: one item's log-likelihood at its best slip and guess, given P(ξ = 1) [R, S].

    Rows under which the skills would hurt get the fit of no effect at all.
    """
    outcomes = torch.stack([count * ~right, count * right], 1)
    belief = ideal
    for _ in range(_RATE_STEPS):
        inside = belief @ outcomes
        tallies = torch.stack([inside, outcomes.sum(0) - inside]) + 0.5
        chance = tallies / tallies.sum(2, keepdim=True)
        given = torch.where(right, chance[..., 1:], chance[..., :1])
        joint = ideal * given[0]
        evidence = torch.addcmul(joint, 1 - ideal, given[1])
        belief = joint.div_(evidence)
    flat = torch.xlogy(outcomes.sum(0), outcomes.sum(0) / count.sum().clamp(min=1)).sum()
    return torch.where(chance[0, :, 1] >= chance[1, :, 1], evidence.log() @ count, flat)


@torch.no_grad()
def review(responses: Responses, q: Tensor) -> Review:
    """Fit DINA under `q`, then judge each item's rows by what the *other* items show.

    With the item's own answers in the posterior, its present row would always look best.
    """
    model = VectorMixture(DinaItems(q, strength=1.0), pseudo_students=1.0)
    run_em(model, Enumeration(model, responses), total_over(responses), 0.05, 200)
    table, count = distinct_patterns(responses)
    success = model.success().clamp(1e-6, 1 - 1e-6)
    posterior = DenseBatch(table, count).log_joint(*log_terms(success, model.class_weights()))
    normalise_(posterior)
    flips, shares = _flips(q.shape[1], q.device), model.within_class()
    rows, gains = q[:, None] ^ flips, []
    for item, answers in enumerate(table):
        contains = (count_matmul(rows[item], ~model.vectors.T) == 0) * shares
        by_class = shares.new_zeros(len(flips), len(success)).index_add_(
            1, model.class_of, contains
        )
        by_class = torch.cat([by_class, torch.ones_like(by_class[:1])])
        parts, chances = [answers == 1, answers == 0], [success[:, item], 1 - success[:, item]]
        sums = [(by_class / p) @ posterior[:, at] for at, p in zip(parts, chances, strict=True)]
        both = torch.cat(sums, 1)
        right = torch.arange(both.shape[1], device=q.device) < sums[0].shape[1]
        counts = torch.cat([count[at] for at in parts])
        fit = _best_log_likelihood((both[:-1] / both[-1]).clamp(0, 1), right, counts)
        gains.append(fit - fit[0])
    return Review(flips, rows, torch.stack(gains).masked_fill(~rows.any(2), -torch.inf))


def mend(
    responses: Responses, found: Review, per_flip: float, per_cell: float = 0.0, rounds: int = 12
) -> tuple[Tensor, Tensor]:
    """Change rows while that earns more than its cost, the clearest first, refitting between.

    Starts from the matrix that `found` reviews. Returns the mended matrix, and the log-likelihood
    that each item's changes gained [items].
    """
    q = found.rows[:, 0]
    item = torch.arange(len(q), device=q.device)
    gained = torch.zeros(len(q), dtype=torch.float64, device=q.device)
    for _ in range(rounds):
        choice, value = found.best_changes(per_flip, per_cell)
        if value.max() <= 0:
            break
        # One wrong row can make its neighbours look wrong, so the weaker findings wait.
        choice = choice * (value >= value.max() / 2)
        q, gained = found.rows[item, choice], gained + found.gain[item, choice]
        found = review(responses, q)
    return q, gained
