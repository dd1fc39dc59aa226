"""The LightningModule and LightningDataModule that tune a slip and guess layer."""

import math
from functools import partial
from typing import Any, NamedTuple

import torch
from lightning.pytorch import LightningDataModule, LightningModule
from lightning.pytorch.callbacks import Callback, EarlyStopping
from torch import Tensor
from torch.utils.data import DataLoader, DistributedSampler
from torchmetrics import MeanMetric, MeanSquaredError
from torchmetrics.classification import BinaryAUROC

from cdtorch.data import QMatrix, Responses, align, read_q, read_responses
from cdtorch.data.splits import answer_draws, answer_folds
from cdtorch.distributed import all_reduce_sum, shard, sizes
from cdtorch.errors import InputError
from cdtorch.metrics import answer_losses
from cdtorch.nn.base import SlipGuessLayer
from cdtorch.nn.evidence import Evidence
from cdtorch.training.cross_fitting import cross_fit

# Larger batches fall out of the cache.
BATCH_ANSWERS = 40_000
_TOO_COARSE = ("16-true", "bf16-true")


class Batch(NamedTuple):
    """Evidence and outcomes (bool [N]), with answer counts over all processes."""

    evidence: Evidence
    correct: Tensor
    batch_answers: int
    epoch_answers: int


def _loader(batches: Any) -> DataLoader:
    # Collation costs more than a step, and DDP's own sampler would pad by repeating batches.
    whole: Any = DistributedSampler(batches, num_replicas=1, rank=0, shuffle=False)
    return DataLoader(batches, batch_size=None, sampler=whole, collate_fn=lambda batch: batch)


class EvidenceDataModule(LightningDataModule):
    """Cross-fitted ESVE evidence, each batch from one hidden fold.

    Under DDP each process takes its own students.

    Args:
        layer: The layer to tune, built from `q.matrix`.
        responses: The answers.
        q: The Q-matrix.
        folds: How many, at least 2.
        validation: The share of the answers that is kept out of the loss.
        seed: Of the folds, the validation answers and the coins.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(100, 6, 2)
    >>> layer = cdtorch.nn.SDLayer(made_up.q.matrix)
    >>> data = EvidenceDataModule(layer, made_up.responses, made_up.q)
    >>> data.setup()
    >>> len(data.train_dataloader())
    10
    """

    def __init__(
        self,
        layer: SlipGuessLayer,
        responses: Responses,
        q: QMatrix,
        *,
        folds: int = 10,
        validation: float = 0.1,
        seed: int = 0,
    ) -> None:
        super().__init__()
        if folds < 2 or not 0 <= validation < 1:
            raise InputError("Tuning needs at least 2 folds, and a validation share in [0, 1).")
        q = read_q(q)
        responses = read_responses(responses, q=q)
        if q.items_named and responses.items_named:
            self.responses, self.q = responses.with_items(q.items), q.to(responses.device)
        else:
            self.responses, self.q = align(responses, q)
        if (layer.n_items, layer.n_skills) != self.q.matrix.shape:
            raise InputError("The layer was built from a Q-matrix of another shape.")
        self.layer, self.folds, self.validation, self.seed = layer, folds, validation, seed
        self.training_batches: list[Batch] = []
        self.validation_batches: list[Batch] = []

    def setup(self, stage: str | None = None) -> None:
        if self.training_batches:
            return
        if self.trainer is not None and self.trainer.world_size > 1:
            self.responses = shard(self.responses)
        correct = self.responses.correct
        held = answer_draws(self.responses, self.seed, "tuning") < self.validation
        if all_reduce_sum((~held).sum(), self.responses) == 0:
            held = torch.zeros_like(held)
        folds = cross_fit(self.layer, self.responses, self.q, self.folds, self.seed)
        # A large fold is dealt into several batches, the same under any sharding.
        pieces = math.ceil(sizes(self.responses)[1] / (self.folds * BATCH_ANSWERS))
        piece = answer_folds(self.responses, pieces, self.seed, "batch").masked_fill_(held, -1)
        dealt = []
        for part, at in folds:
            own = piece[at].long() + 1
            chosen = own.argsort(stable=True).split(own.bincount(minlength=pieces + 1).tolist())
            dealt.append([(part.take(index), correct[at[index]]) for index in chosen[1:]])
        self.training_batches = self._batches([fold[n] for n in range(pieces) for fold in dealt])
        evidence = Evidence.join([part.take(held[at]) for part, at in folds])
        outcomes = torch.cat([correct[at[held[at]]] for _, at in folds])
        self.validation_batches = self._batches([(evidence, outcomes)])

    def _batches(self, parts: list[tuple[Evidence, Tensor]]) -> list[Batch]:
        own = self.responses.offsets.new_tensor([len(correct) for _, correct in parts])
        counts = all_reduce_sum(own, self.responses).tolist()
        return [Batch(*part, n, sum(counts)) for part, n in zip(parts, counts, strict=True) if n]

    def training_evidence(self) -> tuple[Evidence, Tensor]:
        """This process's training evidence and outcomes (bool [N]), all folds together."""
        batches = self.training_batches
        return Evidence.join([b.evidence for b in batches]), torch.cat([b.correct for b in batches])

    def train_dataloader(self) -> DataLoader:
        return _loader(self.training_batches)

    def val_dataloader(self) -> DataLoader:
        return _loader(self.validation_batches)


class SlipGuessModule(LightningModule):
    """Tunes any slip and guess layer under binary cross-entropy plus the layer's penalty.

    Logs `train_loss`, `val_loss`, `val_auc` and `val_rmse`.

    Args:
        layer: The layer, whose parameters change in place.
        learning_rate: Adam's, at the start.
        decay: What each epoch multiplies the learning rate by.
        patience: Stop after this many epochs without a lower `val_loss`, unless the Trainer has an
            `EarlyStopping` of its own.

    >>> from cdtorch.nn import SDLayer
    >>> SlipGuessModule(SDLayer(torch.eye(2, dtype=torch.bool)), patience=2).hparams.patience
    2
    """

    initialised: Tensor

    def __init__(
        self,
        layer: SlipGuessLayer,
        learning_rate: float = 0.04,
        decay: float = 0.8,
        patience: int = 4,
    ) -> None:
        super().__init__()
        # Plain numbers only: anything else in a checkpoint fails to load safely.
        settings = {"learning_rate": float(learning_rate), "decay": float(decay)}
        self.save_hyperparameters({**settings, "patience": int(patience)})
        self.layer = layer
        self.val_loss, self.val_auc = MeanMetric(), BinaryAUROC(validate_args=False)
        self.val_rmse = MeanSquaredError(squared=False)
        self.register_buffer("initialised", torch.tensor(False))
        self._has_run = False

    def setup(self, stage: str) -> None:
        if (precision := self.trainer.precision) in _TOO_COARSE:
            raise InputError(
                f"Rates near 0 and 1 do not survive precision={precision!r}. Give the Trainer "
                f"'32-true' or {precision.replace('true', 'mixed')!r}."
            )
        data = getattr(self.trainer, "datamodule", None)
        if stage == "fit" and not self.initialised and isinstance(data, EvidenceDataModule):
            self.layer.initialise(
                *data.training_evidence(), partial(all_reduce_sum, over=data.responses)
            )
            self.layer.constrain()
            self.initialised.fill_(True)

    def on_fit_start(self) -> None:
        # A Trainer counts epochs on from its last fit, so it would end this one early or at once.
        if self.trainer.global_step and not self._has_run and self.trainer.ckpt_path is None:
            raise InputError(
                "This Trainer has already trained a model. Make a new one for each fit."
            )
        self._has_run = True

    def forward(self, evidence: Evidence) -> Tensor:
        """P(right), [N]."""
        return self.layer(evidence)

    def training_step(self, batch: Batch, index: int) -> Tensor:
        right = self(batch.evidence).float()
        chance = torch.where(batch.correct, right, 1 - right)
        # DDP averages over processes, whose shares of the batch differ.
        scale = self.trainer.world_size / batch.batch_answers
        loss = -(chance + 1e-7).log().sum() * scale + self.layer.penalty() / batch.epoch_answers
        self.log("train_loss", loss, batch_size=batch.batch_answers)
        return loss

    def optimizer_step(self, *args: Any, **kwargs: Any) -> None:
        super().optimizer_step(*args, **kwargs)
        self.layer.constrain()

    def validation_step(self, batch: Batch, index: int) -> None:
        right = self(batch.evidence).float().clamp(0, 1)
        self.val_loss.update(answer_losses(right, batch.correct))
        self.val_auc.update(right, batch.correct.long())
        self.val_rmse.update(right, batch.correct.float())
        for name in ("val_loss", "val_auc", "val_rmse"):
            self.log(name, getattr(self, name), batch_size=batch.batch_answers)

    def configure_optimizers(self) -> Any:
        optimiser = torch.optim.Adam(self.parameters(), self.hparams["learning_rate"], fused=True)
        schedule = torch.optim.lr_scheduler.ExponentialLR(optimiser, self.hparams["decay"])
        return [optimiser], [schedule]

    def configure_callbacks(self) -> list[Callback]:
        if self.trainer.early_stopping_callback is not None:
            return []
        patience = self.hparams["patience"]
        return [EarlyStopping("val_loss", min_delta=2e-5, patience=patience, strict=False)]
