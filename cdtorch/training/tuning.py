"""Our own Lightning runs: no banners, no files, and no settings left changed."""

import logging
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.plugins.environments import LightningEnvironment, TorchElasticEnvironment
from lightning.pytorch.strategies import DDPStrategy

from cdtorch.data import Responses
from cdtorch.distributed import rank_and_world_size
from cdtorch.errors import InputError
from cdtorch.progress import stage
from cdtorch.training.data_module import EvidenceDataModule
from cdtorch.training.signals import usual_signals
from cdtorch.training.tracing import LogDataModule

MIN_EPOCHS, MAX_EPOCHS = 10, 20


@contextmanager
def quiet() -> Iterator[None]:
    """Silence Lightning's banners and advice."""
    loggers = [logging.getLogger(name) for name in ("lightning.pytorch", "lightning.fabric")]
    loggers += [logging.getLogger(f"{logger.name}.utilities.rank_zero") for logger in loggers]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"(lightning|torchmetrics)\b")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


class _Epochs(Callback):
    def __init__(self, reached: Callable[[int], None]) -> None:
        self.reached = reached

    def on_train_epoch_start(self, trainer: Trainer, *_: object) -> None:
        self.reached(trainer.current_epoch)


def quiet_trainer(responses: Responses, **settings: Any) -> Trainer:
    """One that writes nothing, on the answers' device and in the processes that share them."""
    device = responses.device
    size = rank_and_world_size(responses.sharded)[1]
    local = int(os.environ.get("LOCAL_WORLD_SIZE", size))
    return Trainer(
        accelerator=device.type,
        devices=local if size > 1 else [device.index or 0] if device.type == "cuda" else 1,
        num_nodes=size // local if size > 1 else 1,
        strategy=DDPStrategy(find_unused_parameters=True) if size > 1 else "auto",
        plugins=[TorchElasticEnvironment() if size > 1 else LightningEnvironment()],
        logger=False,
        enable_checkpointing=False,
        enable_progress_bar=False,
        enable_model_summary=False,
        num_sanity_val_steps=0,
        **settings,
    )


def tune(
    module: LightningModule,
    data: EvidenceDataModule | LogDataModule,
    trainer: Trainer | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    epochs: int = MAX_EPOCHS,
) -> None:
    """Fit `module` in place. With no `trainer`: quietly, under DDP if the answers are sharded."""
    resume = None if checkpoint is None else os.path.expanduser(checkpoint)
    if not isinstance(trainer, Trainer | None):
        raise InputError(f"trainer must be a lightning.pytorch.Trainer, not {trainer!r}.")
    with (
        nullcontext() if trainer else quiet(),
        stage("Tuning", 0 if trainer else epochs) as reached,
    ):
        trainer = trainer or quiet_trainer(
            data.responses,
            min_epochs=min(MIN_EPOCHS, epochs),
            max_epochs=epochs,
            callbacks=[_Epochs(reached)],
        )
        with usual_signals(trainer):
            trainer.fit(module, datamodule=data, ckpt_path=resume, weights_only=True)
