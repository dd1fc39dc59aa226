"""Counts in words, for the page and the terminal. It imports nothing, so `--help` stays quick."""


def counted(count: int, noun: str) -> str:
    """As in `1 item` and `2,000 items`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def points(change: float) -> str:
    """A change in a share, in percentage points. A small one keeps its sign."""
    return (
        f"{100 * change:+.{0 if abs(change) >= 0.005 else 1}f}".replace("-", "−") if change else "0"
    )


def span(low: int, high: int) -> str:
    """As in `4 to 9`, or `4` where the ends meet."""
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"
