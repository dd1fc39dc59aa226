"""The default command on a simulated class, with its true prerequisites and without them."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.commands import diagnose
from benchmarks.measure import FEW_RUNS, ONE_RUN, Measurement, in_turns
from experiments.common.hierarchies import SHAPES, draw_hierarchy

SKILLS = 50


def run(quick: bool = False) -> Iterator[Measurement]:
    skills, runs = (5, ONE_RUN) if quick else (SKILLS, FEW_RUNS)
    with tempfile.TemporaryDirectory() as folder:
        answers, q, pairs = (Path(folder, f"{name}.csv") for name in ("answers", "q", "pairs"))
        for shape in SHAPES[:1] if quick else SHAPES:
            made, true = draw_hierarchy(shape, skills, 0)
            made.responses.to_wide().to_csv(answers)
            made.q.to_frame().to_csv(q)
            pd.DataFrame(true, columns=["prerequisite", "skill"]).to_csv(pairs, index=False)
            sides = diagnose(answers, "--prerequisites", pairs), diagnose(answers)
            yield Measurement(f"A {shape} of {skills} skills", *in_turns(*sides, runs=runs))
