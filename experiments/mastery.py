"""On simulated classes, how many skills are judged rightly, and are the probabilities honest?"""

from typing import Any

import pandas as pd

import cdtorch
from cdtorch import Model
from experiments.common.classes import share_right
from experiments.common.command import main
from experiments.common.run import Run, Tables
from experiments.common.steps import fit, model

AT_ANY_SIZE = ("esve-sd", "dina-approximate", "sd-bayes")
AT_FEW_SKILLS = (*AT_ANY_SIZE, "dina", "sd-dina", "auto")
# How the answers are drawn, the number of skills, and the models.
DESIGNS = (
    ("dina", 5, AT_FEW_SKILLS),
    ("dina", 25, AT_ANY_SIZE),
    ("dina", 100, AT_ANY_SIZE[:2]),
    ("sd", 5, AT_FEW_SKILLS),
)


def judge(unfitted: Model | str, **design: Any) -> dict[str, Any]:
    made = cdtorch.simulate(**design)
    fitted = fit(unfitted, made.responses, made.q, design["seed"])
    # An undetermined skill is a probability of a half.
    believed = fitted.diagnose(made.responses).mastery.fillna(0.5).to_numpy()
    truth = made.mastery.to_numpy()
    return {
        "fitted": fitted.name,
        "right": share_right(believed, truth),
        "calibration": cdtorch.metrics.calibration_error(believed, truth),
    }


def measure(run: Run) -> Tables:
    rows = []
    for truth, skills, labels in run.size(DESIGNS, (("dina", 5, (*AT_ANY_SIZE, "dina")),)):
        design = {"students": run.size(2000, 100), "items": 4 * skills, "skills": skills}
        for seed in run.seeds(f"Simulated classes of {skills} skills"):
            for label in labels:
                found = run.cache(
                    judge, model(label, seed), **design, model=truth, correlation=0.4, seed=seed
                )
                rows.append(
                    {"truth": truth, "skills": skills, "seed": seed, "model": label} | found
                )
    return {"mastery": pd.DataFrame(rows)}


if __name__ == "__main__":
    raise SystemExit(main(measure))
