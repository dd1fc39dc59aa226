"""`python -m cdtorch`, which is also how torchrun starts it."""

import sys

from cdtorch.cli import main

if __name__ == "__main__":
    sys.exit(main())
