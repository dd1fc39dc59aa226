"""Slip and guess layers, and the item models that EM fits."""

from cdtorch.nn.base import SlipGuessLayer
from cdtorch.nn.evidence import Evidence
from cdtorch.nn.rich import RichSDLayer
from cdtorch.nn.rules import ItemParameter, ItemRule
from cdtorch.nn.tables import SDLayer, SILayer
from cdtorch.nn.tracing.layers import LogisticTraceLayer, TraceLayer
from cdtorch.nn.tuned import TunedSDLayer

__all__ = [
    "Evidence",
    "ItemParameter",
    "ItemRule",
    "LogisticTraceLayer",
    "RichSDLayer",
    "SDLayer",
    "SILayer",
    "SlipGuessLayer",
    "TraceLayer",
    "TunedSDLayer",
]
