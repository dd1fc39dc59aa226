"""The `cdtorch` process. `python -m cdtorch` is also how torchrun starts it."""

import sys

from cdtorch.cli import main
from cdtorch.runtime import tuned


def run() -> int:
    """The command, in a process that ends with it."""
    with tuned():
        return main()


if __name__ == "__main__":
    sys.exit(run())
