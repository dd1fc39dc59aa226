"""On simulated banks of 25 to 100 skills, is the Q-matrix found, completed and mended?"""

from collections.abc import Iterator
from typing import Any

import pandas as pd

import cdtorch
from cdtorch import QMatrix, Responses
from cdtorch.data import Simulation
from cdtorch.errors import quietly
from cdtorch.qmatrix import recovery
from experiments.common import banks
from experiments.common.command import main
from experiments.common.run import Run, Tables
from experiments.q_check import mend, spoil

FLIPS = 20


def learn(responses: Responses, truth: QMatrix, skills: list[int]) -> dict[str, Any]:
    with quietly():
        learned = cdtorch.learn_q(responses, skills)
    rows = recovery(learned.q, truth)["rows"]
    return {"rows": rows, "true_count": learned.q.n_skills == truth.n_skills}


def complete(responses: Responses, truth: QMatrix, given: QMatrix) -> dict[str, Any]:
    """Only the rows that were not given count, and skills are matched by name."""
    with quietly():
        q = cdtorch.learn_q(responses, q=given).q
    found, true = q.to_frame().align(truth.to_frame(), axis=1, fill_value=0)
    exact = (found == true).all(axis=1)[~given.matrix.any(1).numpy()]
    return {"rows": float(exact.mean()), "true_count": q.n_skills == truth.n_skills}


def finds_skills(responses: Responses) -> bool:
    with quietly():
        return bool(cdtorch.learn_q(responses).separate_skills)


def _bank(run: Run, skills: int, seed: int, times: int = 1, **more: Any) -> Simulation:
    students = run.size(times * banks.STUDENTS[skills], 60)
    return banks.random_bank(run.size(skills, 3), students, seed, **more)


def _designs(run: Run) -> Iterator[tuple[str, int, Simulation]]:
    for skills, runs in (25, 5), (50, 3), (100, 2):
        for seed in run.seeds(f"Banks of {skills} skills", runs):
            yield f"random {skills}", seed, _bank(run, skills, seed)
    for noise in 0.1, 0.2:
        for seed in run.seeds("Banded banks", 10):
            sizes = run.size((25, 2000), (3, 60))
            yield f"banded {noise}", seed, banks.banded_bank(*sizes, seed, noise)
    for seed in run.seeds("Other banks", 3):
        for rule in "add", "any":
            yield rule, seed, banks.under_rule(_bank(run, 25, seed), rule, seed)
        yield "missing", seed, _bank(run, 25, seed, times=2, missing=0.5)
        yield "booklets", seed, banks.in_booklets(_bank(run, 25, seed, times=3), seed)
    for seed in run.seeds("Choosing the count", 10):
        yield "count", seed, _bank(run, 25, seed)


def measure(run: Run) -> Tables:
    found, checked, single = [], [], []
    for design, seed, made in _designs(run):
        counts = run.size([*range(20, 31)], [2, 3]) if design == "count" else [made.q.n_skills]
        result = run.cache(learn, made.responses, made.q, counts)
        found.append({"design": design, "seed": seed, **result})
    for seed in run.seeds("Completing", 5):
        made = _bank(run, 25, seed)
        result = run.cache(complete, made.responses, made.q, banks.half_given(made.q, seed))
        found.append({"design": "half", "seed": seed, **result})
    for seed in run.seeds("Mending", 3):
        made = _bank(run, 50, seed)
        spoiled = spoil(made.q, seed, run.size(FLIPS, 1))
        checked.append({"seed": seed} | run.cache(mend, made.responses, made.q, spoiled))
    for seed in run.seeds("One ability", 10):
        answers = banks.one_ability(*run.size((1000, 30), (60, 8)), seed, guess=0.2 * (seed % 2))
        single.append({"seed": seed, "separate_skills": run.cache(finds_skills, answers)})
    tables = {"q_many_skills": found, "q_many_checked": checked, "q_one_ability": single}
    return {name: pd.DataFrame(rows) for name, rows in tables.items()}


if __name__ == "__main__":
    raise SystemExit(main(measure))
