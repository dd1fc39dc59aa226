"""Students' skills as weighted states, with what each state predicts of every item.

The states are all listed where the model can list them. Elsewhere they are a fixed sample, drawn
from each skill's probability, and a first item is weighed from those probabilities themselves.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.data.keyed import uniform
from cdtorch.data.steps import Steps, runs
from cdtorch.esve.rows import count_matmul, distinct_rows
from cdtorch.models.outlook import ProfilePosterior, two_outcomes
from cdtorch.nn.bayes import by_size, count_chances
from cdtorch.progress import stage

if TYPE_CHECKING:
    from cdtorch.models.base import Model

SAMPLED_STATES = 256
# The ways in which planned items could be answered are followed up to this many, and then
# sampled. So the first five right-or-wrong items of a plan are chosen exactly.
MAX_BRANCHES = 16
# An item's rates start from this, worth so many answers: one answered twice must not look sharp.
_USUAL_RATE, _PSEUDO_ANSWERS = 0.2, 10
_CHUNK_CELLS = 2**21
# Keeps 0 · log 0 at 0.
_TINY = 1e-30


def entropy(chances: Tensor, axis: int = -1) -> Tensor:
    """In nats, over one axis."""
    return chances.clamp(min=_TINY).log_().mul_(chances).sum(axis).neg_()


class Beliefs(Protocol):
    """Of S students over P states.

    Attributes:
        mastery: [S, skills], as the model gives it.
        weights: [S, P].
        skills: [S or 1, P, skills].
    """

    mastery: Tensor
    weights: Tensor
    skills: Tensor

    def cells(self, items: int) -> int:
        """About how many numbers one student takes, in a plan of so many `items`."""

    def predict(self, weights: Tensor) -> tuple[Tensor, Tensor]:
        """Under `weights` [S, B, P]: each outcome's mass, [S, B, outcomes, items], and the entropy
        that would remain if the skills were known, summed over B, [S, items]."""

    def outcomes(self, item: Tensor) -> Tensor:
        """[S, P, outcomes]: the chances of each student's `item` [S] in each state."""


class Listed:
    """`Beliefs` that are exact."""

    def __init__(self, states: ProfilePosterior) -> None:
        self.weights, self._chances = states.weights, states.chances.mT.contiguous()
        self.skills = states.skills if states.skills.ndim == 3 else states.skills[None]
        self.mastery = torch.einsum("sp,spk->sk", self.weights, self.skills).clamp_(0, 1)
        self._noise = entropy(self._chances, 2)

    def cells(self, items: int) -> int:
        shared = self._chances[0].numel() * (len(self._chances) == len(self.weights))
        return shared + self.skills[0].numel()

    def predict(self, weights: Tensor) -> tuple[Tensor, Tensor]:
        mass = torch.einsum("sbp,spoj->sboj", weights, self._chances)
        return mass, torch.einsum("sp,spj->sj", weights.sum(1), self._noise)

    def outcomes(self, item: Tensor) -> Tensor:
        rows = torch.arange(len(item), device=item.device) % len(self._chances)
        return self._chances[rows, :, :, item]


class Bank:
    """A model's items as `Sampled` reads them: by how many of an item's skills are lacked."""

    def __init__(self, model: "Model") -> None:
        self.q = model.q
        self.rows, self.row_of_item = distinct_rows(model.q.matrix)
        chances = model.core._chances_by_deficiency()
        # [deficiencies, outcomes, items]. The last deficiency stands for all greater ones.
        chances = _from_rates(model.core) if chances is None else chances
        if model.steps is not None:
            # Every step is taken to need all the skills of its item.
            chances = _by_item(model.steps, chances[..., 1].T).transpose(0, 1)
        self.chances = chances.float().permute(1, 2, 0).contiguous()
        self.noise = entropy(self.chances, 1)

    def typical_success(self) -> Tensor:
        """[2]: the median item's expected share of the marks with all its skills, and with none."""
        scores = torch.arange(self.chances.shape[1], device=self.chances.device)[:, None]
        top = (scores * (self.chances > 0)).amax((0, 1)).clamp(min=1)
        share = (self.chances * scores).sum(1) / top
        return share[[0, -1]].quantile(0.5, 1)

    @cached_property
    def rows_by_size(self) -> list[tuple[Tensor, Tensor]]:
        """`by_size` of the distinct rows."""
        return list(by_size(self.rows))

    @cached_property
    def thresholds(self) -> Tensor:
        """[states, skills]: a Latin hypercube of uniform numbers."""
        sizes = SAMPLED_STATES, self.q.n_skills
        state, skill = (torch.arange(size, device=self.rows.device) for size in sizes)
        return (uniform(state[:, None], skill, "state").argsort(0) + 0.5) / SAMPLED_STATES


def _item_rates(model: "Model") -> Tensor:
    """[2, items]: slip and guess, drawn toward usual values where answers were few."""
    table = model.item_table()
    trust = table["answers"] / (table["answers"] + _PSEUDO_ANSWERS)
    rates = (table[["slip", "guess"]] - _USUAL_RATE).mul(trust, axis=0).fillna(0) + _USUAL_RATE
    return torch.tensor(rates.to_numpy().T, device=model.q.matrix.device)


def _from_rates(model: "Model") -> Tensor:
    (slip, guess), needed = _item_rates(model)[..., None], model.q.matrix.sum(1, keepdim=True)
    fatal = torch.where(model.any_skill_items()[:, None], needed, 1)
    deficiency = torch.arange(int(fatal.max()) + 1, device=needed.device)
    return two_outcomes(torch.where(deficiency < fatal, 1 - slip, guess))


def _by_item(steps: Steps, passing: Tensor) -> Tensor:
    """[..., items, outcomes]: of passing 0, 1, ... steps, from each one's [..., steps]."""
    counts = steps.counts
    table = passing.new_zeros(*passing.shape[:-1], len(counts), int(counts.max()) + 1)
    table[..., steps.item, runs(counts)[1]] = passing
    reached = torch.cat([torch.ones_like(table[..., :1]), table[..., :-1].cumprod(-1)], -1)
    return reached * (1 - table)


class Sampled:
    """`Beliefs` from `mastery` [S, skills], with skills independent but for prerequisites."""

    def __init__(self, bank: Bank, mastery: Tensor) -> None:
        has = bank.thresholds < mastery[:, None]
        if bank.q.prerequisites:
            _respect(has, bank.q.hierarchy.needs, bank.thresholds, mastery)
        self._bank, self.mastery, self.skills = bank, mastery, has
        self.weights = bank.noise.new_full(has.shape[:2], 1 / SAMPLED_STATES)

    def cells(self, items: int) -> int:
        rows, skills = self._bank.rows.shape
        sampled = items > 1 or self._bank.q.prerequisites
        return SAMPLED_STATES * (max(rows, skills) if sampled else skills)

    @cached_property
    def _deficiency(self) -> Tensor:
        """[S, states, rows]."""
        return count_matmul(~self.skills, self._bank.rows.T).clamp_(max=len(self._bank.chances) - 1)

    def _masses(self, weights: Tensor) -> Iterator[Tensor]:
        """[S, B, rows]: the weight of each deficiency in turn."""
        bank, deficiencies = self._bank, len(self._bank.chances)
        if weights.shape[1] > 1 or bank.q.prerequisites:
            for lacking in range(deficiencies):
                inside = torch.empty_like(self._deficiency)
                yield weights @ torch.eq(self._deficiency, lacking, out=inside)
            return
        # Before any answer is planned, the skills are independent.
        lacks = (1 - self.mastery).to(weights.dtype).T.contiguous()
        table = weights.new_zeros(deficiencies, len(bank.rows), len(weights))
        for rows, skills in bank.rows_by_size:
            for lacking, chance in enumerate(count_chances(lacks[skills])):
                table[min(lacking, deficiencies - 1)].index_add_(0, rows, chance)
        yield from table.mT.contiguous()[:, :, None]

    def predict(self, weights: Tensor) -> tuple[Tensor, Tensor]:
        bank, (_, outcomes, items) = self._bank, self._bank.chances.shape
        mass = weights.new_zeros(*weights.shape[:2], outcomes, items)
        noise = weights.new_zeros(len(weights), items)
        row = bank.row_of_item.expand(*weights.shape[:2], -1)
        for lacking, by_row in enumerate(self._masses(weights)):
            share = by_row.gather(2, row)
            mass.addcmul_(share[:, :, None], bank.chances[lacking])
            noise.addcmul_(share.sum(1), bank.noise[lacking])
        return mass, noise

    def outcomes(self, item: Tensor) -> Tensor:
        bank = self._bank
        lacking = count_matmul(~self.skills, bank.q.matrix[item, :, None])[..., 0]
        return bank.chances[lacking.clamp_(max=len(bank.chances) - 1).long(), :, item[:, None]]


def _respect(has: Tensor, needs: Tensor, thresholds: Tensor, mastery: Tensor) -> None:
    """Redraw each skill among the states that hold its prerequisites, keeping its probability."""
    counts = needs.sum(1)
    for skill in counts.argsort(stable=True)[int((counts == 0).sum()) :].tolist():
        ready = has[..., needs[skill]].all(2)
        chance = mastery[:, skill, None] / ready.float().mean(1, keepdim=True)
        has[..., skill] = ready & (thresholds[:, skill] < chance)


class Believer:
    """Makes `Beliefs` under one model."""

    def __init__(self, model: "Model") -> None:
        self.model = model

    @cached_property
    def _bank(self) -> Bank:
        return Bank(self.model)

    @torch.no_grad()
    def of(self, chunk: Responses, mastery: Tensor | None = None) -> Beliefs:
        """Of a few students. Their `mastery` [S, skills], if given, saves judging them again."""
        if (states := self._states(chunk)) is not None:
            return Listed(states)
        return Sampled(self._bank, self._mastery(chunk) if mastery is None else mastery)

    @torch.no_grad()
    def in_chunks(
        self, responses: Responses, items: int, mastery: Tensor | None = None
    ) -> Iterator[tuple[slice, Responses, Beliefs]]:
        """Of all the students, in order, leaving space for a plan of so many `items`."""
        start, size, room = 0, 1, 2 * min(2 ** (items - 1), MAX_BRANCHES)
        with stage("Choosing questions", responses.n_students) as reached:
            while start < responses.n_students:
                reached(start)
                rows = slice(start, min(start + size, responses.n_students))
                chunk = responses.take_students(
                    torch.arange(start, rows.stop, device=responses.device)
                )
                if (states := self._states(chunk)) is not None:
                    beliefs: Beliefs = Listed(states)
                else:
                    # Judging is far quicker for all the students at once.
                    mastery = self._mastery(responses) if mastery is None else mastery
                    beliefs = Sampled(self._bank, mastery[rows])
                yield rows, chunk, beliefs
                each = beliefs.cells(items) + room * (
                    beliefs.weights.shape[1] + 2 * responses.n_items
                )
                start, size = rows.stop, max(2, _CHUNK_CELLS // each)

    def _states(self, chunk: Responses) -> ProfilePosterior | None:
        model = self.model
        if model.steps is None:
            return model._states(chunk)
        if (states := model.core._states(model.core_terms(chunk))) is None:
            return None
        return replace(states, chances=_by_item(model.steps, states.chances[..., 1]))

    def _mastery(self, responses: Responses) -> Tensor:
        return self.model._diagnose(responses)._mastery
