"""What `evaluate` found: the scores, each prediction, and a test of two models."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import pandas as pd
import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.errors import InputError, some
from cdtorch.metrics.functional import METRICS, clustered_error, influences, score
from cdtorch.models.record import strict_json
from cdtorch.notebook import display

KEYS = ("model", "repeat", "fold")


class Predicted(NamedTuple):
    """One split: its `repeat` and any `fold`, its test answers in parts, and by model [N]."""

    place: dict[str, int]
    tests: list[Responses]
    chances: dict[str, Tensor]


@dataclass(frozen=True)
class Evaluation:
    """Held-out scores, from `cdtorch.evaluate`.

    Attributes:
        scores: A row for each `model`, `repeat` and any `fold`, and a column a metric.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(100, 6, 2)
    >>> cdtorch.evaluate(made_up.responses, made_up.q, ["item-mean"], repeats=2).scores.shape
    (2, 8)
    """

    scores: pd.DataFrame
    _splits: list[Predicted] = field(default_factory=list, compare=False)

    def __repr__(self) -> str:
        return self.mean.round(4).to_string()

    def _repr_html_(self) -> str:
        splits = len(self.scores) // len(self.mean)
        title = "Held-out scores" + (f", as means of {splits} splits" if splits > 1 else "")
        return display(title, self.mean, "Higher is better for auc, accuracy and doa.")

    @property
    def _by_model(self) -> "pd.api.typing.DataFrameGroupBy":
        return self.scores.drop(columns=list(KEYS[1:]), errors="ignore").groupby(
            "model", sort=False
        )

    @property
    def mean(self) -> pd.DataFrame:
        """Models × metrics: the mean over the splits in which the metric is defined."""
        return self._by_model.mean()

    @property
    def spread(self) -> pd.DataFrame:
        """Models × metrics: the standard deviation over the splits, NaN for a single one."""
        return self._by_model.std()

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """A row for each model and held-out answer, with the chance that was `predicted`."""
        parts = []
        for place, tests, chances in self._splits:
            answers = pd.concat([test.to_frame() for test in tests])
            for label, found in chances.items():
                keys = pd.DataFrame({"model": label, **place}, answers.index)
                parts.append(pd.concat([keys, answers.assign(predicted=found.numpy())], axis=1))
        return pd.concat(parts, ignore_index=True)

    def compare(self, a: str, b: str) -> pd.DataFrame:
        """Test whether two models differ, paired by student.

        Both predicted the same answers, and one student's answers are alike, so the error is taken
        over the students. It leaves out how much a model would vary with other training answers.

        Args:
            a, b: The models' names or labels.

        Returns:
            By metric: the `difference`, which is `a`'s mean less `b`'s; its standard error `se`;
            the `low` and `high` ends of its 95% interval; and the two-sided `p`.

        Raises:
            InputError: If either model was not evaluated.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(200, 12, 3)
        >>> result = cdtorch.evaluate(made_up.responses, made_up.q, ["dina", "item-mean"], folds=3)
        >>> bool(result.compare("dina", "item-mean").loc["log_loss", "high"] < 0)
        True
        """
        from scipy.stats import t  # slow to import

        known = self._splits[0].chances if self._splits else {}
        if unknown := [label for label in (a, b) if label not in known]:
            raise InputError(f"{some(unknown)} was not evaluated. Choose from {some(list(known))}.")
        gaps, terms = [], []
        for _, tests, chances in self._splits:
            outcomes = torch.cat([test.shares() for test in tests]).double()
            first, second = (score(chances[label], outcomes) for label in (a, b))
            gaps.append({name: first[name] - second[name] for name in METRICS})
            ours, theirs = (influences(chances[label].double(), outcomes) for label in (a, b))
            terms.append(torch.stack([ours[n] - theirs[n] + gaps[-1][n] for n in METRICS]))
        student = torch.cat([test.student for split in self._splits for test in split.tests])
        by_split = pd.DataFrame(gaps)
        # A split counts the same whatever its size, and not at all where its AUC is undefined.
        scale = len(student) / torch.tensor(by_split.count().to_numpy())
        centre = torch.tensor(by_split.mean().to_numpy())[:, None]
        shares = torch.cat([(own - centre) / own.shape[1] for own in terms], 1)
        shares = shares.nan_to_num() * scale[:, None]
        error = pd.Series([clustered_error(own, student) for own in shares], METRICS)
        gap, spread = by_split.mean(), t(len(student.unique()) - 1)
        half, ratio = error * spread.ppf(0.975), (gap / error).mask(gap == 0, 0)
        columns = {"difference": gap, "se": error, "low": gap - half, "high": gap + half}
        return pd.DataFrame(columns).assign(p=2 * spread.sf(ratio.abs())).rename_axis("metric")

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
