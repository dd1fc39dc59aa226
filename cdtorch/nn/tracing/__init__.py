"""Skills along an ordered log: the module of `sd-trace`, and its filter."""
