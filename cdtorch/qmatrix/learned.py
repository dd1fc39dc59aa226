"""The result of learning a Q-matrix."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from cdtorch.data import QMatrix


@dataclass(frozen=True)
class LearnedQ:
    """A learned Q-matrix, and how it was found.

    Attributes:
        q: The matrix of the chosen `method`.
        method: `qst`, `hbca` or `refined`.
        qst: QST's best matrix, for comparison.
        hbca: HBCA's best, which suits the counted ESVE models. None under `qst`.
        refined: The refined matrix, which suits the others. None unless `method` is `refined`.
        errors: By count of skills, the validation MAE of `qst` and `hbca`, and the refined `bic`.
        chosen: The count of skills that won. `q` has fewer if columns were dropped.
        history: `skills`, `iteration`, and the population's `lowest` and `mean` validation MAE.
        confidence: Items × skills: the probability that each cell of `q` is right, given the
            rest. None past 12 skills.
        typical_items: For each skill, the items by which to name it.
        students: How many students the search used.
    """

    q: QMatrix
    method: str
    qst: QMatrix
    hbca: QMatrix | None
    refined: QMatrix | None
    errors: pd.DataFrame = field(repr=False)
    chosen: int
    history: pd.DataFrame = field(repr=False)
    confidence: pd.DataFrame | None = field(repr=False)
    typical_items: dict[str, list[str]] = field(repr=False)
    students: int

    def describe(self) -> dict[str, Any]:
        """The entry `learned_q` of a model's record."""
        curve = self.errors["bic" if self.method == "refined" else self.method]
        return {
            "method": self.method,
            "criterion": "BIC" if self.method == "refined" else "validation MAE",
            "curve": [
                {"skills": int(k), "value": float(v)}
                for k, v in zip(curve.index, curve, strict=True)
            ],
            "chosen": self.chosen,
            "typical_items": self.typical_items,
        }
