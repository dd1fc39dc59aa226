"""Exact posteriors, over every class of a finite mixture."""

from collections.abc import Iterator
from functools import cached_property
from typing import Generic, TypeVar

from torch import Tensor
from typing_extensions import override

from cdtorch.data import Responses
from cdtorch.inference import patterns
from cdtorch.inference.posterior import Posterior, ProfilePosterior, Profiles, two_outcomes
from cdtorch.nn.fuzzy import FuzzyMixture, proficiency_of
from cdtorch.nn.latent import ClassModel
from cdtorch.nn.vectors import VectorMixture

M = TypeVar("M", bound=ClassModel)
# With more than one pair asked in this many cells, it is quicker to predict every cell.
_SPARSE_PAIRS = 20
# Up to here, the vectors are listed unasked.
EXACT_SKILLS = 12
# That is so for no more than so many vectors × items, and vectors × students.
_EXACT_ITEM_CELLS, _EXACT_STUDENT_CELLS = 2**20, 2**27


def lists_vectors(students: int, items: int, skills: int) -> bool:
    """Whether listing every student vector is cheap enough to do unasked."""
    vectors = 2**skills
    return (
        skills <= EXACT_SKILLS
        and vectors * items <= _EXACT_ITEM_CELLS
        and vectors * students <= _EXACT_STUDENT_CELLS
    )


class _Tables(Generic[M]):
    """What all chunks of one `group` share."""

    def __init__(self, module: M, group: int | None) -> None:
        self.module, self.group, self.success = module, group, module.success()
        self.terms = patterns.log_terms(self.success, module.class_weights(group))

    @cached_property
    def mastery(self) -> Tensor:
        return self.module.class_mastery(self.group)

    @cached_property
    def ability(self) -> Tensor:
        return self.module.class_ability()


class ClassPosterior(Posterior, Generic[M]):
    """Under the prior of the students' own `group`."""

    def __init__(self, at: Tensor, responses: Responses, tables: _Tables[M]) -> None:
        super().__init__(at, responses)
        self.tables, self.module, self.group = tables, tables.module, tables.group

    @classmethod
    def of(cls, module: M, responses: Responses) -> "Iterator[ClassPosterior[M]]":
        """Of all the students, a chunk at a time."""
        for group, at, part in responses.by_group(module.groups):
            tables = _Tables(module, group)
            for start, chunk in part.chunks(patterns.chunk_size(part, len(tables.success))):
                yield cls(at[start:][: chunk.n_students], chunk, tables)

    @cached_property
    def belief(self) -> Tensor:
        """[classes, S]."""
        joint = patterns.batch_of(self.responses).log_joint(*self.tables.terms)
        patterns.normalise_(joint)
        return joint

    @override
    def mastery(self) -> Tensor:
        return self.belief.T @ self.tables.mastery

    @override
    def ability(self) -> Tensor:
        return self.tables.ability @ self.belief

    @override
    def predict(self, student: Tensor, item: Tensor) -> Tensor:
        success = self.tables.success
        if len(item) * _SPARSE_PAIRS > len(self.at) * success.shape[1]:
            return (success.T @ self.belief)[item, student]
        return (success[:, item] * self.belief[:, student]).sum(0)


class VectorPosterior(ClassPosterior[VectorMixture]):
    """The classes are sets of skill vectors."""

    @override
    def vectors(self) -> tuple[Tensor, Tensor]:
        best, chance = self.module.likeliest(self.belief, self.group)
        return self.module.vectors[best], chance

    @override
    def profiles(self) -> Profiles:
        by_class = (self.belief @ self.responses.student_weights())[self.module.class_of]
        return Profiles(self.module.vectors, by_class * self.module.within_class(self.group))

    @override
    def predictive(self, students: Tensor) -> ProfilePosterior:
        chances = two_outcomes(self.tables.success)[None]
        return ProfilePosterior(self.belief.T[students], self.tables.mastery, chances)


class ModePosterior(VectorPosterior):
    """Predicts as if each student's likeliest vector were known."""

    @override
    def predict(self, student: Tensor, item: Tensor) -> Tensor:
        best = self.module.likeliest(self.belief, self.group)[0]
        return self.tables.success[self.module.class_of[best[student]], item]


class MeanTraitsPosterior(ClassPosterior[FuzzyMixture]):
    """FuzzyCDF from point estimates: each student's θ, b and a are taken at their means."""

    @override
    def mastery(self) -> Tensor:
        return proficiency_of(self.belief.T @ self.module.traits)

    @override
    def predict(self, student: Tensor, item: Tensor) -> Tensor:
        return self.module.chance(self.mastery()[student], item)
