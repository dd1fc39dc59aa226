"""A grid and its `Layout` to a table of answers. Nothing here guesses."""
