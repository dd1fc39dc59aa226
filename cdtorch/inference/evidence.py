"""Evidence for a whole class: from all of its answers, or cross-fitted."""

from collections.abc import Callable, Iterator
from functools import partial

import torch
from torch import Tensor

from cdtorch.data import QMatrix, Responses
from cdtorch.data.keyed import name_keys
from cdtorch.data.responses import tracked_chunks
from cdtorch.data.splits import answer_folds
from cdtorch.distributed import all_reduce_sum
from cdtorch.esve import ESVE, Estimate
from cdtorch.nn.base import SlipGuessLayer
from cdtorch.nn.evidence import Evidence, coins, gather_evidence, run_esve
from cdtorch.progress import track


def by_chunk(
    responses: Responses, size: int, student: Tensor, item: Tensor
) -> Iterator[tuple[Responses, Tensor, Tensor, Tensor]]:
    """Walk the students in chunks, each with its share of the pairs `student`, `item` [N].

    Yields the chunk, its pairs' students counted from the chunk's start, their items, and their
    positions among the N. Chunks with no pair are skipped.
    """
    ordered, order = student.sort(stable=True)
    for start, chunk in tracked_chunks(responses, size, "Predicting"):
        low, high = torch.searchsorted(ordered, ordered.new_tensor([start, start + size])).tolist()
        if high > low:
            yield chunk, ordered[low:high] - start, item[order[low:high]], order[low:high]


def predict_by_chunk(
    predict: Callable[[Responses, Tensor, Tensor], Tensor],
    responses: Responses,
    size: int,
    student: Tensor,
    item: Tensor,
) -> Tensor:
    """float64 [N]: `predict(chunk, student, item)` for all pairs, in their order."""
    result = torch.empty(len(item), dtype=torch.float64, device=item.device)
    for chunk, students, items, at in by_chunk(responses, size, student, item):
        result[at] = predict(chunk, students, items).double()
    return result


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
        self, chunk: Responses, student: Tensor, item: Tensor, estimate: Estimate | None = None
    ) -> Evidence:
        """Evidence for the pairs `student`, `item` [N], from the answers in `chunk`."""
        estimate = estimate or run_esve(self.esve, chunk)
        return gather_evidence(self.esve, estimate, self.coins(chunk), student, item)

    def layer_input(
        self, layer: SlipGuessLayer, chunk: Responses, student: Tensor, item: Tensor
    ) -> Evidence:
        """The same, with the layer's own features."""
        features = layer.features(chunk, student, item)
        return self.evidence(chunk, student, item)._replace(features=features)


def empty_evidence(layer: SlipGuessLayer, responses: Responses) -> Evidence:
    """Evidence for no pairs, as wide as the layer's features."""
    none = responses.offsets[:0]
    nobody = responses.take_students(none)
    return Evidence(none, none, none, none, none, none, layer.features(nobody, none, none))


@torch.no_grad()
def cross_fit(
    layer: SlipGuessLayer, responses: Responses, q: QMatrix, folds: int = 10, seed: int = 0
) -> list[tuple[Evidence, Tensor]]:
    """Evidence for every answer, computed without the fold that the answer is in.

    ESVE builds its vectors to explain the answers that it sees, so only hidden answers show how
    far those vectors can be trusted.

    Args:
        layer: Gives the features. It is left having observed all the answers.
        responses: Answers with the items of `q`, in its order.
        q: The Q-matrix.
        folds: How many.
        seed: Of the folds and the coins.

    Returns:
        For each fold, its evidence and the positions of its answers (int64 [N]).

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(30, 6, 2)
    >>> folds = cross_fit(cdtorch.nn.SDLayer(made_up.q.matrix), made_up.responses, made_up.q)
    >>> len(folds), sum(len(hidden) for _, hidden in folds)
    (10, 180)
    """
    builder, total = EvidenceBuilder(q, seed), partial(all_reduce_sum, over=responses)
    fold = answer_folds(responses, folds, seed, "cross-fit")
    student, item = responses.student, responses.item.long()
    result = []
    for number in track(range(folds), "Preparing the tuning"):
        hidden = torch.nonzero(fold == number)[:, 0]
        visible = responses.keep_answers(fold != number)
        layer.observe(visible, total)
        # Hidden answers are in student order, so the chunks return them in their own order.
        parts = by_chunk(visible, builder.esve.chunk_size, student[hidden], item[hidden])
        found = [builder.layer_input(layer, *part[:3]) for part in parts]
        result.append((Evidence.join(found or [empty_evidence(layer, responses)]), hidden))
    layer.observe(responses, total)
    return result


def estimate_class(esve: ESVE, responses: Responses) -> Estimate:
    """ESVE on every student, chunk by chunk. `slips` and `guesses` are [answers]."""
    chunks = tracked_chunks(responses, esve.chunk_size, "Finding slips and guesses")
    parts = [run_esve(esve, chunk) for _, chunk in chunks] or [run_esve(esve, responses)]
    return Estimate(*(torch.cat(column) for column in zip(*parts, strict=True)))
