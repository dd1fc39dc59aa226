"""What does the default model lose on Fraction when it must learn the Q-matrix?"""

import pandas as pd

from experiments.common.command import main
from experiments.common.run import FRACTION, Run, Tables
from experiments.common.steps import score


def measure(run: Run) -> Tables:
    how = run.size({}, {"skills": 2, "search": run.search()})
    rows = []
    for split in run.splits(FRACTION):
        rows.append({"q": "given", **score(run, split, "auto", split.q)})
        rows.append({"q": "learned", **score(run, split, "auto", None, **how)})
    return {"no_q": pd.DataFrame(rows)}


if __name__ == "__main__":
    raise SystemExit(main(measure))
