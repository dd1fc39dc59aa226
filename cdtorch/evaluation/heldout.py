"""Seeded, repeated held-out evaluation."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from cdtorch import metrics
from cdtorch.data import Responses, split
from cdtorch.errors import InputError, warn
from cdtorch.models import Model, make_model
from cdtorch.models.record import strict_json
from cdtorch.progress import track
from cdtorch.selection.choice import fit_auto
from cdtorch.selection.comparison import predict_held_out, worse_than_means
from cdtorch.selection.sources import QPlan, QSource
from cdtorch.training.sharding import concatenate, shard

Models = str | Model | Iterable[str | Model] | Mapping[str, str | Model]


@dataclass(frozen=True)
class Evaluation:
    """`scores` has a row for each `model` and `repeat`, and a column a metric."""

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
        """By model, each metric's mean, and its spread as `mae_sd` and so on."""
        return strict_json(self.mean.join(self.spread.add_suffix("_sd")).to_dict("index"))


def labelled(models: Models) -> dict[str, Model | None]:
    """Unfitted models by label, with None for `auto`."""
    if isinstance(models, str | Model):
        models = [models]
    pairs: list[tuple[str, Any]]
    if isinstance(models, Mapping):
        pairs = list(models.items())
    else:
        pairs = [(m if isinstance(m, str) else m.name, m) for m in dict.fromkeys(models)]
    if not pairs or len(dict(pairs)) < len(pairs):
        raise InputError("Give at least one model, and a dict of labels if two share a name.")
    return {
        label: m if isinstance(m, Model) else None if m == "auto" else make_model(m)
        for label, m in pairs
    }


def run_held_out(
    responses: Responses, plan: QPlan, models: Models, test_ratio: float, repeats: int, seed: int
) -> Evaluation:
    """Repeat `r` splits the answers, learns Q and fits with the seed `seed + r`."""
    templates = labelled(models)
    if repeats < 1:
        raise InputError(f"--repeats must be at least 1, not {repeats}.")
    for template in templates.values():
        if template and plan.q and (reason := template.obstacle(plan.q)):
            raise InputError(reason)
    rows, means = [], []
    for repeat in track(range(repeats), "Held-out splits"):
        training, test = map(shard, split(responses, test_ratio, seed + repeat))
        source = QSource(training, plan, seed + repeat)
        for label, template in templates.items():
            if template is None:
                model = fit_auto(training, plan, seed + repeat)
            else:
                model = source.fit(template.clone(seed + repeat))
            rows.append({"model": label, "repeat": repeat, **_score(model, training, test)})
        means.append(_score(source.fit(make_model("item-mean")), training, test)["log_loss"])
    evaluation = Evaluation(pd.DataFrame(rows))
    for name, loss in evaluation.mean["log_loss"].items():
        if message := worse_than_means(str(name), loss, sum(means) / repeats):
            warn(message)
    return evaluation


def _score(model: Model, training: Responses, test: Responses) -> dict[str, float]:
    parts = predict_held_out(model, training, test), test.correct
    return metrics.score(*(concatenate(part, test.sharded) for part in parts))
