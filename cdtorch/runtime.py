"""Settings for a process that does one job and ends. The library never applies them itself."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def tuned() -> Iterator[None]:
    """Tune garbage collection and the allocator, for good. Enter it before importing torch."""
    # Importing torch makes a great many lasting objects. Searching them for cycles, as they arrive
    # and again at exit, would be a quarter of a short command's time.
    gc.set_threshold(200_000)
    # Once glibc has freed a block this large, it reuses smaller ones instead of returning them to
    # the system. Working tensors then stop costing a page fault for every page.
    bytes(30 * 2**20)
    yield
    gc.freeze()
