"""The E-steps of EM: exact by enumeration, or approximate by belief propagation."""

from functools import reduce

import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.esve import ESVE
from cdtorch.inference.patterns import gathered, log_terms, merged_batches
from cdtorch.inference.posterior import in_chunks
from cdtorch.inference.propagation import Messages, chunk_size
from cdtorch.nn.curves import HigherOrderDina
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


class Propagation:
    """Gathers a `HigherOrderDina`'s statistics, one sweep on from where the last call left off."""

    exact = False

    def __init__(self, model: HigherOrderDina, responses: Responses) -> None:
        self.model, esve = model, ESVE(model.items.q)
        size = chunk_size(model.items.q.shape[1])
        with torch.no_grad():
            self.messages = [
                (group or 0, Messages(model, esve, chunk, group))
                for group, _, chunk in in_chunks(responses, size, model.groups)
            ]

    def gather(self) -> tuple[Tensor, ...]:
        """NaN for the log-likelihood, then the arguments of the model's `update`."""
        right, answered = self.model.items.table().new_zeros(2, len(self.model.items.q), 2)
        mass = right.new_zeros(len(self.model.groups) or 1, 2, *self.model.curves().shape)
        for row, messages in self.messages:
            messages.sweep()
            for total, part in zip(
                (right, answered, mass[row]), messages.statistics(), strict=True
            ):
                total += part
        return right.new_tensor(torch.nan), right, answered, mass
