"""A simulated class with any of the features that must combine.

Under torchrun, each process fits its own shard of the class with each feature in turn.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import torch

import cdtorch
from cdtorch.training import shard
from tests.kinds import make

FEATURES = ("missing", "steps", "weights", "groups", "prerequisites")
# Exact EM, approximate EM, sampling and counting.
ENGINES = ("llm", "dina-approximate", "sd-bayes", "esve-sd")
STUDENTS = 201
Q = pd.DataFrame([[1, 0], [0, 1], [1, 1]] * 4, [f"i{at}" for at in range(12)], ["first", "second"])


def simulate(features):
    """The answers, Q and true skills. The odd students are the stronger, and weigh more."""
    rng, odd = np.random.default_rng(0), np.arange(STUDENTS) % 2
    has = rng.random((STUDENTS, 2)) < np.where(odd, 0.8, 0.3)[:, None]
    q = cdtorch.read_q(Q)
    if "prerequisites" in features:
        has[:, 1] &= has[:, 0]
        q = q.with_prerequisites([("first", "second")])
    chance = np.where(~has @ Q.to_numpy().T == 0, 0.92, 0.1)
    marks = 1.0 * (rng.random(chance.shape) < chance)
    if "steps" in features:
        marks += marks * (rng.random(chance.shape) < chance)
    if "missing" in features:
        marks[rng.random(chance.shape) < 0.2] = np.nan
    responses = cdtorch.read_responses(
        pd.DataFrame(marks, columns=Q.index), maxima=2 if "steps" in features else None
    ).with_design(
        weights=1 + 4 * odd if "weights" in features else None,
        groups=np.where(odd, "odd", "even") if "groups" in features else None,
    )
    return responses, q, has


def fit(engine, responses, q):
    """With a loose tolerance, to be quick."""
    model = make(engine)
    model.options |= {"tolerance": 0.002} if "tolerance" in model.options else {}
    return cdtorch.fit(responses, q, model)


def figures(model, responses):
    """All that must be the same in one process and in several."""
    statistics = pd.json_normalize(model.record.statistics).select_dtypes("number")
    return {
        "mastery": model.diagnose(responses).mastery.to_numpy().tolist(),
        "parameters": model.parameter_table()[["estimate", "se"]].to_numpy(float).tolist(),
        "items": model.item_table().to_numpy(float).tolist(),
        "statistics": statistics.to_numpy(float).tolist(),
    }


if __name__ == "__main__":
    torch.distributed.init_process_group("gloo")
    found = {}
    for feature in FEATURES:
        everybody, q, _ = simulate([feature])
        for engine in ENGINES:
            model = fit(engine, shard(everybody), q)
            found[f"{engine} {feature}"] = figures(model, everybody)
    everybody, q, _ = simulate(FEATURES)
    found["dif"] = cdtorch.dif(shard(everybody), q)["statistic"].tolist()
    if torch.distributed.get_rank() == 0:
        Path(sys.argv[1]).write_text(json.dumps(found))
    torch.distributed.destroy_process_group()
