"""Tune a layer with a plain Lightning Trainer: your own logger, callbacks and checkpoints.

Run it with: python -m experiments.train_with_lightning RESPONSES Q OUT
Run it again with the same OUT, and it resumes.
"""

import sys
from pathlib import Path

from lightning.pytorch import Trainer
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger

import cdtorch
from cdtorch.nn import RichSDLayer
from cdtorch.training import EvidenceDataModule, SlipGuessModule


def train(answers: str, matrix: str, out: str, epochs: int = 20) -> Trainer:
    responses, q = cdtorch.read_responses(answers), cdtorch.read_q(matrix)
    layer = RichSDLayer(q.matrix)
    trainer = Trainer(
        max_epochs=epochs,
        logger=CSVLogger(out),
        callbacks=[ModelCheckpoint(out, filename="latest", enable_version_counter=False)],
        log_every_n_steps=10,
    )
    latest = Path(out, "latest.ckpt")
    trainer.fit(
        SlipGuessModule(layer),
        datamodule=EvidenceDataModule(layer, responses, q),
        ckpt_path=latest if latest.exists() else None,
        weights_only=True,
    )
    return trainer


if __name__ == "__main__":
    print(train(sys.argv[1], sys.argv[2], sys.argv[3]).callback_metrics)
