"""What a psychometrician checks: errors, fit, reliability and tests. None of it needs SciPy."""
