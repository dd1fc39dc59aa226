"""How does the error on Fraction grow as more of the answers are held out?"""

import pandas as pd

from experiments.common.command import main
from experiments.common.run import FRACTION, Run, Tables
from experiments.common.steps import score

MODELS = ("dina-plain", "dina", "fuzzycdf", "esve-sd", "item-mean")


def measure(run: Run) -> Tables:
    rows = [
        {"held_out": percent, **score(run, split, label, split.q)}
        for percent in run.size((20, 40, 60, 80), (20, 40))
        for split in run.splits(FRACTION, percent / 100)
        for label in MODELS
    ]
    return {"held_out_share": pd.DataFrame(rows)}


if __name__ == "__main__":
    raise SystemExit(main(measure))
