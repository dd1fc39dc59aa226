"""The engines of EM. Each gives a module its E-step, and judges and predicts with it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, TypeVar

import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.data.responses import tracked_chunks
from cdtorch.esve import ESVE
from cdtorch.inference import patterns, propagation
from cdtorch.inference.enumeration import Enumeration, posterior, posteriors
from cdtorch.inference.evidence import predict_by_chunk
from cdtorch.nn.curves import HigherOrderDina
from cdtorch.nn.fuzzy import FuzzyMixture, proficiency_of
from cdtorch.nn.latent import ClassModel, LatentModel
from cdtorch.nn.vectors import VectorMixture
from cdtorch.training.em import EStep

Module = TypeVar("Module", bound=LatentModel)
Predictor = Callable[[Responses, Tensor, Tensor], Tensor]
# With more than one pair asked in this many cells, it is quicker to predict every cell.
_SPARSE_PAIRS = 20


class Engine(ABC, Generic[Module]):
    """Inference for one module. With `hard`, predictions take each student's vector as known."""

    def __init__(self, module: Module, hard: bool = False) -> None:
        self.module, self.hard = module, hard

    @abstractmethod
    def e_step(self, responses: Responses, rough: bool = False) -> EStep:
        """What gathers the module's statistics from these answers. `rough` allows float32."""

    @abstractmethod
    def judge(self, responses: Responses, skills: bool = True) -> tuple[Tensor, Tensor | None]:
        """Mastery [students, skills], with no columns unless `skills`; and ability [students]."""

    @abstractmethod
    def _predictor(self, responses: Responses, group: int | None) -> tuple[Predictor, int]:
        """What predicts for a chunk of one group's students, and how many to give it at a time."""

    def vectors(self, responses: Responses) -> Tensor:
        """bool [students, skills]: one vector for each student."""
        return self.judge(responses)[0] > 0.5

    def predict(self, responses: Responses, student: Tensor, item: Tensor) -> Tensor:
        """P(right), float64 [N], for positions [N] among the students and the items."""
        found = torch.empty(len(item), dtype=torch.float64, device=item.device)
        for group, at, part in responses.by_group(self.module.groups):
            predict, size = self._predictor(part, group)
            if part.n_students == responses.n_students:
                return predict_by_chunk(predict, part, size, student, item)
            own = torch.isin(student, at)
            within = torch.searchsorted(at, student[own])
            found[own] = predict_by_chunk(predict, part, size, within, item[own])
        return found


class Exact(Engine[ClassModel]):
    """Lists every class."""

    def e_step(self, responses: Responses, rough: bool = False) -> EStep:
        return Enumeration(self.module, responses, rough)

    def judge(self, responses: Responses, skills: bool = True) -> tuple[Tensor, Tensor | None]:
        module, ability = self.module, self.module.class_ability()[:, None]
        tables = {
            group: torch.cat([module.class_mastery(group), ability], 1) if skills else ability
            for group in (None, *range(len(module.groups)))
        }
        found = ability.new_empty(responses.n_students, tables[None].shape[1])
        for group, at, _, belief in posteriors(module, responses):
            found[at] = belief.T @ tables[group]
        return found[:, :-1], found[:, -1]

    def vectors(self, responses: Responses) -> Tensor:
        module = self.module
        if not isinstance(module, VectorMixture):
            return super().vectors(responses)
        best = responses.offsets.new_empty(responses.n_students)
        for group, at, _, belief in posteriors(module, responses):
            best[at] = module.likeliest(belief, group)[0]
        return module.vectors[best]

    def _predictor(self, responses: Responses, group: int | None) -> tuple[Predictor, int]:
        module, success = self.module, self.module.success()
        terms = patterns.log_terms(success, module.class_weights(group))

        def predict(chunk: Responses, student: Tensor, item: Tensor) -> Tensor:
            belief = posterior(terms, chunk)
            if self.hard and isinstance(module, VectorMixture):
                return success[module.class_of[module.likeliest(belief, group)[0]][student], item]
            if len(item) * _SPARSE_PAIRS > chunk.n_students * chunk.n_items:
                return (success.T @ belief)[item, student]
            return (success[:, item] * belief[:, student]).sum(0)

        return predict, patterns.chunk_size(responses, len(success))


class MeanTraits(Exact):
    """FuzzyCDF from point estimates: each student's θ, b and a are taken at their means."""

    module: FuzzyMixture

    def judge(self, responses: Responses, skills: bool = True) -> tuple[Tensor, Tensor | None]:
        traits = self.module.traits
        parts = [part.belief.T @ traits for part in posteriors(self.module, responses)]
        means = torch.cat([traits[:0], *parts])
        return proficiency_of(means), means[:, 0]

    def _predictor(self, responses: Responses, group: int | None) -> tuple[Predictor, int]:
        def predict(chunk: Responses, student: Tensor, item: Tensor) -> Tensor:
            return self.module.chance(self.judge(chunk)[0][student], item)

        return predict, patterns.chunk_size(responses, len(self.module.traits))


class Approximate(Engine[HigherOrderDina]):
    """Propagates beliefs, and lists no vectors."""

    def e_step(self, responses: Responses, rough: bool = False) -> EStep:
        return propagation.Propagation(self.module, responses)

    def judge(self, responses: Responses, skills: bool = True) -> tuple[Tensor, Tensor | None]:
        module, grid = self.module, self.module.curves.grid
        # Unanswered items need no skill here: a large bank's rows would outweigh a few answers.
        answered = responses.item_counts().sum(1, keepdim=True) > 0
        esve, count = ESVE(module.items.q & answered), module.items.q.shape[1]
        mastery = grid.new_empty(responses.n_students, count)
        ability, size = grid.new_empty(responses.n_students), propagation.chunk_size(count)
        for group, at, part in responses.by_group(module.groups):
            for start, chunk in tracked_chunks(part, size, "Diagnosing"):
                beliefs, own = propagation.infer(module, esve, chunk, group), at[start:][:size]
                mastery[own], ability[own] = beliefs.mastery(), grid @ beliefs.ability
                if group is not None:
                    # A group's curves have a scale of their own, so ability takes everybody's.
                    ability[own] = grid @ propagation.infer(module, esve, chunk).ability
        return mastery, ability if len(grid) > 1 else None

    def _predictor(self, responses: Responses, group: int | None) -> tuple[Predictor, int]:
        esve, table = ESVE(self.module.items.q), self.module.items.table()

        def predict(chunk: Responses, student: Tensor, item: Tensor) -> Tensor:
            beliefs = propagation.infer(self.module, esve, chunk, group)
            if self.hard:
                lacking = (beliefs.mastery() <= 0.5)[student] & esve.q[item]
                return table[item, lacking.any(1).long()]
            return torch.lerp(table[item, 1], table[item, 0], beliefs.ideal(student, item))

        return predict, propagation.chunk_size(esve.q.shape[1])


def engine_for(module: LatentModel, hard: bool = False) -> Engine:
    """The engine that serves this kind of module."""
    if isinstance(module, HigherOrderDina):
        return Approximate(module, hard)
    assert isinstance(module, ClassModel)
    return Exact(module, hard)
