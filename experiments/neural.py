"""How do MIRT, NeuralCD and KaNCD compare with our models, on the same splits?"""

import pandas as pd

import cdtorch
from cdtorch import QMatrix, Responses
from experiments.common.command import main
from experiments.common.run import FRACTION, Run, Tables

DATA = (FRACTION, "math1", "assist2009")
MODELS = ("mirt", "ncdm", "kancd", "sd-bayes", "esve-sd-rich")


def evaluated(
    label: str, training: Responses, test: Responses, q: QMatrix, seed: int
) -> dict[str, float]:
    scores = cdtorch.evaluate(training, q, label, test=test, seed=seed).mean.loc[label]
    return scores.dropna().to_dict()


def measure(run: Run) -> Tables:
    rows = []
    for data in run.size(DATA, (FRACTION,)):
        for split in run.splits(data):
            for label in MODELS:
                found = run.cache(evaluated, label, split.training, split.test, split.q, split.seed)
                rows.append({**split.names, "model": label, **found})
    table = pd.DataFrame(rows)
    # MIRT has no skills to agree with.
    agreement = table[["data", "seed", "model", "doa"]].dropna()
    return {"neural": table.drop(columns="doa"), "neural_doa": agreement}


if __name__ == "__main__":
    raise SystemExit(main(measure))
