"""How time and memory grow with the job, each fit in a process of its own."""

import json
import sys
from collections.abc import Iterator

import cdtorch
from benchmarks.measure import FEW_RUNS, Measurement, Run, Side, call, in_turns, peak, process
from cdtorch.runtime import tuned

Size = tuple[int, int, int]


def _work(model: str, size: Size) -> float:
    options = {"e_step": "approximate"} if model == "approximate" else {}
    template = cdtorch.make_model("dina" if options else model, **options)

    def fit(made: cdtorch.data.Simulation) -> None:
        template.clone().fit(made.responses, made.q, assess=False).diagnose(made.responses)

    fit(cdtorch.simulate(20, 6, 2))  # Imports are not part of the growth.
    return call(fit, cdtorch.simulate(*size, correlation=0.4))().seconds


def _side(model: str, size: Size) -> Side:
    def side() -> Run:
        whole = process("-m", "benchmarks.growth", model, json.dumps(size))()
        return whole._replace(seconds=float(whole.result))

    return side


def _rows(model: str, base: Size, grown: dict[str, Size], runs: int) -> Iterator[Measurement]:
    small, *others = in_turns(*(_side(model, size) for size in (base, *grown.values())), runs=runs)
    title = "Approximate `dina`" if model == "approximate" else f"`{model}`"
    for what, large in zip(grown, others, strict=True):
        note = f"{peak(large)} against {peak(small)}"
        yield Measurement(f"{title} at {what}", large, small, note=note)


def run(quick: bool = False) -> Iterator[Measurement]:
    students, runs = (500, 1) if quick else (10_000, FEW_RUNS)
    grown = {
        "ten times the items": (students, 300, 5),
        "ten times the students": (10 * students, 30, 5),
    }
    for model in ["esve-sd"] if quick else ["esve-sd", "esve-sd-rich", "sd-dina"]:
        yield from _rows(model, (students, 30, 5), grown, runs)
    grown = {
        "ten times the students": (20_000, 100, 25),
        "ten times the items and skills": (2000, 1000, 250),
    }
    if not quick:
        yield from _rows("approximate", (2000, 100, 25), grown, runs)


if __name__ == "__main__":
    with tuned():
        print(_work(sys.argv[1], json.loads(sys.argv[2])))
