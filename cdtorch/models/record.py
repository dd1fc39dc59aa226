"""What is known about a fit: aggregate figures only, saved with the model as JSON."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cdtorch.analysis.statistics.findings import Findings

# Nearly every cell of a large Q is at least this sure. Finer figures for those would say nothing,
# and fill most of the saved model.
SURE_CELL, _MOST_FINE_CELLS = 0.99, 100_000


@dataclass
class Record:
    """The facts of one fit. Whatever does not apply is None or empty.

    It is built once. `Model.note` replaces it with a copy that says more, so a record that you
    hold never changes.

    Attributes:
        students, answers: How many the model was fitted to.
        total_weight: The sum of the survey weights, if the fit used any.
        groups: How many students each group has, if the fit gave groups their own prevalences.
        occasions: The names of the tests in the order sat, if there were several.
        warnings: What fitting warned of.
        log_likelihood, converged, iterations: For models fitted by EM.
        trace: The log-likelihood after each accepted EM step.
        starts: The log-likelihood that each start reached, if there were several.
        e_step: "exact" or "approximate".
        statistics: `parameters`, `aic`, `bic`, `srmsr`, `pattern_accuracy`, and `skill_accuracy`
            and `prevalence` by skill name. One that is unavailable is None.
        item_statistics: Further columns of the item table, such as each item's fit.
        standard_errors: Of the rows of the parameter table, in its order.
        unavailable: Why, by the statistic's name.
        comparison: Held-out `mae`, `rmse`, `auc`, `log_loss` and `accuracy`, by model name.
        comparison_method: How those answers were held out, in a sentence.
        calibration: This model's held-out predictions by bin: `predicted`, `observed`, `count`.
        reason: Why `auto` chose this model.
        learned_q: For a learned Q: `method`, `criterion` (what `curve` measures; lower is better),
            `curve` (rows of `skills`, `value`), `chosen` (the count of skills) and
            `typical_items` by skill.
        q_confidence: Items × skills: the probability that each cell of Q is right as it stands.
            In a Q of over 100,000 cells, 0.99 stands for that or more.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(100, 6, 2)
    >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
    >>> model.record.students, model.record.converged
    (100, True)
    """

    students: int = 0
    answers: int = 0
    warnings: list[str] = field(default_factory=list)
    log_likelihood: float | None = None
    converged: bool | None = None
    iterations: int | None = None
    trace: list[float] = field(default_factory=list, repr=False)
    e_step: str | None = None
    statistics: dict[str, Any] = field(default_factory=dict)
    unavailable: dict[str, str] = field(default_factory=dict)
    comparison: dict[str, dict[str, float | None]] = field(default_factory=dict)
    comparison_method: str | None = None
    calibration: list[dict[str, float]] = field(default_factory=list, repr=False)
    reason: str | None = None
    learned_q: dict[str, Any] | None = field(default=None, repr=False)
    q_confidence: list[list[float]] | None = field(default=None, repr=False)
    total_weight: float | None = None
    groups: dict[str, int] = field(default_factory=dict)
    starts: list[float] = field(default_factory=list, repr=False)
    item_statistics: dict[str, list[float | None]] = field(default_factory=dict, repr=False)
    standard_errors: list[float | None] = field(default_factory=list, repr=False)
    occasions: list[str] = field(default_factory=list)

    def to_json(self) -> dict[str, Any]:
        """The record as strict JSON values.

        Returns:
            Every field by name, with None for NaN and infinity.

        >>> Record(students=28).to_json()["students"]
        28
        """
        return strict_json(vars(self))

    def assessed(self, found: Findings, own: bool) -> dict[str, Any]:
        """The fields that an assessment changes, of the fit's `own` answers or of others."""
        facts = vars(found) | {"statistics": self.statistics | found.statistics}
        if not own:
            # How well the parameters are known depends on the answers that gave them.
            fits = {k: v for k, v in found.item_statistics.items() if not k.endswith("_se")}
            reasons = {k: v for k, v in found.unavailable.items() if k != "standard_errors"}
            facts |= {
                "standard_errors": self.standard_errors,
                "item_statistics": self.item_statistics | fits,
                "unavailable": self.unavailable | reasons,
            }
        return strict_json(facts)


def kept_confidence(cells: np.ndarray) -> list[list[float]]:
    """`Record.q_confidence`, from the confidence in each cell of Q, [items, skills]."""
    return cells.round(4).clip(max=SURE_CELL if cells.size > _MOST_FINE_CELLS else 1).tolist()


def strict_json(value: Any) -> Any:
    """`value` with None for NaN and infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: strict_json(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(part) for part in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
