"""Random numbers that are a hash of their keys, not of the order in which they are drawn.

A draw keyed by (seed, student, item) is the same in any row, chunk, process or device.
Saved models depend on these functions: their output must never change.
"""

import hashlib
from collections.abc import Iterable

import numpy as np
import torch
from torch import Tensor


def _signed(value: int) -> int:
    return (value + 2**63) % 2**64 - 2**63


def _shift(x: Tensor, bits: int) -> Tensor:
    # torch's >> keeps the sign bit; the mask makes the shift logical.
    return (x >> bits).bitwise_and_(2 ** (64 - bits) - 1)


def _mix(x: Tensor) -> Tensor:
    """The SplitMix64 output function, in wrapping int64 arithmetic."""
    x = x + _signed(0x9E3779B97F4A7C15)
    x.bitwise_xor_(_shift(x, 30)).mul_(_signed(0xBF58476D1CE4E5B9))
    x.bitwise_xor_(_shift(x, 27)).mul_(_signed(0x94D049BB133111EB))
    return x.bitwise_xor_(_shift(x, 31))


def _digest(name: str) -> bytes:
    return hashlib.blake2b(name.encode(errors="surrogatepass"), digest_size=8).digest()


def name_keys(names: Iterable[str], device: torch.device | str = "cpu") -> Tensor:
    """An int64 key for each name: [names]."""
    keys = np.frombuffer(b"".join(map(_digest, names)), dtype="<i8")
    return torch.from_numpy(keys.astype(np.int64)).to(device)


def combine(first: Tensor, *keys: Tensor | int | str) -> Tensor:
    """Hash keys together into int64. Tensors broadcast; a string names the purpose of a draw."""
    state = _mix(first.long())
    for key in keys:
        if isinstance(key, str):
            key = int.from_bytes(_digest(key), "little")
        state = _mix(state ^ (key.long() if isinstance(key, Tensor) else _signed(int(key))))
    return state


def uniform(first: Tensor, *keys: Tensor | int | str) -> Tensor:
    """A float64 in [0, 1) for each combination of keys, in their broadcast shape."""
    return _shift(combine(first, *keys), 11).double() / 2**53
