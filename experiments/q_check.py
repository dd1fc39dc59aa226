"""On simulated classes, does check-q mend a spoiled Q-matrix, and leave a true one alone?"""

import numpy as np
import pandas as pd

import cdtorch
from cdtorch import QMatrix, Responses
from experiments.common.command import main
from experiments.common.designs import random_designs
from experiments.common.run import Run, Tables

FLIPS = 6


def spoil(q: QMatrix, seed: int, flips: int = FLIPS) -> QMatrix:
    """`q` with some cells flipped at random, leaving every item a skill."""
    rng = np.random.default_rng(seed)
    while True:
        matrix = q.matrix.clone()
        matrix.view(-1)[rng.choice(matrix.numel(), flips, replace=False)] ^= True
        if matrix.any(1).all():
            return QMatrix(q.items, q.skills, matrix)


def mend(
    responses: Responses, truth: QMatrix, spoiled: QMatrix, method: str = "likelihood"
) -> dict[str, int]:
    flipped = spoiled.matrix != truth.matrix
    wrong, false_alarms = (
        cdtorch.check_q(responses, q, method=method).q.matrix != truth.matrix
        for q in (spoiled, truth)
    )
    return {
        "mended": int((flipped & ~wrong).sum()),
        "broken": int((~flipped & wrong).sum()),
        "false_alarms": int(false_alarms.sum()),
    }


def measure(run: Run) -> Tables:
    rows = [
        {"design": design, "seed": seed, "method": method}
        | run.cache(mend, made.responses, made.q, spoil(made.q, seed), method)
        for design, seed, made in random_designs(run)
        for method in ("likelihood", "pvaf")
    ]
    return {"q_check": pd.DataFrame(rows)}


if __name__ == "__main__":
    raise SystemExit(main(measure))
