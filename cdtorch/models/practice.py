"""A released import path. The code is in `cdtorch.analysis`."""

from cdtorch.analysis.diagnosis import Diagnosis
from cdtorch.analysis.practice import MOST_LISTED

__all__ = ["MOST_LISTED", "practice"]

practice = Diagnosis.practice
