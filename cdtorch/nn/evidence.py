"""What ESVE knows about a student at the moment of answering an item."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.data.keyed import combine, uniform
from cdtorch.esve import ESVE, Estimate
from cdtorch.esve.rows import count_matmul


class Evidence(NamedTuple):
    """A layer's input: one entry for each answer to predict, from the student's visible answers.

    Attributes:
        item: int64 [N].
        level: int64 [N], skills mastered, with a coin deciding the undetermined ones.
        deficiency: int64 [N], the item's skills that the student lacks, by the same coins.
        mastered: int64 [N], skills surely mastered.
        lacking: int64 [N], the item's skills that the student surely lacks.
        undetermined: int64 [N], the item's skills that are undetermined.
        features: float32 [N, F], whatever the layer's `features` computed.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(30, 6, 2)
    >>> layer = cdtorch.nn.SDLayer(made_up.q.matrix)
    >>> evidence, hidden = cdtorch.training.cross_fit(layer, made_up.responses, made_up.q)[0]
    >>> evidence.level.shape == hidden.shape
    True
    """

    item: Tensor
    level: Tensor
    deficiency: Tensor
    mastered: Tensor
    lacking: Tensor
    undetermined: Tensor
    features: Tensor

    def take(self, index: Tensor | slice) -> "Evidence":
        """The entries at these positions, or at a mask [N] or a slice."""
        return Evidence(*(part[index] for part in self))

    @staticmethod
    def join(parts: Sequence["Evidence"]) -> "Evidence":
        """Several batches as one, in order."""
        return Evidence(*(torch.cat(column) for column in zip(*parts, strict=True)))


def run_esve(esve: ESVE, responses: Responses) -> Estimate:
    """ESVE on one chunk of students. `slips` and `guesses` are [answers]."""
    return esve.sparse(responses.student, responses.item, responses.correct, responses.n_students)


def coins(fingerprints: Tensor, skill_keys: Tensor, seed: int) -> Tensor:
    """bool [students, skills]: a hash of the seed, each student's answers and each skill."""
    return uniform(combine(fingerprints, seed, "coin")[:, None], skill_keys) < 0.5


def gather_evidence(
    esve: ESVE, estimate: Estimate, coin: Tensor, student: Tensor, item: Tensor
) -> Evidence:
    """Evidence, with no features, for the pairs `student`, `item` (int64 [N] each)."""
    vectors = estimate.filled(coin)
    cell = student * len(esve.rows) + esve.row_of_item[item]

    def on_item(skills: Tensor) -> Tensor:
        return count_matmul(skills, esve.rows.T).flatten()[cell].long()

    return Evidence(
        item=item.long(),
        level=vectors.sum(1)[student],
        deficiency=on_item(~vectors),
        mastered=estimate.lower.sum(1)[student],
        lacking=on_item(~estimate.upper),
        undetermined=on_item(estimate.undetermined),
        features=torch.empty(len(item), 0, device=item.device),
    )
