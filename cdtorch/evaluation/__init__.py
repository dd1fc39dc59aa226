"""Held-out runs and the consistency test."""

from cdtorch.evaluation.distortion import Consistency, consistency
from cdtorch.evaluation.heldout import Evaluation

__all__ = ["Consistency", "Evaluation", "consistency"]
