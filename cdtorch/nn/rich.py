"""The tuned SD layer plus terms computed from the same visible answers."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from cdtorch.data import Responses
from cdtorch.data.keyed import uniform
from cdtorch.errors import InputError, some
from cdtorch.esve.rows import distinct_rows
from cdtorch.nn import rasch
from cdtorch.nn.base import SlipGuessLayer, Total
from cdtorch.nn.evidence import Evidence
from cdtorch.nn.tuned import TunedSDLayer, gaussian

# Feature columns by group. Easiness is column 0, and always on.
_COLUMNS = {"ability": [1], "skills": [2, 3], "row": [4], "practice": [5, 6, 7, 8, 9]}
_FEATURES = 10
_SLOPED = slice(1, 5)
_HIDDEN = 32
TERMS = ("esve", *_COLUMNS, "slopes", "interactions")


class RichSDLayer(SlipGuessLayer):
    """Adds up the groups of terms, in logits. `without` switches groups off.

        logit P(right) = TunedSDLayer's + bias + offset[item] + (weight + slopes[item]) · f + MLP(f)

    It is our extension of the SD tables of Dong, Ling, Ling and Lai (2022). The features f are the
    item's easiness under the model of Rasch (1960), and those of these groups:

    - `esve`: the tuned SD tables.
    - `ability`: the student's Rasch ability.
    - `skills`: the mean and the minimum of the student's residuals on the item's skills.
    - `row`: the student's residual on items with the same Q row.
    - `practice`: how many answers the student gave: right and wrong, on the row and the skills.
    - `slopes`: shrunken per-item slopes on the ability and the residuals.
    - `interactions`: one small hidden layer over the features.

    Args:
        q: bool [items, skills].
        without: Names of groups.

    Raises:
        InputError: If a name is no group's.

    >>> RichSDLayer(torch.eye(2, dtype=torch.bool), without=["slopes"]).slopes is None
    True
    """

    easiness: Tensor
    rows: Tensor
    row_of_item: Tensor
    skills_of_row: Tensor
    active: Tensor

    def __init__(self, q: Tensor, without: Sequence[str] = ()) -> None:
        super().__init__(q)
        without = [without] if isinstance(without, str) else without
        if unknown := set(without) - set(TERMS):
            raise InputError(
                f"Unknown terms {some(sorted(unknown))}. Choose from {some(TERMS, 9)}."
            )
        device = q.device
        rows, row_of_item = distinct_rows(q.bool())
        # Each row's skills, padded with its first, which a minimum ignores.
        needed, order = rows.sort(dim=1, descending=True, stable=True)
        padded = torch.where(needed, order, order[:, :1])[:, : int(rows.sum(1).max())]
        active = torch.ones(_FEATURES, device=device)
        for term in set(without) & set(_COLUMNS):
            active[_COLUMNS[term]] = 0
        self.register_buffer("rows", rows, persistent=False)
        self.register_buffer("row_of_item", row_of_item, persistent=False)
        self.register_buffer("skills_of_row", padded, persistent=False)
        self.register_buffer("active", active, persistent=False)
        self.register_buffer(
            "easiness", torch.zeros(self.n_items, dtype=torch.float64, device=device)
        )

        def zeros(*shape: int) -> nn.Parameter:
            return nn.Parameter(torch.zeros(shape, device=device))

        # Easiness is a feature here, which leaves the tables less to explain.
        self.sd = None if "esve" in without else TunedSDLayer(q, spreads=(0.1, 0.2, 0.2))
        self.bias, self.weight, self.offset = zeros(1), zeros(_FEATURES), zeros(self.n_items)
        self.slopes = None if "slopes" in without else zeros(self.n_items, 4)
        self.inner = self.outer = None
        if "interactions" not in without:
            draws = uniform(torch.arange((_FEATURES + 1) * _HIDDEN, device=device), "inner")
            self.inner = nn.Parameter((draws.to(self.bias.dtype) - 0.5).view(-1, _HIDDEN))
            self.outer = zeros(_HIDDEN)

    def observe(self, visible: Responses, total: Total) -> None:
        self.easiness.copy_(rasch.fit_easiness(visible, self.row_of_item, total))

    def features(self, visible: Responses, student: Tensor, item: Tensor) -> Tensor:
        ability = rasch.abilities(visible, self.easiness)
        answerer, n_rows = visible.student, len(self.rows)
        terms = rasch.residuals(ability[answerer] + self.easiness[visible.item], visible.correct)
        terms = torch.cat([terms, torch.stack([visible.correct, ~visible.correct])])
        cell = answerer * n_rows + self.row_of_item[visible.item]
        # [4, students, rows or skills]: residual, variance, right answers, wrong answers.
        by_row = rasch.sums(terms, cell, visible.n_students * n_rows).view(4, -1, n_rows)
        rows = self.rows.double()
        by_skill = by_row @ rows
        by_skill[0] /= by_skill[1] + 1
        row = self.row_of_item[item]
        on_row = by_row[:, student, row]
        on_skills = (by_skill @ (rows / rows.sum(1, keepdim=True)).T)[:, student, row]
        weakest = by_skill[0][student[:, None], self.skills_of_row[row]].amin(1)
        practice = torch.stack([*on_row[2:], *on_skills[2:], visible.offsets.diff()[student]])
        columns = [
            self.easiness[item],
            ability[student],
            on_skills[0],
            weakest,
            on_row[0] / (on_row[1] + 1),
            *(practice.log1p() / 2 - practice.new_tensor([0.5, 0.5, 0.5, 0.5, 2])[:, None]),
        ]
        return torch.stack(columns, 1).float()

    @torch.no_grad()
    def initialise(self, evidence: Evidence, correct: Tensor, total: Total) -> None:
        """Start as the Rasch model."""
        self.weight[:2] = 1
        self.weight[2:5] = 0.2

    def forward(self, evidence: Evidence) -> Tensor:
        features, item = evidence.features * self.active, evidence.item
        logit = self.bias + features @ self.weight + self.offset.index_select(0, item)
        if self.sd is not None:
            logit = logit + self.sd.logits(evidence)
        if self.slopes is not None:
            logit = logit + (features[:, _SLOPED] * self.slopes.index_select(0, item)).sum(1)
        if self.inner is not None and self.outer is not None:
            logit = logit + torch.addmm(self.inner[0], features, self.inner[1:]).relu() @ self.outer
        return logit.sigmoid()

    def penalty(self) -> Tensor:
        priors = [(self.weight, 1.0), (self.offset, 0.1), (self.slopes, 0.3)]
        priors += [(self.inner, 0.5), (self.outer, 0.5)]
        total = sum(gaussian(values, spread) for values, spread in priors if values is not None)
        return torch.as_tensor(total) + (0 if self.sd is None else self.sd.penalty())
