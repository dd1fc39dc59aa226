"""A grid, the options and Q's item names to a `Layout`. All guessing is here."""
