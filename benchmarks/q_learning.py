"""Learning a Q-matrix, against fitting approximate DINA under the true one."""

from collections.abc import Iterator

import cdtorch
from benchmarks.measure import FEW_RUNS, ONE_RUN, Measurement, call, in_turns
from cdtorch.qmatrix import recovery
from experiments.common.banks import STUDENTS, random_bank


def run(quick: bool = False) -> Iterator[Measurement]:
    for skills, students in {5: 500}.items() if quick else STUDENTS.items():
        made = random_bank(skills, students, seed=0)
        dina = cdtorch.make_model("dina", e_step="approximate")
        sides = (
            call(cdtorch.learn_q, made.responses, skills),
            call(dina.fit, made.responses, made.q, assess=False),
        )
        ours, fits = in_turns(*sides, runs=ONE_RUN if quick else FEW_RUNS)
        yield Measurement(
            f"`learn_q`, {students:,} × {made.q.n_items} with {skills} skills, against one fit",
            ours,
            fits,
            note=f"{recovery(ours[0].result.q, made.q)['rows']:.0%} of rows exact",
        )
