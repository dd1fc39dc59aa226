"""The simulated classes on which a Q-matrix is learned and checked."""

from collections.abc import Iterator

import cdtorch
from cdtorch.data import Simulation
from experiments.common.run import Run

# From Culpepper's group: each item's row, as a binary number.
_ROWS = (8, 4, 2, 1, 8, 4, 2, 1, 12, 10, 9, 6, 5, 3, 14, 13, 11, 7)
FOUR_SKILLS = [[int(cell) for cell in f"{row:04b}"] for row in _ROWS]


def four_skills(run: Run) -> Iterator[tuple[str, int, Simulation]]:
    """Ten classes on one fixed design, each with its design's name and its seed."""
    q = cdtorch.read_q(FOUR_SKILLS)
    for seed in run.seeds("Simulated classes of 4 skills", 10):
        yield "four", seed, cdtorch.simulate(run.size(1000, 100), q=q, correlation=0.25, seed=seed)


def random_designs(run: Run) -> Iterator[tuple[str, int, Simulation]]:
    """Ten classes, each with a Q of its own. Every second one has correlated skills."""
    sizes = run.size((1000, 30, 5), (100, 10, 3))
    for seed in run.seeds("Simulated classes of random design", 10):
        name, correlation = ("correlated", 0.4) if seed % 2 else ("independent", 0.0)
        yield name, seed, cdtorch.simulate(*sizes, correlation=correlation, seed=seed)
