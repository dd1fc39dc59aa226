"""The model file: safetensors, with a JSON description, a format version and a checksum."""

import hashlib
import json
import math
import os
from typing import Any

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor

from cdtorch.errors import InputError
from cdtorch.io import atomic_file
from cdtorch.io.write.output import expanded

FORMAT_VERSION = 3
# One key for everything: safetensors writes several keys in a varying order.
_KEY = "cdtorch"
# A tensor of so many cells may be kept sparse. A small file cannot then ask for endless memory.
_SPARSE_CELLS = range(64, 2**30)


def _checksum(description: dict[str, Any], tensors: dict[str, Tensor]) -> str:
    digest = hashlib.sha256(json.dumps(description, sort_keys=True).encode())
    for name, tensor in sorted(tensors.items()):
        digest.update(f"{name}{tuple(tensor.shape)}".encode())
        digest.update(tensor.numpy().tobytes())
    return digest.hexdigest()


def _plain(value: Any) -> Any:
    """NumPy values among a model's options, as JSON."""
    if hasattr(value, "tolist"):
        return value.tolist()
    raise InputError(f"The option {value!r} cannot be saved. Use numbers, text and lists of them.")


def _packed(tensors: dict[str, Tensor]) -> tuple[dict[str, Tensor], dict[str, list[int]]]:
    """The tensors, with any that is nearly all one value as that `fill`, and the other `values`
    and where they are `at`. Also the shapes of those, by name."""
    packed, shapes = dict(tensors), {}
    for name, tensor in tensors.items():
        if len(cells := tensor.flatten()) not in _SPARSE_CELLS:
            continue
        fill = cells[cells.double().median(0).indices]
        at = torch.nonzero(cells != fill)[:, 0].int()
        if 2 * (at.nbytes + len(at) * cells.element_size()) < cells.nbytes:
            shapes[name] = list(packed.pop(name).shape)
            packed |= {f"{name}:fill": fill, f"{name}:at": at, f"{name}:values": cells[at]}
    return packed, shapes


def _unpacked(packed: dict[str, Tensor], shapes: dict[str, list[int]]) -> dict[str, Tensor]:
    """The inverse of `_packed`."""
    tensors = dict(packed)
    for name, shape in shapes.items():
        fill, at, values = (tensors.pop(f"{name}:{part}") for part in ("fill", "at", "values"))
        if math.prod(shape) not in _SPARSE_CELLS:
            raise ValueError(shape)
        tensors[name] = fill.repeat(math.prod(shape)).index_put_((at,), values).view(shape)
    return tensors


def write_file(
    path: str | os.PathLike[str], description: dict[str, Any], tensors: dict[str, Tensor]
) -> None:
    """Write the file whole, or not at all."""
    tensors = {name: t.detach().cpu().contiguous().clone() for name, t in tensors.items()}
    description = json.loads(json.dumps(description, default=_plain))
    tensors, description["sparse"] = _packed(tensors)
    description["format_version"] = FORMAT_VERSION
    header = json.dumps({**description, "sha256": _checksum(description, tensors)})
    with atomic_file(path) as temporary:
        temporary.write_bytes(save(tensors, metadata={_KEY: header}))


def damaged(path: str | os.PathLike[str]) -> InputError:
    """The error for a file of ours that has changed since it was saved."""
    return InputError(f"{path} is damaged: it has changed since it was saved. Use another copy.")


def read_file(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, Tensor]]:
    """The description and the tensors, checked."""
    path = expanded(path)
    if not path.is_file():
        raise InputError(
            f"There is no file {path}. Give the model.safetensors that diagnose wrote."
        )
    try:
        with torch.device("cpu"), safe_open(path, framework="pt") as file:
            header = (file.metadata() or {}).get(_KEY)
            names = file.keys() if header else []
            tensors = {name: file.get_tensor(name).clone() for name in names}
    except (SafetensorError, OSError, RuntimeError) as error:
        raise InputError(
            f"{path} is not a model file, or is damaged ({error}). "
            "Give the model.safetensors that diagnose wrote."
        ) from error
    if header is None:
        raise InputError(f"{path} is a safetensors file, but not a cdtorch model.")
    try:
        description = json.loads(header)
        version = description["format_version"]
        newer = version > FORMAT_VERSION
        intact = newer or description.pop("sha256") == _checksum(description, tensors)
        if intact and not newer:
            tensors = _unpacked(tensors, description.pop("sparse", {}))
    except (ValueError, LookupError, TypeError, RuntimeError) as error:
        raise damaged(path) from error
    if newer:
        raise InputError(
            f"{path} has format version {version}, from a newer cdtorch. This one reads up to "
            f"version {FORMAT_VERSION}. Upgrade cdtorch."
        )
    if not intact:
        raise damaged(path)
    return description, tensors
