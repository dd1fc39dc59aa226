"""Do chosen questions tell more than random ones, and is a test that stops at 95% right that often?

Item rates are always fitted on other students than those who are tested.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch

import cdtorch
from cdtorch import AdaptiveTest, Model, QMatrix, Responses
from experiments.common.command import main
from experiments.common.run import FRACTION, Run, Tables

MODELS = ("sd-bayes", "dina")
SIMULATED = "simulated"
BANK = {"items": 120, "skills": 6, "correlation": 0.4}
# Each item of the simulated bank draws its slip and its guess from this range.
RATES = (0.05, 0.25)
CHOSEN_UP_TO, RANDOM_UP_TO = 20, 40


def simulated_bank(students: int, seed: int) -> tuple[Responses, QMatrix, np.ndarray]:
    """Everyone's answer to every item, the Q-matrix, and the true skills."""
    made, rng = cdtorch.simulate(students, **BANK, seed=seed), np.random.default_rng([seed, 1])
    truth = made.mastery.to_numpy() == 1
    able = ~truth @ made.q.matrix.numpy().T == 0
    slip, guess = rng.uniform(*RATES, (2, made.q.n_items))
    right = rng.random(able.shape) < np.where(able, 1 - slip, guess)
    return replace(made.responses, correct=torch.from_numpy(right.ravel())), made.q, truth


def _revealed(responses: Responses, asked: np.ndarray) -> Responses:
    """The answers where `asked` (bool [students, items]) is set."""
    return responses.keep_answers(torch.from_numpy(asked)[responses.student, responses.item.long()])


def chosen(model: Model, responses: Responses, longest: int) -> Iterator[Responses]:
    """The answers after 1, 2, ... items, each chosen from the answers before it."""
    asked = np.zeros((responses.n_students, responses.n_items), bool)
    for _ in range(longest):
        plan = model.next_items(_revealed(responses, asked), 1)
        asked[
            responses.students.get_indexer(plan["student"]), model.q.items.get_indexer(plan["item"])
        ] = True
        yield _revealed(responses, asked)


def at_random(responses: Responses, longest: int, seed: int) -> Iterator[Responses]:
    """The same, in an order that is drawn for each student."""
    draws = np.random.default_rng([seed, 2]).random((responses.n_students, responses.n_items))
    place = draws.argsort(1).argsort(1)
    return (_revealed(responses, place <= length) for length in range(longest))


def stopped(model: Model, responses: Responses, truth: np.ndarray) -> dict[str, float]:
    """Live tests that stop when every skill is 95% sure, or when the bank can add nothing."""
    tests = []
    for answers in responses.to_wide().to_dict("records"):
        test = AdaptiveTest(model)
        while (item := test.ask()) is not None:
            test.answer(item, answers[item])
        tests.append(test)
    right = np.array([test.mastery > 0.5 for test in tests]) == truth
    sure = np.array([test.stopped == "sure" for test in tests])
    return {
        "students": len(tests),
        "questions": sum(len(test.answers) for test in tests),
        "sure": int(sure.sum()),
        "sure_skills": right[sure].size,
        "sure_skills_right": int(right[sure].sum()),
        "sure_profiles_right": int(right[sure].all(1).sum()),
    }


def replay(
    name: str, data: tuple[Responses, QMatrix] | None, sizes: tuple[int, int, int], seed: int
) -> dict[str, Any]:
    """Fit on some students and test others, live for the first few. With no `data`, simulate.

    Real students have no known skills, so their verdicts are held against the whole test's.
    """
    fitted, tested, live = sizes
    responses, q, truth = (*data, None) if data else simulated_bank(fitted + tested, seed)
    order = torch.randperm(responses.n_students, generator=torch.Generator().manual_seed(seed))
    some, others = order[:fitted], order[fitted : fitted + tested]
    model = cdtorch.make_model(name, seed=seed).fit(responses.take_students(some), q, assess=False)
    class_ = responses.take_students(others)

    def verdicts(answers: Responses) -> np.ndarray:
        return model.diagnose(answers).mastery.to_numpy() > 0.5

    truth = verdicts(class_) if truth is None else truth[others.numpy()]
    tests = {
        "chosen": chosen(model, class_, min(CHOSEN_UP_TO, q.n_items)),
        "random": at_random(class_, min(RANDOM_UP_TO, q.n_items), seed),
    }
    curve = [
        {"order": order, "length": length, "right": float((verdicts(answers) == truth).mean())}
        for order, steps in tests.items()
        for length, answers in enumerate(steps, 1)
    ]
    return {
        "curve": curve,
        "stop": stopped(model, class_.take_students(torch.arange(live)), truth[:live]),
    }


def measure(run: Run) -> Tables:
    curves, stops = [], []
    for data in run.size((SIMULATED, FRACTION, "ecpe"), (SIMULATED,)):
        loaded = None if data == SIMULATED else cdtorch.datasets.load(data)
        given = None if loaded is None else (loaded.responses, loaded.q)
        for seed in run.seeds(f"Next questions on {data} data", 3):
            for name in run.size(MODELS, MODELS[1:]):
                found = run.cache(replay, name, given, run.size((300, 200, 60), (100, 10, 2)), seed)
                names = {"data": data, "seed": seed, "model": name}
                curves += [names | row for row in found["curve"]]
                stops.append(names | found["stop"])
    return {"next_questions": pd.DataFrame(curves), "next_questions_stop": pd.DataFrame(stops)}


if __name__ == "__main__":
    raise SystemExit(main(measure))
