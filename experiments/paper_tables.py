"""Do the paper's Fraction and ASSIST tables hold, with the given Q and with HBCA's?"""

import pandas as pd

from cdtorch import QMatrix
from experiments.common.command import main
from experiments.common.run import ASSIST, FRACTION, Run, Tables
from experiments.common.steps import hbca_q, score

MODELS = ("dina-plain", "dina", "esve-si", "esve-si-filtered", "esve-sd", "esve-sd-filtered")
# With a skill for each item no conflict can arise, so the paper leaves ESVE out.
ON_IDENTITY = ("dina-plain", "dina-independent", "dina")


def measure(run: Run) -> Tables:
    rows = []
    for data in (FRACTION, ASSIST):
        for split in run.splits(data):
            given = split.q or QMatrix.identity(split.training.items)
            for label in MODELS if split.q else ON_IDENTITY:
                rows.append({"q": "given", **score(run, split, label, given)})
            for label in MODELS:
                rows.append({"q": "hbca", **score(run, split, label, hbca_q(run, split, label))})
            rows.append({"q": "none", **score(run, split, "item-mean", split.q)})
    return {"paper_tables": pd.DataFrame(rows)}


if __name__ == "__main__":
    raise SystemExit(main(measure))
