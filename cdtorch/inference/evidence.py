"""ESVE as inference: bounds on each skill, and the evidence that a layer predicts from."""

from functools import cached_property

import torch
from torch import Tensor
from typing_extensions import override

from cdtorch.data import QMatrix, Responses
from cdtorch.data.keyed import name_keys
from cdtorch.data.responses import tracked_chunks
from cdtorch.esve import ESVE, Estimate
from cdtorch.inference.posterior import Posterior, in_chunks
from cdtorch.nn.base import SlipGuessLayer, chances
from cdtorch.nn.evidence import Evidence, coins, gather_evidence, run_esve


class EvidenceBuilder:
    """Reads evidence off students' answers, under one Q-matrix and seed."""

    def __init__(self, q: QMatrix, seed: int) -> None:
        self.esve = ESVE(q.matrix)
        self.skill_keys = name_keys(q.skills.tolist(), q.matrix.device)
        self.seed = seed

    def coins(self, chunk: Responses) -> Tensor:
        """bool [students, skills], for undetermined skills."""
        return coins(chunk.fingerprints(), self.skill_keys, self.seed)

    def evidence(
        self, chunk: Responses, student: Tensor, item: Tensor, estimate: Estimate
    ) -> Evidence:
        """Evidence for the pairs `student`, `item` [N], from the answers in `chunk`."""
        return gather_evidence(self.esve, estimate, self.coins(chunk), student, item)

    def gather(
        self, layer: SlipGuessLayer, visible: Responses, student: Tensor, item: Tensor
    ) -> Evidence:
        """The same with the layer's features, for a whole class. `student` must be ascending."""
        none, size = student[:0], self.esve.chunk_size
        features = layer.features(visible.take_students(none), none, none)
        parts = [Evidence(none, none, none, none, none, none, features)]
        for _, at, chunk in in_chunks(visible, size):
            own = slice(*torch.searchsorted(student, torch.stack([at[0], at[-1] + 1])).tolist())
            if own.stop > own.start:
                posterior = EsvePosterior(at, chunk, self, layer)
                parts.append(posterior.evidence(student[own] - at[0], item[own]))
        return Evidence.join(parts)


class EsvePosterior(Posterior):
    """ESVE's bounds on each skill, and a `layer` that predicts from them."""

    def __init__(
        self, at: Tensor, responses: Responses, builder: EvidenceBuilder, layer: SlipGuessLayer
    ) -> None:
        super().__init__(at, responses)
        self._builder, self._layer = builder, layer

    @cached_property
    def _estimate(self) -> Estimate:
        return run_esve(self._builder.esve, self.responses)

    def evidence(self, student: Tensor, item: Tensor) -> Evidence:
        """The layer's input for the pairs `student`, `item` [N]."""
        found = self._builder.evidence(self.responses, student, item, self._estimate)
        return found._replace(features=self._layer.features(self.responses, student, item))

    @override
    def predict(self, student: Tensor, item: Tensor) -> Tensor:
        return chances(self._layer, self.evidence(student, item))

    @override
    def mastery(self) -> Tensor:
        return self._estimate.lower.float().masked_fill_(self._estimate.undetermined, torch.nan)

    @override
    def vectors(self) -> tuple[Tensor, None]:
        return self._estimate.filled(self._builder.coins(self.responses)), None

    @override
    def dropped(self) -> Tensor:
        return torch.stack([self._estimate.slips, self._estimate.guesses], 1)


def estimate_class(esve: ESVE, responses: Responses) -> Estimate:
    """ESVE on every student, chunk by chunk. `slips` and `guesses` are [answers]."""
    chunks = tracked_chunks(responses, esve.chunk_size, "Finding slips and guesses")
    parts = [run_esve(esve, chunk) for _, chunk in chunks] or [run_esve(esve, responses)]
    return Estimate(*(torch.cat(column) for column in zip(*parts, strict=True)))
