"""A released import path. The code is in `cdtorch.analysis`."""

from cdtorch.analysis.diagnosis import Diagnosis
from cdtorch.analysis.verdicts import UNSURE_BAND

__all__ = ["UNSURE_BAND", "Diagnosis"]
