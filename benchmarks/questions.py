"""The time from one answer of a live test to its next question."""

import time
from collections.abc import Iterator

import cdtorch
from benchmarks.measure import Row

# Items, skills, the share of cells that the fitted students leave out, and the target in ms.
BANKS = [(120, 6, 0.0, 20), (5000, 100, 0.98, 200)]
STUDENTS, LENGTH = 500, 40


def _live(model: cdtorch.Model, truth: list[int]) -> list[float]:
    """CPU milliseconds for each question, the update of the beliefs included."""
    test, times = cdtorch.AdaptiveTest(model, sure=0.9999, length=LENGTH), []
    lacks = model.q.to_frame() > truth
    while True:
        start = time.process_time()
        item = test.ask()
        if item is None:
            return times
        test.answer(item, not lacks.loc[item].any())
        times.append(1000 * (time.process_time() - start))


def run(quick: bool = False) -> Iterator[Row]:
    for items, skills, missing, target in BANKS[: 1 if quick else None]:
        made = cdtorch.simulate(STUDENTS, items, skills, missing=missing, correlation=0.4)
        for name in "sd-bayes", "dina":
            model = cdtorch.make_model(name).fit(made.responses, made.q)
            times = [t for row in made.mastery[:3].to_numpy().tolist() for t in _live(model, row)]
            yield Row(
                f"The next question under `{name}`, {items:,} items, {skills} skills",
                f"mean of {len(times)} questions; the slowest took {max(times):.0f} ms",
                sum(times) / len(times),
                unit=" ms",
                at_most=target,
            )
