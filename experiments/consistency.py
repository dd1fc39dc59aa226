"""Do a model's slip and guess rates hold on answers that it has not seen?"""

from typing import Any

import pandas as pd

import cdtorch
from cdtorch import Model, QMatrix, Responses
from experiments.common.command import main
from experiments.common.run import ASSIST, FRACTION, Run, Tables
from experiments.common.steps import hbca_q, model

MODELS = ("dina-plain", "dina", "esve-si", "esve-sd")


def distortion(model: Model, training: Responses, test: Responses, q: QMatrix) -> dict[str, Any]:
    found = cdtorch.consistency(model.fit(training, q, assess=False), training, test)
    return {
        "slip": found.slip_distortion,
        "guess": found.guess_distortion,
        "reference": found.slip.to_dict("split"),
    }


def measure(run: Run) -> Tables:
    rows, references = [], []
    for data, source in ((FRACTION, "given"), (FRACTION, "hbca"), (ASSIST, "hbca")):
        for split in run.splits(data):
            for label in MODELS:
                q = split.q if source == "given" else hbca_q(run, split, label)
                unfitted = model(label, split.seed)
                found = run.cache(distortion, unfitted, split.training, split.test, q)
                reference = pd.DataFrame(**found.pop("reference"))
                rows.append({"q": source, **split.names, "model": label, **found})
                if (source, label) == ("given", "dina-plain"):
                    references.append(reference)
    slips = pd.concat(references).groupby(level=0).mean().reset_index(names="item")
    return {"consistency": pd.DataFrame(rows), "reference_slips": slips}


if __name__ == "__main__":
    raise SystemExit(main(measure))
