"""How time and memory grow with the job, each fit in a process of its own."""

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import cdtorch
from benchmarks.measure import Row, python, timed

Size = tuple[int, int, int]


def _work(model: str, size: Size, log: str) -> None:
    options = {"e_step": "approximate"} if model == "approximate" else {}
    template = cdtorch.make_model("dina" if options else model, **options)

    def fit(made: cdtorch.data.Simulation) -> None:
        template.clone().fit(made.responses, made.q).diagnose(made.responses)

    fit(cdtorch.simulate(20, 6, 2))  # Imports are not part of the growth.
    made = cdtorch.simulate(*size, correlation=0.4)
    Path(log).write_text(json.dumps(timed(lambda: fit(made))[0]))


def _measure(model: str, size: Size) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "seconds")
        memory = python("-m", "benchmarks.growth", model, json.dumps(size), log)[1]
        return json.loads(log.read_text()), memory


def _row(work: str, base: tuple[float, float], grown: tuple[float, float], most: float) -> Row:
    detail = f"{grown[0]:.2f} s against {base[0]:.2f} s; {grown[1]:.2f} GB against {base[1]:.2f} GB"
    return Row(work, detail, grown[0] / base[0], at_most=most)


def run(quick: bool = False) -> Iterator[Row]:
    students = 500 if quick else 10_000
    for model in ["esve-sd"] if quick else ["esve-sd", "esve-sd-rich", "sd-dina"]:
        base = _measure(model, (students, 30, 5))
        for what, size in ("items", (students, 300, 5)), ("students", (10 * students, 30, 5)):
            yield _row(f"`{model}` at ten times the {what}", base, _measure(model, size), 11)
    if quick:
        return
    base = _measure("approximate", (2000, 100, 25))
    for what, size, answers in [
        ("ten times the students", (20_000, 100, 25), 10),
        ("100 skills, with four times the items", (2000, 400, 100), 4),
        ("250 skills, with ten times the items", (2000, 1000, 250), 10),
    ]:
        grown = _measure("approximate", size)
        yield _row(f"Approximate `dina` at {what}", base, grown, round(1.1 * answers, 1))


if __name__ == "__main__":
    _work(sys.argv[1], json.loads(sys.argv[2]), sys.argv[3])
