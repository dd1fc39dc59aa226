"""Evidence for every answer, from an ESVE run that did not see it."""

from functools import partial

import torch
from torch import Tensor

from cdtorch.data import QMatrix, Responses
from cdtorch.data.splits import answer_folds
from cdtorch.distributed import all_reduce_sum
from cdtorch.errors import InputError
from cdtorch.inference.evidence import EvidenceBuilder
from cdtorch.nn.base import SlipGuessLayer
from cdtorch.nn.evidence import Evidence
from cdtorch.progress import track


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

    Raises:
        InputError: If the answers and Q have different numbers of items, or there is no fold.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(30, 6, 2)
    >>> folds = cross_fit(cdtorch.nn.SDLayer(made_up.q.matrix), made_up.responses, made_up.q)
    >>> len(folds), sum(len(hidden) for _, hidden in folds)
    (10, 180)
    """
    if folds < 1 or responses.n_items != q.n_items:
        raise InputError("Cross-fitting needs a fold, and answers with the items of Q, in order.")
    builder, total = EvidenceBuilder(q, seed), partial(all_reduce_sum, over=responses)
    fold = answer_folds(responses, folds, seed, "cross-fit")
    student, item = responses.student, responses.item.long()
    result = []
    for number in track(range(folds), "Preparing the tuning"):
        hidden = torch.nonzero(fold == number)[:, 0]
        visible = responses.keep_answers(fold != number)
        layer.observe(visible, total)
        result.append((builder.gather(layer, visible, student[hidden], item[hidden]), hidden))
    layer.observe(responses, total)
    return result
