"""Held-out runs and the consistency test."""

from cdtorch.evaluation.distortion import Consistency, consistency
from cdtorch.evaluation.protocol import Predictor
from cdtorch.evaluation.scores import Evaluation

__all__ = ["Consistency", "Evaluation", "Predictor", "consistency"]
