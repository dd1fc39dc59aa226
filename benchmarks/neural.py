"""`esve-sd-rich` and our own `ncdm` against EduCDM's NCDM on ASSIST2009's published split."""

import io
import time
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout, suppress

import torch
from torch import Tensor

import cdtorch
from benchmarks.measure import ONE_RUN, Measurement, Run, call, in_turns

BATCH = 256
MAX_EPOCHS = 10


class Overfitted(Exception):
    """Two epochs have passed without a better validation AUC."""


def _batches(part: cdtorch.Responses, q: Tensor) -> list[tuple[Tensor, ...]]:
    student, item = part.student, part.item.long()
    return [
        (student[at], item[at], q[item[at]].float(), part.correct[at].float())
        for at in torch.randperm(part.n_answers).split(BATCH)
    ]


def _ncdm(data: "cdtorch.datasets.Dataset", epochs: int) -> Run:
    """The training up to the best epoch on validation, with its test AUC and that epoch."""
    from EduCDM import NCDM

    torch.manual_seed(0)
    train, valid, test = (_batches(part, data.q.matrix) for part in data.parts.values())
    peer = NCDM(data.q.n_skills, data.q.n_items, data.responses.n_students)
    results: list[tuple[float, float, float, int]] = []

    class Epochs:
        """The batches. NCDM's own loop runs every epoch, so each is scored as it ends."""

        seconds = 0.0

        def __iter__(self) -> Iterator[tuple[Tensor, ...]]:
            start = time.process_time()
            yield from train
            self.seconds += time.process_time() - start
            results.append(
                (peer.eval(valid)[0], self.seconds, peer.eval(test)[0], len(results) + 1)
            )
            peer.ncdm_net.train()
            if len(results) - max(results)[3] == 2:
                raise Overfitted

    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()), suppress(Overfitted):
        peer.train(Epochs(), epoch=epochs)
    _, seconds, auc, epoch = max(results)
    return Run(seconds, (auc, epoch))


def run(quick: bool = False) -> Iterator[Measurement]:
    import cdtorch.evaluation.neural  # Neither side's imports are timed.

    data = cdtorch.datasets.load("assist2009")
    train, test = data.parts["train"], data.parts["test"]
    names = ("esve-sd-rich",) if quick else ("esve-sd-rich", "ncdm")
    *ours, theirs = in_turns(
        *(call(cdtorch.evaluate, train, data.q, name, test=test) for name in names),
        lambda: _ncdm(data, 1 if quick else MAX_EPOCHS),
        runs=ONE_RUN,
    )
    peer_auc, epoch = theirs[0].result
    for name, own in zip(names, ours, strict=True):
        auc = own[0].result.mean.loc[name, "auc"]
        yield Measurement(
            f"Evaluating `{name}` on ASSIST2009, against EduCDM's NCDM",
            own,
            theirs,
            faster=True,
            note=f"test AUC {auc:.3f} against {peer_auc:.3f}, at NCDM's epoch {epoch}",
        )
