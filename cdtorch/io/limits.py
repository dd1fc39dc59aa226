"""Sizes past which a file is refused before it can exhaust the machine."""

from cdtorch.errors import InputError

MAX_BYTES = 2_000_000_000
MAX_CELLS = 500_000_000
MAX_COLUMNS = 100_000
MAX_SKILLS = 2_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_SHEET_CELLS = 50_000_000


def check_size(source: str, size: int, most: int, unit: str, cure: str) -> None:
    """Refuse `size` of `unit` when it is above `most`."""
    if size > most:
        raise InputError(f"{source} has {size:,} {unit}, and the limit is {most:,}. {cure}")


def check_skills(source: str, skills: int) -> None:
    """Refuse a Q with more skills than any model can use."""
    check_size(
        source, skills, MAX_SKILLS, "skills", "Check that it is a Q-matrix, or merge skills."
    )
