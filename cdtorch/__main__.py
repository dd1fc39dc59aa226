"""The `cdtorch` process. `python -m cdtorch` is also how torchrun starts it."""

import gc
import sys

from cdtorch.cli import main


def run() -> int:
    """The command, in a process that ends with it."""
    # Importing torch makes a great many lasting objects. Searching them for cycles, as they arrive
    # and again at exit, would be a quarter of a short command's time.
    gc.set_threshold(200_000)
    # Once glibc has freed a block this large, it reuses smaller ones instead of returning them to
    # the system. Working tensors then stop costing a page fault for every page.
    bytes(30 * 2**20)
    status = main()
    gc.freeze()
    return status


if __name__ == "__main__":
    sys.exit(run())
