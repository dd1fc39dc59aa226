"""Uploads and runs, held in memory under random ids. Nothing outlives the process."""

import secrets
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from cdtorch.errors import InputError

T = TypeVar("T")
MAX_HELD_BYTES = 500_000_000


class Shelf(Generic[T]):
    """Past `room` bytes, as `size` counts them, it forgets what was used longest ago.

    >>> shelf = Shelf(len, "That text is gone.")
    >>> shelf[shelf.add("kept")]
    'kept'
    """

    def __init__(self, size: Callable[[T], int], gone: str, room: int = MAX_HELD_BYTES) -> None:
        self._size, self._gone, self._room = size, gone, room
        self._held: dict[str, T] = {}
        self._lock = threading.Lock()

    def add(self, thing: T) -> str:
        """Keep `thing`, and return its id."""
        id_ = secrets.token_hex(16)
        with self._lock:
            while self._held and sum(map(self._size, [thing, *self._held.values()])) > self._room:
                del self._held[next(iter(self._held))]
            self._held[id_] = thing
        return id_

    def __getitem__(self, id_: str) -> T:
        with self._lock:
            if id_ not in self._held:
                raise InputError(self._gone)
            self._held[id_] = self._held.pop(id_)
            return self._held[id_]

    def values(self) -> list[T]:
        with self._lock:
            return list(self._held.values())
