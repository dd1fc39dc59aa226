"""A released import path. The code is in `cdtorch.analysis`."""

from cdtorch.analysis.diagnosis import UNSURE_BAND, Diagnosis

__all__ = ["UNSURE_BAND", "Diagnosis"]
