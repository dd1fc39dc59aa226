"""How much does the number of skills matter to QST and HBCA?"""

import pandas as pd

from experiments.common.command import main
from experiments.common.run import ASSIST, FRACTION, Run, Tables
from experiments.common.steps import score, searches


def measure(run: Run) -> Tables:
    rows = [
        {
            **split.names,
            "method": found.method,
            "count": found.count,
            "validation": found.validation,
            "test": score(run, split, "esve-sd", found.q)["mae"],
        }
        for data in (FRACTION, ASSIST)
        for split in run.splits(data)
        for found in searches(run, split, "sd")
    ]
    return {"sensitivity": pd.DataFrame(rows)}


if __name__ == "__main__":
    raise SystemExit(main(measure))
