"""How well does every model predict, on every data set that it can run on?"""

import pandas as pd

from experiments.common.command import main
from experiments.common.run import ASSIST, FRACTION, Run, Tables
from experiments.common.steps import hbca_q, model, score

DATA = (FRACTION, "ecpe", "math1", "assist2009", ASSIST, "assist2015")
SKILL_FREE = ("item-mean", "irt")
MODELS = (
    *SKILL_FREE,
    *("esve-si", "esve-sd", "esve-sd-tuned", "esve-sd-rich", "rich-without-esve"),
    *("dina", "dina-approximate", "dino", "gdina", "sd-dina", "fuzzycdf"),
    *("sd-bayes", "auto"),
)


def measure(run: Run) -> Tables:
    rows = []
    for data in run.size(DATA, (FRACTION,)):
        for split in run.splits(data):
            q = hbca_q(run, split, "esve-sd") if data == ASSIST else split.q
            for label in MODELS if q else SKILL_FREE:
                if label == "auto" or not (q and model(label, split.seed).obstacle(q)):
                    rows.append(score(run, split, label, q))
    return {"all_models": pd.DataFrame(rows)}


if __name__ == "__main__":
    raise SystemExit(main(measure))
