"""Explicit student vector estimation, as exact tensor operations."""

from cdtorch.esve.filtering import filter_conflicts
from cdtorch.esve.functional import Estimate, dual, esve
from cdtorch.esve.module import ESVE
from cdtorch.esve.rows import containment

__all__ = ["ESVE", "Estimate", "containment", "dual", "esve", "filter_conflicts"]
