"""The result of learning a Q-matrix."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from cdtorch.data import QMatrix
from cdtorch.notebook import display
from cdtorch.qmatrix.refining.trust import Stability


class _Later(partial[Any]):
    """A field's value, not yet computed."""


def later(compute: Callable[..., Any], *arguments: Any) -> Any:
    """A value for a field of `LearnedQ`, which is computed when the field is first read."""
    return _Later(compute, *arguments)


@dataclass(frozen=True)
class LearnedQ:
    """A learned Q-matrix, and how it was found.

    Under `refined`, reading `qst`, `hbca`, `errors` or `history` first runs the paper's search,
    and reading `stability` first learns the matrix twice more.

    Attributes:
        q: The matrix of the chosen `method`.
        method: `qst`, `hbca` or `refined`.
        qst: QST's best matrix, for comparison. None past HBCA's limits, and for a completed Q.
        hbca: HBCA's best, which suits the counted ESVE models. None then too, and under `qst`.
        refined: The refined matrix, which suits the others. None unless `method` is `refined`.
        errors: By count of skills, the validation MAE of `qst` and `hbca`, and the refined `bic`.
            NaN where a method did not try the count.
        chosen: The count of skills that won. `q` has fewer if columns were dropped.
        history: `skills`, `iteration`, and HBCA's `lowest` and `mean` validation MAE.
        confidence: Items × skills: the probability that each cell of `q` is right, given the rest.
        typical_items: For each skill, the items by which to name it.
        students: How many students the search used.
        curve: The criterion at each count of skills that the search met. Lower is better.
        rules: For each item, whether it needs `all` its skills, they `add` up, or `any` will do.
        completed: The items whose rows were filled in, if the others were given. Otherwise None.
        separate_skills: False if one general ability explains the answers as well. None if that
            was not tested, as under `qst` and `hbca` or for a completed Q.
        stability: How well the matrix repeats across halves of the students. None unless
            `method` is `refined`.

    >>> import cdtorch
    >>> cdtorch.learn_q(cdtorch.simulate(200, 6, 2).responses, skills=2).confidence.shape
    (6, 2)
    """

    q: QMatrix
    method: str
    qst: QMatrix | None = field(repr=False)
    hbca: QMatrix | None = field(repr=False)
    refined: QMatrix | None
    errors: pd.DataFrame = field(repr=False)
    chosen: int
    history: pd.DataFrame = field(repr=False)
    confidence: pd.DataFrame | None = field(repr=False)
    typical_items: dict[str, list[str]] = field(repr=False)
    students: int
    curve: dict[int, float] | None = field(default=None, repr=False, kw_only=True)
    rules: pd.Series | None = field(default=None, repr=False, kw_only=True)
    completed: list[str] | None = field(default=None, repr=False, kw_only=True)
    separate_skills: bool | None = field(default=None, kw_only=True)
    stability: Stability | None = field(default=None, repr=False, kw_only=True)

    def __getattribute__(self, name: str) -> Any:
        value = object.__getattribute__(self, name)
        if isinstance(value, _Later):
            value = value()
            object.__setattr__(self, name, value)
        return value

    def _repr_html_(self) -> str:
        title = f"{self.q}, learned by {self.method} from {self.students:,} students"
        return display(title, self.q.to_frame())

    def describe(self) -> dict[str, Any]:
        """The result as plain values, for `Record.learned_q`."""
        refined = self.method == "refined"
        curve: Any = self.curve or self.errors["bic" if refined else self.method].dropna().to_dict()
        return {
            "method": self.method,
            "criterion": "BIC" if refined else "validation MAE",
            "curve": [{"skills": int(k), "value": float(curve[k])} for k in sorted(curve)],
            "chosen": self.chosen,
            "typical_items": self.typical_items,
            "completed": self.completed,
            "separate_skills": self.separate_skills,
        }
