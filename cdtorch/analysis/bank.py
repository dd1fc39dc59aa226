"""What the analysis knows of a fitted model: its items, and how firmly it may speak."""

from functools import cached_property

import torch
from torch import Tensor

from cdtorch.data.keyed import uniform
from cdtorch.estimators.base import Estimator
from cdtorch.esve.rows import distinct_rows
from cdtorch.nn.bayes import by_size

SAMPLED_STATES = 256


class ItemBank:
    """A fitted `estimator`, with the tables that all chunks of students share.

    Attributes:
        invented: Whether its Q was learned from too few students to stand for real skills.
        judges: Whether anything may be said of a student's skills.
        rated: Whether mastery is a probability.
    """

    def __init__(self, estimator: Estimator, invented: bool = False) -> None:
        self.estimator, self.q, self.invented = estimator, estimator.q, invented
        self.judges = estimator.mastery_kind != "none" and not invented
        self.rated = estimator.mastery_kind == "probability"

    @cached_property
    def distinct(self) -> tuple[Tensor, Tensor]:
        """The distinct rows of Q, and each item's position among them."""
        return distinct_rows(self.q.matrix)

    @cached_property
    def chances(self) -> Tensor:
        """[deficiencies, outcomes, items]. The last deficiency stands for all greater ones."""
        with torch.no_grad():
            return self.estimator.chances_by_deficiency().float().permute(1, 2, 0).contiguous()

    def typical_success(self) -> Tensor:
        """[2]: the median item's expected share of the marks with all its skills, and with none."""
        scores = torch.arange(self.chances.shape[1], device=self.chances.device)[:, None]
        top = (scores * (self.chances > 0)).amax((0, 1)).clamp(min=1)
        share = (self.chances * scores).sum(1) / top
        return share[[0, -1]].quantile(0.5, 1)

    @cached_property
    def noise(self) -> Tensor:
        """[deficiencies, items]: the entropy of `chances`, in nats."""
        return torch.special.entr(self.chances).sum(1)

    @cached_property
    def by_size(self) -> tuple[list[tuple[Tensor, Tensor]], Tensor]:
        """The items in groups that need n skills each, and each item's place in that order.

        A group has its skills, [n, items], and its `chances` and then `noise` for each number of
        them lacked, [n + 1, outcomes + 1, items].
        """
        table = torch.cat([self.chances, self.noise[:, None]], 1)
        groups, order = [], []
        for items, skills in by_size(self.q.matrix):
            lacked = torch.arange(len(skills) + 1, device=items.device).clamp_(max=len(table) - 1)
            groups.append((skills, table[..., items][lacked].contiguous()))
            order.append(items)
        return groups, torch.cat(order).argsort()

    @cached_property
    def thresholds(self) -> Tensor:
        """[states, skills]: a Latin hypercube of uniform numbers."""
        sizes = SAMPLED_STATES, self.q.n_skills
        state, skill = (torch.arange(size, device=self.q.matrix.device) for size in sizes)
        return (uniform(state[:, None], skill, "state").argsort(0) + 0.5) / SAMPLED_STATES
