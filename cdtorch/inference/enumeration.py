"""The exact E-step: a posterior over every class."""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.data.responses import tracked_chunks
from cdtorch.inference.patterns import (
    batch_of,
    chunk_size,
    gathered,
    log_terms,
    merged_batches,
    normalise_,
)
from cdtorch.nn.latent import ClassModel


class Enumeration:
    """Gathers a `ClassModel`'s statistics from answers aligned with its items."""

    exact = True

    def __init__(self, model: ClassModel, responses: Responses, rough: bool = False) -> None:
        self.model, classes = model, len(model.class_weights())
        self.batches = {
            group: list(merged_batches(part, classes, rough))
            for group, _, part in responses.by_group(model.groups)
            # Only students with no weight are outside the model's groups.
            if group is not None or not model.groups
        }

    def gather(self) -> tuple[Tensor, ...]:
        """The log-likelihood, right answers and answers [classes, items], and students
        [groups, classes]. Each student counts by their weight."""
        success = self.model.success()
        parts, masses = [], []
        for group in range(len(self.model.groups)) or [None]:
            terms = log_terms(success, self.model.class_weights(group))
            *sums, mass = gathered(self.batches.get(group, []), terms)
            parts.append(sums)
            masses.append(mass)
        return *(reduce(torch.add, own) for own in zip(*parts, strict=True)), torch.stack(masses)


def posterior(terms: tuple[Tensor, Tensor, Tensor], chunk: Responses) -> Tensor:
    """[classes, students] for one chunk, from the model's `log_terms`."""
    joint = batch_of(chunk).log_joint(*terms)
    normalise_(joint)
    return joint


class Posterior(NamedTuple):
    """Some students of one `group`: positions `at` [S], answers, and `belief` [classes, S]."""

    group: int | None
    at: Tensor
    chunk: Responses
    belief: Tensor


def posteriors(model: ClassModel, responses: Responses) -> Iterator[Posterior]:
    """Every student's posterior under their own group's prior, a chunk at a time."""
    success = model.success()
    for group, at, part in responses.by_group(model.groups):
        terms, size = log_terms(success, model.class_weights(group)), chunk_size(part, len(success))
        for start, chunk in tracked_chunks(part, size, "Diagnosing"):
            yield Posterior(group, at[start : start + size], chunk, posterior(terms, chunk))
