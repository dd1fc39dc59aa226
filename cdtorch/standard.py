"""The teacher's standard: the score that a student should reach. It needs no torch."""

from numbers import Real

from cdtorch.errors import InputError

# In percent of the marks.
STANDARD = 70


def as_share(standard: float) -> float:
    """A standard in percent, as a share from 0 to 1. Refuses what is no percentage."""
    if not (isinstance(standard, Real) and 1 < standard < 100):
        raise InputError(
            f"--standard is a percentage above 1 and below 100, such as 70. It was {standard!r}."
        )
    return float(standard) / 100
