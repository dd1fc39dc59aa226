"""Learning a Q-matrix from answers, and checking a given one."""

from cdtorch.qmatrix.faults import Fault, find_faults

__all__ = ["Fault", "find_faults"]
