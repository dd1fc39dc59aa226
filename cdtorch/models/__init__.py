"""The public face of every model: `Model` and `Diagnosis`, and their files."""

from cdtorch.estimators.registry import model_names
from cdtorch.estimators.rules import register_item_model
from cdtorch.estimators.tuned import register_layer
from cdtorch.models.adaptive import AdaptiveTest
from cdtorch.models.base import Model, load, make_model
from cdtorch.models.diagnosis import Diagnosis
from cdtorch.models.layers import from_layer
from cdtorch.models.record import Record
from cdtorch.models.tracker import Tracker

__all__ = [
    "AdaptiveTest",
    "Diagnosis",
    "Model",
    "Record",
    "Tracker",
    "from_layer",
    "load",
    "make_model",
    "model_names",
    "register_item_model",
    "register_layer",
]
