"""The models, behind one interface and one registry."""

# Importing a model's module registers it.
from cdtorch.models import bayes, counted, dina, family, fuzzycdf, irt, item_mean  # noqa: F401
from cdtorch.models.base import Model
from cdtorch.models.family import register_item_model
from cdtorch.models.handover import Diagnosis
from cdtorch.models.loading import load
from cdtorch.models.record import Record
from cdtorch.models.registry import make_model, model_names
from cdtorch.models.tuned import register_layer

__all__ = [
    "Diagnosis",
    "Model",
    "Record",
    "load",
    "make_model",
    "model_names",
    "register_item_model",
    "register_layer",
]
