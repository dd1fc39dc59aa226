"""MIRT, NeuralCD and KaNCD. They hold students' own parameters, so they are never saved."""

import copy
import math
from typing import Any, Self

import torch
from lightning.pytorch import LightningModule
from lightning.pytorch.callbacks import EarlyStopping
from torch import Tensor, nn

from cdtorch.data import QMatrix, Responses
from cdtorch.data.splits import answer_draws
from cdtorch.errors import InputError
from cdtorch.metrics.functional import auc
from cdtorch.training.data_module import loader
from cdtorch.training.tuning import quiet, quiet_trainer

# This share of the answers chooses the epoch, up to about this many.
VALIDATION, MOST_VALIDATION = 0.1, 8000
MAX_EPOCHS, PATIENCE = 100, 3
# An epoch has this many steps, as far as the sizes of a batch allow.
STEPS, SMALLEST_BATCH, LARGEST_BATCH = 128, 32, 1024


def _table(rows: int, columns: int) -> nn.Parameter:
    return nn.Parameter(nn.init.xavier_normal_(torch.empty(rows, columns)))


class Baseline(LightningModule):
    """A `Predictor` with a row of `students` for each, and `forward(student, item)` as logits.

    Adam trains it, and the epoch with the best AUC on some of the training answers is kept. New
    students get their rows by as many epochs on their own answers, with all else fixed.
    """

    learning_rate = 0.002
    students: nn.Parameter
    q: Tensor

    def build(self, students: int, items: int, skills: int) -> None:
        """Make the parameters."""
        raise NotImplementedError

    def penalty(self) -> Tensor | float:
        """A negative log prior, for all the answers together."""
        return 0.0

    def fit(self, responses: Responses, q: QMatrix) -> Self:
        self.register_buffer("q", q.matrix.float())
        self.build(responses.n_students, *q.matrix.shape)
        draws = answer_draws(responses, torch.initial_seed(), "tuning")
        held = draws < min(VALIDATION, MOST_VALIDATION / responses.n_answers)
        outcomes = responses.shares()[held]
        if held.all() or not 0 < outcomes.sum() < len(outcomes):
            raise InputError(
                f"{responses.n_answers:,} training answers are too few, or too alike, for "
                f"{type(self).__name__} to choose its epoch on a tenth of them."
            )
        self._seen, self._known = responses.offsets.diff() > 0, responses
        self._best: tuple[float, int, dict[str, Tensor]] = (-math.inf, 0, {})
        # A small class has short epochs, so it is given more of them.
        patience = PATIENCE * max(1, STEPS * SMALLEST_BATCH // responses.n_answers)
        stop = EarlyStopping("val_auc", mode="max", patience=patience)
        self._train(responses.keep_answers(~held), MAX_EPOCHS, responses.keep_answers(held), stop)
        self.load_state_dict(self._best[2])
        return self

    def _train(self, responses: Responses, epochs: int, held: Any = None, *callbacks: Any) -> None:
        answers = responses.student, responses.item.long(), responses.shares()
        size = min(max(responses.n_answers // STEPS, SMALLEST_BATCH), LARGEST_BATCH)
        order = torch.randperm(responses.n_answers, device=responses.device)
        batches = [[part[at] for part in answers] for at in order.split(size)]
        checks = held and loader([(held.student, held.item.long(), held.shares())])
        self._answers = responses.n_answers
        with quiet():
            trainer = quiet_trainer(responses, max_epochs=epochs, callbacks=list(callbacks))
            trainer.fit(self.train(), loader(batches), checks)
        self.to(responses.device).eval()

    def training_step(self, batch: tuple[Tensor, ...], index: int) -> Tensor:
        loss = nn.functional.binary_cross_entropy_with_logits(self(*batch[:2]), batch[2])
        return loss + self.penalty() / self._answers

    def validation_step(self, batch: tuple[Tensor, ...], index: int) -> None:
        found = float(auc(self._chances(*batch[:2]), batch[2].double()))
        self.log("val_auc", found, batch_size=1)
        if found > self._best[0]:
            self._best = found, self.current_epoch + 1, copy.deepcopy(self.state_dict())

    def configure_optimizers(self) -> Any:
        free = [parameter for parameter in self.parameters() if parameter.requires_grad]
        return torch.optim.Adam(free, self.learning_rate, fused=True)

    @torch.no_grad()
    def _chances(self, student: Tensor, item: Tensor) -> Tensor:
        pieces = zip(student.split(2**13), item.split(2**13), strict=True)
        return torch.cat([self(*piece) for piece in pieces]).double().sigmoid()

    def _adapt(self, known: Responses) -> None:
        """Give rows to the students who have answers now, and had none in training."""
        new = known.keep_answers(~self._seen[known.student])
        if not new.n_answers or known is self._known:
            return
        trained = self._best[2]["students"]
        self.requires_grad_(False)
        self.students = nn.Parameter(trained[self._seen].mean(0).expand_as(trained).clone())
        self._train(new, self._best[1])
        self.students.data[self._seen] = trained[self._seen]
        self._known = known

    def predict_at(self, responses: Responses, student: Tensor, item: Tensor) -> Tensor:
        self._adapt(responses)
        return self._chances(student, item)


class MIRT(Baseline):
    """Multidimensional IRT (Reckase, 2009), under normal priors. Its dimensions are not skills.

        P(right) = σ(a_j · θ_i + d_j)

    A student's row is the mean and the log spread of θ, which is fitted by variational Bayes. A
    single θ for each would overfit a short test.
    """

    learning_rate, dimensions = 0.02, 4

    def build(self, students: int, items: int, skills: int) -> None:
        self.students = nn.Parameter(torch.zeros(students, 2 * self.dimensions))
        self.a, self.d = _table(items, self.dimensions), nn.Parameter(torch.zeros(items))
        # The first dimension starts as general ability.
        self.a.data[:, 0] += 1

    def forward(self, student: Tensor, item: Tensor) -> Tensor:
        (theta, log_spread), a = self.students[student].chunk(2, 1), self.a[item]
        logit, variance = (a * theta).sum(1) + self.d[item], (a * log_spread.exp()).square().sum(1)
        if self.training:
            return logit + (variance + 1e-9).sqrt() * torch.randn_like(logit)
        return logit / (1 + math.pi * variance / 8).sqrt()  # the mean over θ, nearly

    def penalty(self) -> Tensor:
        theta, log_spread = self.students.chunk(2, 1)
        terms = theta, log_spread.exp(), 2 * (self.a - self.a.mean(0)), self.d - self.d.mean()
        return torch.stack([term.square().sum() for term in terms]).sum() / 2 - log_spread.sum()


class _Monotone(nn.Linear):
    """Its weights are never negative, so more mastery never lowers the chance."""

    def reset_parameters(self) -> None:
        nn.init.xavier_normal_(self.weight)
        nn.init.zeros_(self.bias)

    def forward(self, values: Tensor) -> Tensor:
        return nn.functional.linear(values, self.weight.abs(), self.bias)


class NCDM(Baseline):
    """NeuralCD (Wang et al., 2020), with h = σ(its own table) for students and items.

    P(right) = σ(monotone network(q_j ∘ (h_i − difficulty_j) × discrimination_j))
    """

    widths, activation = (512, 256), nn.Sigmoid

    def build(self, students: int, items: int, skills: int) -> None:
        self.embed(students, items, skills)
        self.discrimination, (first, second) = _table(items, 1), self.widths
        self.network = nn.Sequential(
            *(_Monotone(skills, first), self.activation(), nn.Dropout(0.5)),
            *(_Monotone(first, second), self.activation(), nn.Dropout(0.5)),
            _Monotone(second, 1),
        )

    def embed(self, students: int, items: int, skills: int) -> None:
        self.students, self.items = _table(students, skills), _table(items, skills)

    def by_skill(self, rows: Tensor, side: int) -> Tensor:
        """[n, skills], from rows of `students` (side 0) or of `items` (side 1)."""
        return rows.sigmoid()

    def forward(self, student: Tensor, item: Tensor) -> Tensor:
        gap = self.by_skill(self.students[student], 0) - self.by_skill(self.items[item], 1)
        return self.network(self.q[item] * gap * self.discrimination[item].sigmoid())[:, 0]

    @torch.no_grad()
    def mastery(self, responses: Responses) -> Tensor:
        """[students, skills]: h."""
        self._adapt(responses)
        return self.by_skill(self.students, 0)


class KaNCD(NCDM):
    """NeuralCD whose skills share factors (Wang et al., 2023), in its GMF form.

    h_ik = σ(w · (student_i ∘ skill_k) + b), and difficulty likewise
    """

    widths, activation, dimensions = (256, 128), nn.Tanh, 20  # type: ignore[assignment]

    def embed(self, students: int, items: int, skills: int) -> None:
        super().embed(students, items, self.dimensions)
        self.skills, self.w = _table(skills, self.dimensions), _table(2, self.dimensions)
        self.b = nn.Parameter(torch.zeros(2))

    def by_skill(self, rows: Tensor, side: int) -> Tensor:
        return ((rows * self.w[side]) @ self.skills.T + self.b[side]).sigmoid()


BASELINES = {"mirt": MIRT, "ncdm": NCDM, "kancd": KaNCD}
