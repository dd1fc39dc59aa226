"""The time from one answer of a live test to its next question."""

import time
from collections.abc import Iterator

import cdtorch
from benchmarks.measure import Measurement, Run

# Items, skills, and the share of cells that the fitted students leave out.
BANKS = [(120, 6, 0.0), (5000, 100, 0.98)]
STUDENTS, LENGTH = 500, 40


def _live(model: cdtorch.Model, truth: list[int]) -> list[Run]:
    """CPU time for each question, the update of the beliefs included."""
    test, times = cdtorch.AdaptiveTest(model, sure=0.9999, length=LENGTH), []
    lacks = model.q.to_frame() > truth
    while True:
        start = time.process_time()
        item = test.ask()
        if item is None:
            return times
        test.answer(item, not lacks.loc[item].any())
        times.append(Run(time.process_time() - start))


def run(quick: bool = False) -> Iterator[Measurement]:
    for items, skills, missing in BANKS[: 1 if quick else None]:
        made = cdtorch.simulate(STUDENTS, items, skills, missing=missing, correlation=0.4)
        for name in "sd-bayes", "dina":
            model = cdtorch.make_model(name).fit(made.responses, made.q)
            times = [t for row in made.mastery[:3].to_numpy().tolist() for t in _live(model, row)]
            work = f"The next question under `{name}`, {items:,} items, {skills} skills"
            yield Measurement(work, times)
