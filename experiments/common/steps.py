"""The cached steps that several questions share: a held-out score, and an HBCA search."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

import cdtorch
from cdtorch import Model, QMatrix, Responses, make_model
from experiments.common.run import ASSIST, FRACTION, Run, Split

# The paper's skill counts and eta.
SEARCHES = {FRACTION: (range(5, 10), 0.85), ASSIST: (range(6, 11), 0.9)}

# Models with options, by their names in the tables of results.
VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "dina-plain": ("dina", {"weights": "uniform", "classify": "hard"}),
    "dina-independent": ("dina", {"weights": "independent"}),
    "dina-approximate": ("dina", {"e_step": "approximate"}),
    "esve-si-filtered": ("esve-si", {"rule": "filtered"}),
    "esve-sd-filtered": ("esve-sd", {"rule": "filtered"}),
    "rich-without-esve": ("esve-sd-rich", {"without": ["esve"]}),
}


def model(label: str, seed: int) -> Any:
    """What `cdtorch.fit` takes as its `model`."""
    name, options = VARIANTS.get(label, (label, {}))
    return name if name == "auto" else make_model(name, seed=seed, **options)


def fit(
    model: Model | str, responses: Responses, q: QMatrix | None, seed: int, **how: Any
) -> Model:
    """`cdtorch.fit`, without the fit statistics where they can be skipped."""
    if isinstance(model, Model):
        return model.clone().fit(responses, q, assess=False)
    return cdtorch.fit(responses, q, model, seed=seed, **how)


def score(run: Run, split: Split, label: str, q: QMatrix | None, **how: Any) -> dict[str, Any]:
    """A table's row: the model fitted to the training answers, and scored on the test answers."""
    unfitted = model(label, split.seed)
    scores = run.cache(_score, unfitted, split.training, split.test, q, split.seed, **how)
    return {**split.names, "model": label, **scores}


def _score(
    model: Model | str,
    training: Responses,
    test: Responses,
    q: QMatrix | None,
    seed: int,
    **how: Any,
) -> dict[str, Any]:
    fitted = fit(model, training, q, seed, **how)
    predicted = fitted.predict(training, test)
    facts = {"fitted": fitted.name, "skills": fitted.q.n_skills}
    facts["converged"] = fitted.record.converged is not False
    return facts | cdtorch.metrics.score(predicted, test.correct)


@dataclass(frozen=True)
class Found:
    """The best matrix of one method at one count of skills, and its validation MAE."""

    method: str
    count: int
    q: QMatrix
    validation: float


def searches(run: Run, split: Split, goal: str) -> list[Found]:
    """QST's and HBCA's matrices at each of the paper's skill counts, from the training answers."""
    counts, eta = SEARCHES[split.data]
    found = []
    for count in run.size(counts, range(2, 4)):
        settings = run.search(eta=eta)
        saved = run.cache(_search, split.training, count, seed=split.seed, goal=goal, **settings)
        for method, (cells, validation) in saved.items():
            q = cdtorch.read_q(pd.DataFrame(**cells).rename_axis("item").reset_index())
            found.append(Found(method, count, q, validation))
    return found


def _search(training: Responses, count: int, **settings: Any) -> dict[str, Any]:
    learned = cdtorch.learn_q(training, count, method="hbca", **settings)
    return {
        method: (q.to_frame().to_dict("split"), float(learned.errors[method].iloc[0]))
        for method, q in {"qst": learned.qst, "hbca": learned.q}.items()
    }


def hbca_q(run: Run, split: Split, label: str) -> QMatrix:
    """HBCA's matrix for this model, at the count with the lowest validation MAE.

    As in the paper, DINA takes the matrix chosen for ESVE-SI.
    """
    goal = "si" if label.startswith(("dina", "esve-si")) else "sd"
    candidates = (found for found in searches(run, split, goal) if found.method == "hbca")
    return min(candidates, key=lambda found: found.validation).q
