"""Training a tracer with Lightning."""

import math
from functools import cached_property
from typing import Any

import torch
from lightning.pytorch import LightningDataModule
from torch import Tensor
from torch.nn.functional import binary_cross_entropy
from torch.utils.data import DataLoader

from cdtorch.data import Responses
from cdtorch.data.keyed import uniform
from cdtorch.distributed import all_reduce_sum, shard, sizes
from cdtorch.nn.tracing.module import Tracer, trace
from cdtorch.nn.tracing.schedule import Schedule
from cdtorch.training.data_module import loader
from cdtorch.training.lightning import ScoredModule, checked_rate

_BATCH_ANSWERS = 100_000
# Few batches are repeated to fill an epoch.
_FEWEST_STEPS = 3
# A step takes as long as its longest run, so training leaves out what a run has past so many.
MOST_LEVELS = 1500


class LogBatch:
    """Some students' `log`, and answer counts over all processes.

    It is no tuple or dataclass, since Lightning would rebuild those to change their precision.
    """

    def __init__(self, log: Schedule, batch_answers: int, epoch_answers: int) -> None:
        self.log, self.batch_answers, self.epoch_answers = log, batch_answers, epoch_answers


class LogDataModule(LightningDataModule):
    """An ordered log in batches of whole students, of whom a share is for `validation`."""

    def __init__(self, responses: Responses, q: Tensor, validation: float, seed: int) -> None:
        super().__init__()
        self.responses, self.q, self.validation, self.seed = responses, q, validation, seed

    def setup(self, stage: str | None = None) -> None:
        if self.trainer is not None and self.trainer.world_size > 1:
            self.responses = shard(self.responses)
        if self.trainer is not None and stage == "fit":
            module: Any = self.trainer.lightning_module
            module.tracer.layer.observe(self.responses.take_students(~self._held))

    @cached_property
    def _held(self) -> Tensor:
        """bool [students]: those for validation."""
        responses = self.responses
        held = uniform(responses.student_keys, self.seed, "tuning") < self.validation
        return held & (all_reduce_sum(responses.offsets.diff()[~held].sum(), responses) > 0)

    def _batches(self, chosen: Tensor) -> list[LogBatch]:
        """Dealt by the students' ids, so they are the same under any sharding."""
        responses = self.responses.take_students(chosen)
        pieces = math.ceil(sizes(responses)[1] / _BATCH_ANSWERS)
        piece = (uniform(responses.student_keys, self.seed, "batch") * pieces).long()
        parts = (responses.take_students(piece == n) for n in range(pieces))
        logs = [Schedule.of(part, self.q, MOST_LEVELS) for part in parts]
        own = responses.offsets.new_tensor([len(log.place) for log in logs])
        counts = all_reduce_sum(own, responses).tolist()
        return [LogBatch(log, n, sum(counts)) for log, n in zip(logs, counts, strict=True) if n]

    @cached_property
    def training_batches(self) -> list[LogBatch]:
        return self._batches(~self._held)

    def train_dataloader(self) -> DataLoader:
        batches = self.training_batches
        return loader(batches * math.ceil(_FEWEST_STEPS / len(batches)))

    def val_dataloader(self) -> DataLoader:
        return loader(self._batches(self._held))


class TraceModule(ScoredModule):
    """Trains a `tracer` under the binary cross-entropy of each next answer, plus its penalty.

    It logs `train_loss`, `val_loss`, `val_auc` and `val_rmse`. The learning rate falls in a
    straight line to 0 over the Trainer's steps.
    """

    def __init__(self, tracer: Tracer, learning_rate: float | None = None) -> None:
        super().__init__()
        self.save_hyperparameters({"learning_rate": checked_rate(learning_rate, 0.25)})
        self.tracer = tracer

    def transfer_batch_to_device(self, batch: LogBatch, device: torch.device, _: int) -> LogBatch:
        return LogBatch(batch.log.to(device), batch.batch_answers, batch.epoch_answers)

    def training_step(self, batch: LogBatch, index: int) -> Tensor:
        # Thousands of small steps would gain nothing from half precision, and lose their digits.
        with torch.autocast(self.device.type, enabled=False):
            rates, share = self.tracer.rates(), batch.log.responses.shares()
            found = trace(rates, batch.log)
            filtered, predicted = (
                binary_cross_entropy(right, share.to(right.dtype), reduction="sum")
                for right in (found.filtered, found.predicted)
            )
        # DDP averages over processes, whose shares of the batch differ.
        scale = self.trainer.world_size / batch.batch_answers
        self.log("train_loss", predicted * scale, batch_size=batch.batch_answers)
        return (filtered + predicted) * scale + self.tracer.penalty(rates) / batch.epoch_answers

    def validation_step(self, batch: LogBatch, index: int) -> None:
        with torch.autocast(self.device.type, enabled=False):
            predicted = self.tracer(batch.log).predicted
        self.val_scores.update(predicted.float(), batch.log.responses.shares())
        self.log_dict(self.val_scores, batch_size=batch.batch_answers)

    def configure_optimizers(self) -> Any:
        optimiser = self.adam((0.8, 0.95))
        steps = self.trainer.estimated_stepping_batches
        # A Trainer with no end gives -1, or infinity.
        slope = 1 / steps if steps > 0 else 0
        schedule = torch.optim.lr_scheduler.LambdaLR(optimiser, lambda n: max(1 - slope * n, 0))
        return [optimiser], [{"scheduler": schedule, "interval": "step"}]
