"""Do true prerequisites help the default model, and do two seeds give one diagnosis?"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import cdtorch
from cdtorch import QMatrix, Responses
from experiments.common.classes import judged
from experiments.common.command import main
from experiments.common.hierarchies import SHAPES, draw_hierarchy
from experiments.common.run import FRACTION, Run, Tables

SKILLS, HIERARCHIES = (10, 30, 50), 4
STUDENTS, CLASSES = 28, 10


def _diagnose(responses: Responses, q: QMatrix, seed: int, **how: Any) -> dict[str, Any]:
    with cdtorch.errors.quietly():
        model = cdtorch.make_model("sd-bayes", seed=seed).fit(responses, q, assess=False, **how)
    mastery = model.diagnose(responses).mastery.to_numpy().ravel().round(5)
    return {"mastery": mastery.tolist(), "r_hat": model.record.statistics["r_hat"]}


def _prerequisites(run: Run) -> Iterator[dict[str, Any]]:
    for shape in run.size(SHAPES, SHAPES[:1]):
        for skills in run.size(SKILLS, (3,)):
            pairs: dict[bool, list[np.ndarray]] = {True: [], False: []}
            for seed in run.seeds(f"A {shape} of {skills} skills", HIERARCHIES):
                made, true = draw_hierarchy(shape, skills, seed)
                for told, found in pairs.items():
                    how = {"prerequisites": true} if told else {}
                    believed = run.cache(_diagnose, made.responses, made.q, seed, **how)["mastery"]
                    found.append(np.array([believed, made.mastery.to_numpy().ravel()]))
            for told, found in pairs.items():
                yield {"shape": shape, "skills": skills, "told": told, **judged(found)}


def _seeds(run: Run) -> Iterator[dict[str, Any]]:
    for name in run.size((FRACTION, "ecpe"), (FRACTION,)):
        data = run.data(name)
        order = np.random.default_rng(0).permutation(data.responses.n_students)
        classes = [
            data.responses.take_students(order[number * STUDENTS :][:STUDENTS])
            for number in range(run.size(CLASSES, 1))
        ]
        for answers in *classes, data.responses:
            first, second = (run.cache(_diagnose, answers, data.q, seed) for seed in (0, 1))
            apart = np.abs(np.subtract(first["mastery"], second["mastery"]))
            yield {
                "data": name,
                "students": answers.n_students,
                "first_r_hat": first["r_hat"],
                "second_r_hat": second["r_hat"],
                "largest": apart.max(),
                "mean": apart.mean(),
            }


def measure(run: Run) -> Tables:
    return {"prerequisites": pd.DataFrame(_prerequisites(run)), "seeds": pd.DataFrame(_seeds(run))}


if __name__ == "__main__":
    raise SystemExit(main(measure))
