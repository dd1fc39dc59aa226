"""What follows from a fitted model. Nothing here knows how the model was fitted."""

# The models hand over to this package, so they must begin to load before any part of it.
import cdtorch.models  # noqa: F401
