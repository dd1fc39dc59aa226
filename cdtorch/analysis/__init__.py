"""What follows from a fitted model. Nothing here knows how the model was fitted."""
