"""Learning a Q-matrix from answers, and checking a given one."""

from cdtorch.qmatrix.checking.check import QCheck, check_q
from cdtorch.qmatrix.checking.faults import Fault, find_faults
from cdtorch.qmatrix.learn import learn_q
from cdtorch.qmatrix.learned import LearnedQ
from cdtorch.qmatrix.recovery import recovery
from cdtorch.qmatrix.refining.trust import Stability

__all__ = [
    "Fault",
    "LearnedQ",
    "QCheck",
    "Stability",
    "check_q",
    "find_faults",
    "learn_q",
    "recovery",
]
