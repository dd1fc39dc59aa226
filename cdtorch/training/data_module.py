"""The LightningDataModule: a class's answers as batches, for either objective."""

import copy
import math
from functools import cached_property, partial
from typing import Any, NamedTuple

import torch
from lightning.pytorch import LightningDataModule
from torch import Tensor
from torch.utils.data import DataLoader, DistributedSampler

from cdtorch.data import Responses, align, read_q, read_responses
from cdtorch.data.keyed import uniform
from cdtorch.data.pairs import answered_pairs, positions_of
from cdtorch.data.responses import SHOWS
from cdtorch.data.splits import answer_draws, answer_folds
from cdtorch.data.steps import half_marks_as_right
from cdtorch.distributed import all_reduce_sum, count_before, normalised, shard, sizes
from cdtorch.errors import InputError, warn
from cdtorch.inference.evidence import EvidenceBuilder
from cdtorch.nn.base import SlipGuessLayer
from cdtorch.nn.evidence import Evidence
from cdtorch.training.cross_fitting import cross_fit

# Larger batches fall out of the cache: of answers, and of students × vectors.
BATCH_ANSWERS, _BATCH_CELLS = 40_000, 2**19
# A small class is one batch under the marginal objective, repeated to fill an epoch.
_FEWEST_STEPS = 10


class Batch(NamedTuple):
    """Evidence and outcomes [N], with answer counts over all processes.

    An outcome is bool, or with partial credit the share of the marks.
    """

    evidence: Evidence
    correct: Tensor
    batch_answers: int
    epoch_answers: int


class StudentBatch:
    """For the marginal objective: students' `known` answers, and any `pairs` to predict [N]."""

    def __init__(
        self, known: Responses, pairs: tuple[Tensor, ...], counts: tuple[int, int]
    ) -> None:
        self.known, (self.student, self.item, self.correct) = known, pairs
        self.batch_answers, self.epoch_answers = counts

    def to(self, device: torch.device) -> "StudentBatch":
        """Lightning moves a batch by this."""
        pairs = tuple(part.to(device) for part in (self.student, self.item, self.correct))
        return StudentBatch(self.known.to(device), pairs, (self.batch_answers, self.epoch_answers))


def loader(batches: Any) -> DataLoader:
    """Batches as they are. Collation costs more than a step, and DDP's sampler repeats some."""
    whole: Any = DistributedSampler(batches, num_replicas=1, rank=0, shuffle=False)
    return DataLoader(batches, batch_size=None, sampler=whole, collate_fn=lambda batch: batch)


def _outcomes(responses: Responses) -> Tensor:
    return responses.correct if responses.points is None else responses.shares()


class EvidenceDataModule(LightningDataModule):
    """A class's answers, as the objective of the Trainer's `SlipGuessModule` takes them.

    Under `evidence`, each batch is cross-fitted ESVE evidence from one hidden fold. With partial
    credit, the target is the share of the marks, and ESVE takes half marks as right. Under
    `marginal`, each batch holds whole students. Under DDP each process takes its own students.

    Args:
        layer: The layer to tune, built from `q.matrix`. Only fitting changes it.
        responses: The training answers, or anything that `read_responses` takes.
        q: The Q-matrix, or anything that `read_q` takes.
        folds: How many, at least 2.
        validation: The share of the answers that is kept out of the loss.
        seed: Of the folds, the validation answers and the coins.
        test: Other answers of the same students, for `Trainer.test` and `Trainer.predict`. They are
            predicted from all of `responses`, in the order of `test.to_frame()`.

    Raises:
        InputError: If the layer, the answers and Q do not match, or a setting is out of range.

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
        responses: Any,
        q: Any,
        *,
        folds: int = 10,
        validation: float = 0.1,
        seed: int = 0,
        test: Any = None,
    ) -> None:
        super().__init__()
        if folds < 2 or not 0 <= validation < 1:
            raise InputError("Tuning needs at least 2 folds, and a validation share in [0, 1).")
        q = read_q(q)
        responses = read_responses(responses, q=q).one_sitting("A slip and guess layer")
        if q.items_named and responses.items_named:
            self.responses, self.q = responses.with_items(q.items), q.to(responses.device)
        else:
            self.responses, self.q = align(responses, q)
        if (layer.n_items, layer.n_skills) != self.q.matrix.shape:
            raise InputError("The layer was built from a Q-matrix of another shape.")
        self.layer, self.folds, self.validation, self.seed = layer, folds, validation, seed
        self.test = None if test is None else read_responses(test, q=self.q)
        self._known, self._pairs = self.responses, None
        if self.test is not None:
            self.test.without_repeats("A slip and guess layer")
            self._known, student, item = positions_of(self.responses, self.test)
            self._pairs = student, item, _outcomes(self.test).to(item.device)
            if message := answered_pairs(self._known, student, item):
                warn(message)

    def setup(self, stage: str | None = None) -> None:
        if self.trainer is not None and self.trainer.world_size > 1:
            self.responses, self._known = shard(self.responses), shard(self._known)
        if self._marginal and self.responses.points is not None:
            raise InputError(
                "The marginal objective needs right and wrong answers, and these have points. Give "
                "a `pass_mark`, or your Trainer to `Model.fit`, which reads points as steps."
            )
        if stage in (None, "fit"):
            total = partial(all_reduce_sum, over=self.responses)
            self.layer.observe(half_marks_as_right(self.responses), total)
            self.layer.reads_points = self.responses.points is not None

    @property
    def _module(self) -> Any:
        return None if self.trainer is None else self.trainer.lightning_module

    @property
    def _marginal(self) -> bool:
        return getattr(self._module, "mixture", None) is not None

    @cached_property
    def _held(self) -> Tensor:
        """bool [answers]: those for validation."""
        held = answer_draws(self.responses, self.seed, "tuning") < self.validation
        return held & (all_reduce_sum((~held).sum(), self.responses) > 0)

    @cached_property
    def _cross_fitted(self) -> tuple[list[Batch], list[Batch]]:
        responses, correct, held = self.responses, _outcomes(self.responses), self._held
        # Cross-fitting rewrites a layer's buffers, so it gets a copy.
        layer = copy.deepcopy(self.layer).to(responses.device)
        folds = cross_fit(layer, half_marks_as_right(responses), self.q, self.folds, self.seed)
        # A large fold is dealt into several batches, the same under any sharding.
        pieces = math.ceil(sizes(responses)[1] / (self.folds * BATCH_ANSWERS))
        piece = answer_folds(responses, pieces, self.seed, "batch").masked_fill_(held, -1)
        dealt = []
        for part, at in folds:
            own = piece[at].long() + 1
            chosen = own.argsort(stable=True).split(own.bincount(minlength=pieces + 1).tolist())
            dealt.append([(part.take(index), correct[at[index]]) for index in chosen[1:]])
        evidence = Evidence.join([part.take(held[at]) for part, at in folds])
        outcomes = torch.cat([correct[at[held[at]]] for _, at in folds])
        training = self._batches([fold[n] for n in range(pieces) for fold in dealt])
        return training, self._batches([(evidence, outcomes)])

    @property
    def training_batches(self) -> list[Batch]:
        """The cross-fitted evidence of the answers that are not for validation."""
        return self._cross_fitted[0]

    def _counts(self, own: list[int]) -> list[int]:
        return all_reduce_sum(self.responses.offsets.new_tensor(own), self.responses).tolist()

    def _batches(self, parts: list[tuple[Evidence, Tensor]]) -> list[Batch]:
        counts = self._counts([len(correct) for _, correct in parts])
        return [Batch(*part, n, sum(counts)) for part, n in zip(parts, counts, strict=True) if n]

    def _predicting(self, known: Responses, pairs: tuple[Tensor, ...]) -> list[StudentBatch]:
        [count] = self._counts([len(pairs[0])])
        return [StudentBatch(known, pairs, (count, count))] if count else []

    def training_evidence(self) -> tuple[Evidence, Tensor]:
        """This process's training evidence and outcomes (bool [N]), all folds together."""
        batches = self.training_batches
        right = torch.cat([batch.correct for batch in batches]) >= SHOWS
        return Evidence.join([batch.evidence for batch in batches]), right

    def train_dataloader(self) -> DataLoader:
        if not self._marginal:
            return loader(self.training_batches)
        known = normalised(self.responses.keep_answers(~self._held))
        pieces = math.ceil(sizes(known)[0] * 2**self.q.n_skills / _BATCH_CELLS)
        piece = (uniform(known.student_keys, self.seed, "batch") * pieces).long()
        parts = [known.take_students((piece == n).nonzero()[:, 0]) for n in range(pieces)]
        counts, none = self._counts([part.n_answers for part in parts]), (piece[:0],) * 3
        dealt = zip(parts, counts, strict=True)
        batches = [StudentBatch(part, none, (n, sum(counts))) for part, n in dealt if n]
        return loader(batches * math.ceil(_FEWEST_STEPS / len(batches)))

    def val_dataloader(self) -> DataLoader:
        if not self._marginal:
            return loader(self._cross_fitted[1])
        held, known = map(self.responses.keep_answers, (self._held, ~self._held))
        return loader(self._predicting(known, (held.student, held.item.long(), held.correct)))

    def test_dataloader(self) -> DataLoader:
        if self._pairs is None:
            raise InputError("There are no answers to test on. Give the data module `test`.")
        known, (student, item, correct) = self._known, self._pairs
        student = student - count_before(known.n_students, known)
        own = (student >= 0) & (student < known.n_students)
        student, item, correct = student[own], item[own], correct[own]
        if self._marginal:
            return loader(self._predicting(known, (student, item, correct)))
        # The Trainer's layer may have come from a checkpoint.
        layer = copy.deepcopy(getattr(self._module, "layer", self.layer)).to(known.device)
        student, order = student.sort(stable=True)
        with torch.no_grad():
            builder = EvidenceBuilder(self.q, self.seed)
            evidence = builder.gather(layer, half_marks_as_right(known), student, item[order])
        return loader(self._batches([(evidence.take(order.argsort()), correct)]))

    def predict_dataloader(self) -> DataLoader:
        return self.test_dataloader()
