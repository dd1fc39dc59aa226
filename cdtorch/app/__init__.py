"""From an export to the report in a browser: forms in, files and messages out."""

from cdtorch.app.server import serve

__all__ = ["serve"]
