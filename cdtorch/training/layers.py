"""Training a model's layer: on a sample if need be, seeded, and importing Lightning only then."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import torch

from cdtorch.data import QMatrix, Responses
from cdtorch.distributed import anonymous, sample, sizes
from cdtorch.nn.base import SlipGuessLayer

# Cross-fitted evidence is held in memory, at a few hundred bytes an answer.
MAX_TUNING_ANSWERS = 3_000_000


class Trained(NamedTuple):
    """The `SlipGuessModule`, its `EvidenceDataModule`, and what to tell the user."""

    module: Any
    data: Any
    warnings: list[str]


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """For a user's module that starts from random values, or drops out. Their seed is kept."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed % 2**63)
        yield


def build_layer(
    kind: type[SlipGuessLayer], q: QMatrix, seed: int, options: dict[str, Any]
) -> SlipGuessLayer:
    """A fresh layer on Q's device, which starts the same for the same seed."""
    with seeded(seed):
        return kind(q.matrix, **options).to(q.matrix.device)


def train_layer(
    layer: SlipGuessLayer,
    responses: Responses,
    q: QMatrix,
    seed: int,
    trainer: Any,
    checkpoint: Any,
    learning_rate: float | None,
    objective: str = "evidence",
) -> Trained:
    """Train `layer` in place, and leave it ready to predict on the answers' device."""
    from cdtorch.training import lightning, tuning  # slow to import

    (students, answers), warnings = sizes(responses), []
    if answers > MAX_TUNING_ANSWERS:
        responses = sample(responses, students, MAX_TUNING_ANSWERS, seed)
        warnings.append(
            f"The layer was tuned on a seeded sample of {sizes(responses)[0]:,} students."
        )
    # Nothing is logged in our own run, and the marginal likelihood needs no early stop.
    share = 0.0 if objective == "marginal" and trainer is None else 0.1
    data = lightning.EvidenceDataModule(layer, anonymous(responses), q, validation=share, seed=seed)
    with seeded(seed):
        module = lightning.SlipGuessModule(layer, learning_rate, objective=objective, q=q)
        tuning.tune(module, data, trainer, checkpoint)
    return Trained(module.to(responses.device).eval(), data, warnings)
