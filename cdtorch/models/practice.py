"""A released import path. The code is in `cdtorch.analysis.practice`."""

from cdtorch.analysis.practice import MOST_LISTED
from cdtorch.models.diagnosis import Diagnosis

__all__ = ["MOST_LISTED", "practice"]

practice = Diagnosis.practice
