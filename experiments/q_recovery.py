"""On simulated classes, is the learned Q-matrix the true one?"""

from typing import Any

import pandas as pd

import cdtorch
from cdtorch import QMatrix, Responses
from cdtorch.qmatrix import recovery
from experiments.common.command import main
from experiments.common.designs import four_skills, random_designs
from experiments.common.run import Run, Tables


def recover(responses: Responses, truth: QMatrix, **search: Any) -> list[dict[str, Any]]:
    learned = cdtorch.learn_q(responses, method="refined", **search)
    return [
        {"method": method, "true_count": q.n_skills == truth.n_skills, **recovery(q, truth)}
        for method, q in {"hbca": learned.hbca, "refined": learned.q}.items()
        if q is not None
    ]


def measure(run: Run) -> Tables:
    rows = []
    for classes, skills, search in (
        (four_skills(run), [4], run.search()),
        (random_designs(run), run.size([3, 4, 5, 6, 7], [2, 3]), run.search(iterations=10)),
    ):
        for design, seed, made in classes:
            found = run.cache(recover, made.responses, made.q, skills=skills, seed=seed, **search)
            rows += [{"design": design, "seed": seed, **row} for row in found]
    return {"q_recovery": pd.DataFrame(rows)}


if __name__ == "__main__":
    raise SystemExit(main(measure))
