"""The one place where a model's methods reach `analysis`, which stands above the models."""

from cdtorch.analysis.diagnosis import Diagnosis
from cdtorch.analysis.questions import next_items

__all__ = ["Diagnosis", "next_items"]
