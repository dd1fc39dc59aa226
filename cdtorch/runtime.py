"""Settings for a process that does one job and ends. The library never applies them itself."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager

# With fewer answers, tensors are so small that threads spend longer waiting for one another than
# working, above all when another program holds a core.
ANSWERS_FOR_THREADS = 1_000_000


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


@contextmanager
def threads_for(answers: int) -> Iterator[None]:
    """Use one thread for small work, unless the user has chosen a number."""
    import torch  # a command starts without it

    before, chosen = torch.get_num_threads(), {"OMP_NUM_THREADS", "MKL_NUM_THREADS"} & {*os.environ}
    if answers < ANSWERS_FOR_THREADS and not chosen:
        torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
