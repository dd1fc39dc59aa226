"""Seeded, repeated held-out evaluation."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import pandas as pd

from cdtorch import metrics
from cdtorch.data import Responses, split
from cdtorch.distributed import concatenate, shard
from cdtorch.errors import InputError, quietly, warn
from cdtorch.models import Model, make_model
from cdtorch.models.record import strict_json
from cdtorch.progress import track

# From training answers and a seed to fitted models, each with its label.
Fitter = Callable[[Responses, int], Iterable[tuple[str, Model]]]


@dataclass(frozen=True)
class Evaluation:
    """Held-out scores, from `cdtorch.evaluate`.

    Attributes:
        scores: A row for each `model` and `repeat`, and a column a metric.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(100, 6, 2)
    >>> cdtorch.evaluate(made_up.responses, made_up.q, ["item-mean"], repeats=2).scores.shape
    (2, 7)
    """

    scores: pd.DataFrame

    def __repr__(self) -> str:
        return self.mean.round(4).to_string()

    @property
    def mean(self) -> pd.DataFrame:
        """Models × metrics: the mean over repeats in which the metric is defined."""
        return self.scores.groupby("model", sort=False)[list(metrics.METRICS)].mean()

    @property
    def spread(self) -> pd.DataFrame:
        """Models × metrics: the standard deviation over repeats, NaN for a single one."""
        return self.scores.groupby("model", sort=False)[list(metrics.METRICS)].std()

    def to_json(self) -> dict[str, dict[str, float | None]]:
        """The scores as `cdtorch evaluate --json` prints them.

        Returns:
            By model, each metric's mean, and its spread as `mae_sd` and so on. None if undefined.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> result = cdtorch.evaluate(made_up.responses, made_up.q, ["item-mean"], repeats=1)
        >>> result.to_json()["item-mean"]["mae_sd"] is None
        True
        """
        return strict_json(self.mean.join(self.spread.add_suffix("_sd")).to_dict("index"))


def worse_than_means(name: str, ours: float, means: float) -> str | None:
    """A warning if the model's log-loss is above that of `item-mean`."""
    if ours <= means + 1e-9:
        return None
    return (
        f"{name} predicts held-out answers worse than each item's plain mean does (log-loss "
        f"{ours:.3f} against {means:.3f}), so treat its results with care."
    )


def run_held_out(
    responses: Responses, fit_all: Fitter, test_ratio: float, repeats: int, seed: int
) -> Evaluation:
    """Repeat `r` splits the answers, and fits to the training ones, with the seed `seed + r`."""
    if repeats < 1:
        raise InputError(f"--repeats must be at least 1, not {repeats}.")
    rows, means = [], []
    for repeat in track(range(repeats), "Held-out splits"):
        training, test = map(shard, split(responses, test_ratio, seed + repeat))
        for label, model in fit_all(training, seed + repeat):
            rows.append({"model": label, "repeat": repeat, **_score(model, training, test)})
        with quietly():
            baseline = make_model("item-mean").fit(training, assess=False)
            means.append(_score(baseline, training, test)["log_loss"])
    evaluation = Evaluation(pd.DataFrame(rows))
    for name, loss in evaluation.mean["log_loss"].items():
        if message := worse_than_means(str(name), loss, sum(means) / repeats):
            warn(message)
    return evaluation


def _score(model: Model, training: Responses, test: Responses) -> dict[str, float]:
    parts = model.predict_at(training, test.student, model.own_terms(test).item), test.shares()
    return metrics.score(*(concatenate(part, test.sharded) for part in parts))
