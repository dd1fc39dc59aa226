"""The one place where a model's methods reach `analysis`, which stands above the models."""

from cdtorch.analysis.diagnosis import Diagnosis
from cdtorch.analysis.questions import next_items
from cdtorch.analysis.statistics.assessment import assess
from cdtorch.analysis.statistics.parameters import parameter_table
from cdtorch.analysis.statistics.residuals import worst_steps

__all__ = ["Diagnosis", "assess", "next_items", "parameter_table", "worst_steps"]
