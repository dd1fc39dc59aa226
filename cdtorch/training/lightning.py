"""The LightningModule that tunes a slip and guess layer, under either objective."""

import json
import math
import os
from contextlib import nullcontext, suppress
from functools import partial
from typing import Any, Self

import fsspec
import pandas as pd
import torch
from lightning.pytorch import LightningModule
from lightning.pytorch.callbacks import Callback, EarlyStopping
from torch import Tensor
from torchmetrics import MetricCollection

from cdtorch.data import QMatrix, read_q
from cdtorch.distributed import all_reduce_sum
from cdtorch.errors import InputError
from cdtorch.inference import patterns
from cdtorch.inference.enumeration import VectorPosterior
from cdtorch.inference.posterior import predict
from cdtorch.metrics.classes import AUC, RMSE, LogLoss
from cdtorch.metrics.functional import cross_entropy
from cdtorch.nn.base import SlipGuessLayer, chances, is_untouched
from cdtorch.nn.evidence import Evidence
from cdtorch.nn.marginal import LayerMixture, check_objective
from cdtorch.nn.registry import layer_class, layer_name
from cdtorch.training.data_module import Batch, EvidenceDataModule, StudentBatch

_TOO_COARSE = ("16-true", "bf16-true")
# By objective: the first learning rate, and its decay. Summing out the vectors moves further.
_SCHEDULES = {"evidence": (0.04, 0.8), "marginal": (0.1, 0.85)}
# Where a checkpoint says how to build its layer.
_RECIPE = "cdtorch_layer"


def checked_rate(given: float | None, usual: float) -> float:
    """The learning rate that is `given`, or else the `usual` one."""
    if not 0 <= (rate := float(usual if given is None else given)) < math.inf:
        raise InputError(f"`learning_rate` must be a number of at least 0, not {rate}.")
    return rate


class ScoredModule(LightningModule):
    """What our modules share: their metrics, their optimiser, and the Trainers that they refuse."""

    def __init__(self) -> None:
        super().__init__()
        scores: Any = {"loss": LogLoss(), "auc": AUC(), "rmse": RMSE()}
        self.val_scores = MetricCollection(scores, prefix="val_", compute_groups=False)
        self._has_run = False

    def setup(self, stage: str) -> None:
        if (precision := self.trainer.precision) in _TOO_COARSE:
            raise InputError(
                f"Rates near 0 and 1 do not survive precision={precision!r}. Give the Trainer "
                f"'32-true' or {precision.replace('true', 'mixed')!r}."
            )

    def on_fit_start(self) -> None:
        # A Trainer counts epochs on from its last fit, so it would end this one early or at once.
        if self.trainer.global_step and not self._has_run and self.trainer.ckpt_path is None:
            raise InputError(
                "This Trainer has already trained a model. Make a new one for each fit."
            )
        self._has_run = True

    def adam(self, betas: tuple[float, float]) -> torch.optim.Adam:
        # Under mixed precision, Lightning cannot clip the gradients of a fused optimiser.
        fused = not self.trainer.gradient_clip_val
        return torch.optim.Adam(
            self.parameters(), self.hparams["learning_rate"], betas, fused=fused
        )


class SlipGuessModule(ScoredModule):
    """Tunes any slip and guess layer under binary cross-entropy plus the layer's penalty.

    It logs `train_loss`; `val_loss`, `val_auc` and `val_rmse`; and the same three for `test`.
    `load_from_checkpoint` needs no other argument if the layer is registered.

    Args:
        layer: The layer, whose parameters change in place, or the name of a registered one.
        learning_rate: Adam's, at the start. By default 0.04, or 0.1 under `marginal`.
        decay: What each epoch multiplies the learning rate by. By default 0.8, or 0.85.
        patience: Stop after this many epochs without a lower `val_loss`, unless the Trainer has an
            `EarlyStopping` of its own.
        objective: `evidence` trains on ESVE's one vector a student. `marginal` sums over every
            vector under a learned prior, and so makes the layer a diagnosis of its own.
        q: The Q-matrix, or anything that `read_q` takes. A layer that is named needs it, and
            `marginal` takes any prerequisites from it.
        options: For a layer that is named.

    Raises:
        InputError: If the layer is unknown or cannot take the objective; and in training, if it
            gives no probabilities, or the Trainer has trained another model.

    >>> from cdtorch.nn import SDLayer
    >>> SlipGuessModule(SDLayer(torch.eye(2, dtype=torch.bool)), patience=2).hparams.patience
    2
    """

    initialised: Tensor

    def __init__(
        self,
        layer: str | SlipGuessLayer,
        learning_rate: float | None = None,
        decay: float | None = None,
        patience: int = 4,
        *,
        objective: str = "evidence",
        q: Any = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        super().__init__()
        self._q = None if q is None else read_q(q)
        if isinstance(layer, str):
            if self._q is None:
                raise InputError(f"Building the layer {layer!r} needs `q`.")
            layer = layer_class(layer)(self._q.matrix, **options or {})
        check_objective(objective, type(layer))
        usual_rate, usual_decay = _SCHEDULES[objective]
        rate = checked_rate(learning_rate, usual_rate)
        # Plain values only: anything else in a checkpoint fails to load safely.
        settings = {"learning_rate": rate, "decay": float(usual_decay if decay is None else decay)}
        self.save_hyperparameters({**settings, "patience": int(patience), "objective": objective})
        self.layer, self.mixture = layer, None
        if objective == "marginal":
            hierarchy = self._q.hierarchy if self._q and self._q.prerequisites else None
            self.mixture = LayerMixture(layer, layer.origin.q, hierarchy)
        self.test_scores = self.val_scores.clone(prefix="test_")
        self.register_buffer("initialised", torch.tensor(False))

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        # With this, loading would go through LightningCLI's parser, which cannot take a layer.
        settings = checkpoint.get("hyper_parameters", {})
        checkpoint["hyper_parameters"] = {k: v for k, v in settings.items() if k != "_instantiator"}
        with suppress(TypeError):  # a layer with other options than JSON must be given again
            checkpoint[_RECIPE] = {
                "name": layer_name(self.layer),
                "options": json.dumps(self.layer.origin.options),
                "q": torch.as_tensor(self.layer.origin.q).cpu(),
                "skills": self._q and self._q.skills.tolist(),
                "prerequisites": self._q.prerequisites if self._q else (),
            }
        checkpoint["reads_points"] = self.layer.reads_points

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.layer.reads_points = checkpoint.get("reads_points", False)

    @classmethod
    def load_from_checkpoint(cls, checkpoint_path: Any, *args: Any, **kwargs: Any) -> Self:
        if "layer" not in kwargs:
            kwargs = _layer_of(checkpoint_path) | kwargs
        return super().load_from_checkpoint(checkpoint_path, *args, **kwargs)

    def setup(self, stage: str) -> None:
        super().setup(stage)
        data = getattr(self.trainer, "datamodule", None)
        if stage == "fit" and isinstance(data, EvidenceDataModule):
            if data.layer is not self.layer:
                data.layer = self.layer
                data.setup(stage)
            if not self.initialised and is_untouched(self.layer):
                total = partial(all_reduce_sum, over=data.responses)
                self.layer.initialise(*data.training_evidence(), total)
            self.layer.constrain()
            self.initialised.fill_(True)

    def forward(self, evidence: Evidence) -> Tensor:
        """P(right), [N]."""
        return chances(self.layer, evidence)

    def training_step(self, batch: Batch | StudentBatch, index: int) -> Tensor:
        penalty = self.layer.penalty()
        if isinstance(batch, Batch):
            loss = cross_entropy(self(batch.evidence), batch.correct)
        else:
            assert self.mixture is not None
            terms = patterns.log_terms(self.mixture.success(), self.mixture.class_weights())
            joint = patterns.batch_of(batch.known).log_joint(*terms) * math.log(2)
            loss = -joint.logsumexp(0) @ batch.known.student_weights()
            penalty = penalty - self.mixture.log_prior()
        # DDP averages over processes, whose shares of the batch differ.
        loss = (
            loss * (self.trainer.world_size / batch.batch_answers) + penalty / batch.epoch_answers
        )
        self.log("train_loss", loss, batch_size=batch.batch_answers)
        return loss

    def optimizer_step(self, *args: Any, **kwargs: Any) -> None:
        super().optimizer_step(*args, **kwargs)
        self.layer.constrain()

    def predict_step(self, batch: Batch | StudentBatch, index: int) -> Tensor:
        if isinstance(batch, Batch):
            return self(batch.evidence).float().clamp(0, 1)
        assert self.mixture is not None
        posteriors = VectorPosterior.of(self.mixture, batch.known)
        return predict(posteriors, batch.known.n_students, batch.student, batch.item).float()

    def _score(self, scores: MetricCollection, batch: Batch | StudentBatch, index: int) -> None:
        scores.update(self.predict_step(batch, index), batch.correct)
        self.log_dict(scores, batch_size=batch.batch_answers)

    def validation_step(self, batch: Batch | StudentBatch, index: int) -> None:
        self._score(self.val_scores, batch, index)

    def test_step(self, batch: Batch | StudentBatch, index: int) -> None:
        self._score(self.test_scores, batch, index)

    def configure_optimizers(self) -> Any:
        # The marginal likelihood has flat ridges, where a long memory of early gradients stalls.
        optimiser = self.adam((0.9, 0.999) if self.mixture is None else (0.8, 0.9))
        schedule = torch.optim.lr_scheduler.ExponentialLR(optimiser, self.hparams["decay"])
        return [optimiser], [schedule]

    def configure_callbacks(self) -> list[Callback]:
        if self.trainer.early_stopping_callback is not None:
            return []
        patience = self.hparams["patience"]
        return [EarlyStopping("val_loss", min_delta=2e-5, patience=patience, strict=False)]


def _layer_of(path: Any) -> dict[str, Any]:
    """The arguments that build a checkpoint's layer again."""
    is_file = hasattr(path, "seek")
    with nullcontext(path) if is_file else fsspec.open(os.fspath(path)) as file:
        start = file.tell()
        recipe = torch.load(file, "cpu", weights_only=True).get(_RECIPE)
        file.seek(start)
    if recipe is None:
        raise InputError("This checkpoint does not say how to build its layer. Give it as `layer`.")
    items, skills = (pd.Index(map(str, range(size))) for size in recipe["q"].shape)
    skills = pd.Index(recipe["skills"] or skills)
    q = QMatrix(items, skills, recipe["q"], prerequisites=recipe["prerequisites"])
    return {"layer": recipe["name"], "q": q, "options": json.loads(recipe["options"])}
