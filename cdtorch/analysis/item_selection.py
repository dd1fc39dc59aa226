"""Students' skills as weighted states, with what each state predicts of every item.

The states are all listed where the model can list them. Elsewhere they are a fixed sample, drawn
from each skill's probability, and a first item is weighed from those probabilities themselves.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Protocol

import torch
from torch import Tensor

from cdtorch.analysis.bank import SAMPLED_STATES, ItemBank
from cdtorch.data import Responses
from cdtorch.esve.rows import count_matmul
from cdtorch.inference.posterior import Posterior, ProfilePosterior

# The ways in which planned items could be answered are followed up to this many, and then
# sampled. So the first five right-or-wrong items of a plan are chosen exactly.
MAX_BRANCHES = 16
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
    """

    mastery: Tensor
    weights: Tensor

    @property
    def skills(self) -> Tensor:
        """[S or 1, P, skills]."""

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
        self.skills = states.skills[None]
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


class Sampled:
    """`Beliefs` from `mastery` [S, skills], with skills independent but for prerequisites."""

    def __init__(self, bank: ItemBank, mastery: Tensor) -> None:
        self._bank, self.mastery = bank, mastery
        self._rows, self._row_of_item = bank.distinct
        self.weights = bank.chances.new_full((len(mastery), SAMPLED_STATES), 1 / SAMPLED_STATES)

    @cached_property
    def skills(self) -> Tensor:
        bank = self._bank
        has = bank.thresholds < self.mastery[:, None]
        if bank.q.prerequisites:
            _respect(has, bank.q.hierarchy.needs, bank.thresholds, self.mastery)
        return has

    def cells(self, items: int) -> int:
        rows, skills = self._rows.shape
        sampled = items > 1 or self._bank.q.prerequisites
        return SAMPLED_STATES * (max(rows, skills) if sampled else skills)

    @cached_property
    def _deficiency(self) -> Tensor:
        """[S, states, rows]."""
        return count_matmul(~self.skills, self._rows.T).clamp_(max=len(self._bank.chances) - 1)

    def _at_first(self) -> tuple[Tensor, Tensor]:
        """`predict` before any answer is planned, while the skills are independent."""
        groups, place = self._bank.by_size
        lacks, parts = (1 - self.mastery).to(self.weights.dtype), []
        for skills, values in groups:
            # Averaging over one skill leaves a table by how many of the others are lacked.
            expected = values[:, :, None].expand(-1, -1, len(lacks), -1)
            for skill in skills:
                lacked = lacks.gather(1, skill.expand(len(lacks), -1))
                expected = torch.lerp(expected[:-1], expected[1:], lacked)
            parts.append(expected[0])
        found = torch.cat(parts, 2).gather(2, place.expand(*parts[0].shape[:2], -1))
        return found[:-1].transpose(0, 1)[:, None], found[-1]

    def predict(self, weights: Tensor) -> tuple[Tensor, Tensor]:
        bank, (_, outcomes, items) = self._bank, self._bank.chances.shape
        if weights.shape[1] == 1 and not bank.q.prerequisites:
            return self._at_first()
        mass = weights.new_zeros(*weights.shape[:2], outcomes, items)
        noise = weights.new_zeros(len(weights), items)
        row = self._row_of_item.expand(*weights.shape[:2], -1)
        inside = torch.empty_like(self._deficiency)
        for lacking, chances in enumerate(bank.chances):
            share = (weights @ torch.eq(self._deficiency, lacking, out=inside)).gather(2, row)
            mass.addcmul_(share[:, :, None], chances)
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


def unanswered(responses: Responses) -> Tensor:
    """bool [students, items]."""
    open = responses.correct.new_ones(responses.n_students, responses.n_items)
    open[responses.student, responses.item.long()] = False
    return open


class ItemSelector:
    """Turns posteriors into `Beliefs`, leaving space for a plan of so many `items`."""

    def __init__(self, bank: ItemBank, items: int = 1) -> None:
        self.bank, self._items, self._size = bank, items, 1

    def beliefs(
        self, posterior: Posterior, students: Tensor | None = None, mastery: Tensor | None = None
    ) -> Iterator[tuple[Tensor, Beliefs]]:
        """A few of the posterior's `students` at a time, by default all: positions and beliefs.

        Where no states are listed, `mastery` [S, skills] stands in for the posterior's own.
        """
        if students is None:
            students = torch.arange(len(posterior.at), device=posterior.at.device)
        while len(rows := students[: self._size]):
            students = students[len(rows) :]
            if (listed := posterior.predictive(rows)) is not None:
                beliefs: Beliefs = Listed(listed)
            else:
                mastery = posterior.mastery().double().clamp(0, 1) if mastery is None else mastery
                beliefs = Sampled(self.bank, mastery[rows])
            branches = 2 * min(2 ** (self._items - 1), MAX_BRANCHES)
            each = branches * (beliefs.weights.shape[1] + 2 * self.bank.q.n_items)
            self._size = max(2, _CHUNK_CELLS // (each + beliefs.cells(self._items)))
            yield rows, beliefs
