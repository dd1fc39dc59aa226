"""How many threads a piece of work is worth."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import torch

# With fewer answers, tensors are so small that threads spend longer waiting for one another than
# working, above all when another program holds a core.
ANSWERS_FOR_THREADS = 1_000_000


@contextmanager
def threads_for(answers: int) -> Iterator[None]:
    """Use one thread for small work, unless the user has chosen a number."""
    before, chosen = torch.get_num_threads(), {"OMP_NUM_THREADS", "MKL_NUM_THREADS"} & {*os.environ}
    if answers < ANSWERS_FOR_THREADS and not chosen:
        torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
