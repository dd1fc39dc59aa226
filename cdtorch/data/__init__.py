"""Answers and Q-matrices as ids plus tensors; splits, simulation and public data sets."""

from cdtorch.data.qmatrix import QMatrix, align, read_aligned, read_q
from cdtorch.data.responses import Responses, read_responses
from cdtorch.data.simulation import Simulation, simulate
from cdtorch.data.splits import split

__all__ = [
    "QMatrix",
    "Responses",
    "Simulation",
    "align",
    "read_aligned",
    "read_q",
    "read_responses",
    "simulate",
    "split",
]
