"""The `cdtorch` command: arguments in, files and messages out."""

from cdtorch.cli.app import main

__all__ = ["main"]
