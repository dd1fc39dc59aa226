"""The exact E-step: a posterior over every class."""

import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.nn.latent import ClassModel
from cdtorch.training.patterns import batch_of, log_terms, merged_batches, normalise_


class Enumeration:
    """Gathers a `ClassModel`'s statistics from answers aligned with its items."""

    exact = True

    def __init__(self, model: ClassModel, responses: Responses) -> None:
        self.model = model
        self.batches = list(merged_batches(responses, len(model.class_weights())))

    def gather(self) -> tuple[Tensor, ...]:
        """The log-likelihood, right answers and answers [classes, items], students [classes]."""
        success, weights = self.model.success(), self.model.class_weights()
        terms = log_terms(success, weights)
        sums = [torch.zeros_like(like) for like in (weights[0], success, success, weights)]
        for batch in self.batches:
            students = batch.log_joint(*terms)
            log_likelihood = normalise_(students, batch.count) @ batch.count
            for total, part in zip(sums, (log_likelihood, *batch.tally(students)), strict=True):
                total += part
        return tuple(sums)


def posterior(terms: tuple[Tensor, Tensor, Tensor], chunk: Responses) -> Tensor:
    """[classes, students] for one chunk, from the model's `log_terms`."""
    joint = batch_of(chunk).log_joint(*terms)
    normalise_(joint)
    return joint
