"""Slip and guess layers by name."""

from cdtorch.errors import InputError
from cdtorch.nn.base import SlipGuessLayer
from cdtorch.nn.rich import RichSDLayer
from cdtorch.nn.tables import SDLayer, SILayer
from cdtorch.nn.tuned import TunedSDLayer

LAYERS: dict[str, type[SlipGuessLayer]] = {
    "esve-si": SILayer,
    "esve-sd": SDLayer,
    "esve-sd-tuned": TunedSDLayer,
    "esve-sd-rich": RichSDLayer,
}


def layer_class(name: str) -> type[SlipGuessLayer]:
    """The layer of this name. Refuses an unknown one."""
    if name not in LAYERS:
        raise InputError(
            f"There is no layer {name!r}. Choose from {', '.join(LAYERS)}, or import the code that "
            "calls register_layer for it."
        )
    return LAYERS[name]


def layer_name(layer: SlipGuessLayer) -> str:
    """The name under which the layer's class is registered, or else the class's own."""
    return next((n for n, kind in LAYERS.items() if kind is type(layer)), type(layer).__name__)
