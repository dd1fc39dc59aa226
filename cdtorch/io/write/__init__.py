"""Output that is safe to open, and appears whole or not at all."""
