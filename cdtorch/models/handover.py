"""The one place where a model's methods reach `analysis`, which stands above the models."""

from cdtorch.analysis.diagnosis import Diagnosis

__all__ = ["Diagnosis"]
