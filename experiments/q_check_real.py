"""Does checking ASSIST2009's Q-matrix on its training part improve prediction on its test part?"""

import pandas as pd

import cdtorch
from experiments.common.command import main
from experiments.common.run import Run, Tables
from experiments.common.steps import score


def measure(run: Run) -> Tables:
    split = next(run.splits("assist2009"))
    answers, given = cdtorch.data.align(split.training, split.q)
    checked = cdtorch.check_q(answers, given)
    versions = ("given", given, 0), ("checked", checked.q, len(checked.suggestions))
    rows = [
        {"q": label, "rows_changed": changed, **score(run, split, "dina", q)}
        for label, q, changed in versions
    ]
    return {"q_check_real": pd.DataFrame(rows)}


if __name__ == "__main__":
    raise SystemExit(main(measure))
