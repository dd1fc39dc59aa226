"""Where tensors may go, and how they come back as arrays."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from cdtorch.errors import InputError


def usable(device: torch.device | str) -> torch.device:
    """The device, if this machine has it and it can hold float64."""
    try:
        device = torch.device(device)
    except (RuntimeError, TypeError):
        raise InputError(f"There is no device {device!r}. Give 'cpu' or 'cuda'.") from None
    if device.type == "mps":
        raise InputError("Apple GPUs lack float64, which the models need. Use the CPU.")
    if device.type == "cuda" and (device.index or 0) >= (found := torch.cuda.device_count()):
        finds = f"{found} CUDA GPU(s) here, and no {device}" if found else "no CUDA GPU here"
        raise InputError(f"PyTorch finds {finds}. Use the CPU.")
    return device


def as_array(values: Tensor) -> np.ndarray:
    """A user's tensor, from any device. NumPy has no bfloat16."""
    values = values.detach().cpu()
    return (values.float() if values.dtype == torch.bfloat16 else values).numpy()


def as_index(values: Any, device: torch.device) -> Tensor:
    """A tensor of positions or of bools, from a tensor, an array, a Series or a list."""
    if not isinstance(values, Tensor):
        # A copy, since torch takes neither a read-only array nor a reversed one.
        values = torch.from_numpy(np.array(values, dtype=None if len(values) else int))
    whole = not values.is_floating_point() and values.dtype != torch.bool
    return values.to(device, torch.int64 if whole else None)
