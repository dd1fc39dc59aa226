"""HBCA: a population of Q-matrices, as one tensor, calibrated by ESVE and its dual in turn."""

from dataclasses import dataclass

import torch
from torch import Tensor

from cdtorch.data import Responses, split
from cdtorch.data.keyed import combine, uniform
from cdtorch.distributed import concatenate, own_span, rank_and_world_size
from cdtorch.errors import InputError
from cdtorch.estimators.registry import model_names
from cdtorch.esve.functional import CHUNK_CELLS, dense_bounds, dual
from cdtorch.esve.rows import alike_in_size, count_matmul
from cdtorch.nn.evidence import coins
from cdtorch.nn.rates import Counts, cell_rates, conditional_counts, item_rates, table_cell
from cdtorch.progress import track
from cdtorch.qmatrix.paper.goals import Goal, errors_of, model_goal
from cdtorch.qmatrix.paper.qst import cell_draws, draw_population, parents

VALIDATION = 0.2
# These are scored for a whole population at once. The values tell whether the rates are SD.
PAPER_GOALS = {"sd": True, "esve-sd": True, "si": False, "esve-si": False}
# Any other model is fitted to one matrix at a time, so by default its search is this small.
SMALL_SEARCH = {"population": 10, "iterations": 5, "restarts": 4}
# Errors are summed as integers in these units, so that no batching changes a last digit.
_UNIT = 2**32
_DUAL_BATCH = 25


@dataclass(frozen=True)
class Settings:
    """HBCA's settings. The defaults are the paper's.

    Attributes:
        population: How many matrices.
        iterations: How often each is scored and replaced.
        restarts: How many of the worst are drawn afresh when an iteration finds nothing better.
        dual_students: How many random students DA sees.
        eta: QST links two items when this share of those right on one are right on the other.
        goal: Whose validation MAE to lower: the `sd` model's, the `si` model's, or that of any
            model by name. Or a function `goal(population, training, validation)` to errors.
    """

    population: int = 100
    iterations: int = 100
    restarts: int = 40
    dual_students: int = 100
    eta: float = 0.85
    goal: str | Goal = "sd"

    def __post_init__(self) -> None:
        for name in ("population", "iterations", "dual_students"):
            if not 1 <= getattr(self, name) <= 10_000:
                raise InputError(f"--{name.replace('_', '-')} must be from 1 to 10,000.")
        if self.restarts < 0 or not 0 < self.eta <= 1:
            raise InputError("--restarts must be at least 0, and --eta above 0 and at most 1.")
        if not callable(self.goal) and self.goal not in (*PAPER_GOALS, *model_names()):
            raise InputError(f"--goal must be 'sd', 'si' or a model's name, not {self.goal!r}.")


@dataclass(frozen=True)
class HbcaResult:
    """One skill count's result.

    Attributes:
        best: bool [items, skills], the best matrix ever scored.
        first: The best of the first iteration, which is QST's.
        history: float64 [iterations, 2], each iteration's lowest and mean validation MAE.
    """

    best: Tensor
    first: Tensor
    history: Tensor


class Calibration:
    """The answers, split for validation and laid out for scoring whole populations."""

    def __init__(self, responses: Responses, settings: Settings, seed: int) -> None:
        self.settings, self.seed = settings, seed
        self.training, self.validation = split(responses, VALIDATION, seed, purpose="hbca")
        goal = settings.goal
        self.goal = (
            goal if callable(goal) else None if goal in PAPER_GOALS else model_goal(goal, seed)
        )
        self.parent = parents(self.training, settings.eta)
        self.answers = self.training.dense()
        visible, held = self.answers.T.contiguous(), self.validation.dense().T.contiguous()
        self.right, self.wrong = (visible == 1).float(), (visible == 0).float()
        # Each cell counts toward one of three copies of its item: training, validation, neither.
        copy = torch.where(visible >= 0, 0, torch.where(held >= 0, 1, 2))
        item = torch.arange(len(visible), device=visible.device)[:, None]
        self.item = (copy * len(visible) + item).flatten()
        self.correct = ((visible == 1) | (held == 1)).flatten()

    def coins(self, skill_keys: Tensor) -> Tensor:
        """bool [skills, students], for undetermined skills."""
        return coins(self.training.fingerprints(), skill_keys, self.seed).T.contiguous()

    def score(self, q: Tensor, coin: Tensor) -> tuple[Tensor, Tensor]:
        """The errors [P] and student vectors (bool [P, skills, students]) of `q` [P, J, K]."""
        found, _ = dense_bounds(self.right, self.wrong, q)
        vectors = found.mastered | (coin & ~found.lacking)
        if self.goal:
            return errors_of(self.goal, q, self.training, self.validation), vectors
        items, width = q.shape[1], q.shape[2] + 1
        level = vectors.view(torch.uint8).sum(1, keepdim=True, dtype=torch.uint8).short()
        cell = table_cell(level, count_matmul(q, ~vectors).short(), width).flatten(1)
        counts = conditional_counts(self.item, cell, self.correct, 3 * items, width)
        training, held = (
            Counts(*(c[:, n * items : (n + 1) * items] for c in counts)) for n in (0, 1)
        )
        sd = PAPER_GOALS[str(self.settings.goal)]
        rates = cell_rates(training) if sd else item_rates(training)[..., None]
        rates = (rates * _UNIT).round().long()
        error = held.events * (_UNIT - rates) + (held.totals - held.events) * rates
        return error.sum((1, 2, 3)).double() / (_UNIT * self.validation.n_answers), vectors

    def calibrate(self, q: Tensor, vectors: Tensor, keys: Tensor, order: Tensor) -> Tensor:
        """DA's estimate of each matrix, from a run of students in the shuffled `order`."""
        size = min(self.settings.dual_students, len(order))
        start = (uniform(keys, "students") * len(order)).long()
        chosen = order[(start[:, None] + torch.arange(size, device=q.device)) % len(order)]
        seen = vectors.gather(2, chosen[:, None].expand(-1, q.shape[2], -1)).mT
        needed, possible = q.new_empty(2, *q.shape)
        for at in alike_in_size(seen, _DUAL_BATCH):
            needed[at], possible[at] = dual(self.answers[chosen[at]], seen[at])
        rows = needed | (possible & (cell_draws(keys, q.shape[1], q.shape[2], "dual") < 0.5))
        return torch.where(rows.any(2, keepdim=True), rows, q)


def search(
    problem: Calibration, skill_keys: Tensor, sharded: bool = False, chunk: int | None = None
) -> HbcaResult:
    """Run HBCA for one count of skills, about `chunk` matrices at a time.

    With `sharded`, each process takes a share of the population. Neither changes the result.
    """
    settings, skills, device = problem.settings, len(skill_keys), skill_keys.device
    chunk = chunk or max(1, 2 * CHUNK_CELLS // problem.right.numel())
    sharded = sharded and settings.population >= rank_and_world_size()[1]
    span = own_span(settings.population, sharded)
    members = torch.arange(settings.population, device=device)[span]
    students = torch.arange(len(problem.answers), device=device)
    coin = problem.coins(skill_keys)
    q = draw_population(problem.parent, skills, combine(members, problem.seed, skills, "start"))
    history: list[tuple[float, float]] = []
    best: list[Tensor] = []
    for iteration in track(range(settings.iterations), f"Searching Q-matrices of {skills} skills"):
        batches = alike_in_size(q, chunk)
        scored, back = [problem.score(q[at], coin) for at in batches], torch.cat(batches).argsort()
        errors = concatenate(torch.cat([error for error, _ in scored])[back], sharded)
        improved = not history or float(errors.min()) < min(history)[0]
        history.append((float(errors.min()), float(errors.mean())))
        if improved:
            best.append(concatenate(q, sharded)[errors.argmin()])
        if iteration + 1 == settings.iterations:
            continue
        keys = combine(members, problem.seed, skills, iteration)
        # The best matrix is never among the restarts, however many are asked for.
        kept = settings.population if improved else max(1, settings.population - settings.restarts)
        stays = (errors.argsort(stable=True).argsort() < kept)[span]
        order = combine(students, problem.seed, iteration).argsort()
        vectors = torch.cat([found for _, found in scored])[back]
        following = q.clone()
        following[~stays] = draw_population(problem.parent, skills, keys[~stays])
        group = max(1, 4 * CHUNK_CELLS // min(settings.dual_students, len(order)) ** 2)
        for at in torch.nonzero(stays)[:, 0].split(group) if stays.any() else ():
            following[at] = problem.calibrate(q[at], vectors[at], keys[at], order)
        q = following
    return HbcaResult(best[-1], best[0], torch.tensor(history, dtype=torch.float64, device="cpu"))
