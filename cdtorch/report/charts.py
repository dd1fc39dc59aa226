"""Where the marks of the page's line charts go. `templates/charts.html` draws them as SVG.

The page does not use `plots`: importing matplotlib takes longer than all the rest of it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

WIDTH, HEIGHT = 440, 320
LEFT, RIGHT, TOP, BOTTOM = 76, 420, 14, 270
_MOST_TICKS = 6


@dataclass(frozen=True)
class Axis:
    """A linear scale from the first of `ticks` to the last, drawn from `start` to `end`."""

    title: str
    ticks: list[float]
    form: str
    start: float
    end: float

    def at(self, value: float) -> float:
        """The position of a value."""
        share = (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        return round(self.start + share * (self.end - self.start), 1)


@dataclass(frozen=True)
class Chart:
    """Joined `points` (x, y, radius), and a dashed `guide` (x, y, x, y), as positions."""

    x: Axis
    y: Axis
    points: list[tuple[float, float, float]]
    guide: tuple[float, float, float, float] | None
    size: tuple[int, int] = (WIDTH, HEIGHT)
    # Drawn in place of the line that joins the points.
    line: list[tuple[float, float]] | None = None


def round_ticks(values: Sequence[float], least_step: float = 1e-6) -> list[float]:
    """A few round numbers that enclose `values`.

    >>> round_ticks([3, 21]), round_ticks([2, 4], least_step=1)
    ([0, 5, 10, 15, 20, 25], [2, 3, 4])
    """
    low, high = min(values), max(values)
    rough = max((high - low) / (_MOST_TICKS - 1), least_step)
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    first = math.floor(low / step)
    return [step * n for n in range(first, max(math.ceil(high / step), first + 1) + 1)]


def curve(x: Sequence[int], y: Sequence[float], titles: tuple[str, str], mark: int | None) -> Chart:
    """A line over whole numbers, with a guide at `mark`."""
    ticks = round_ticks(y)
    decimals = max(0, -math.floor(math.log10(1.01 * (ticks[1] - ticks[0]))))
    across = Axis(titles[0], round_ticks(x, least_step=1), ".0f", LEFT, RIGHT)
    up = Axis(titles[1], ticks, f",.{decimals}f", BOTTOM, TOP)
    points = [(across.at(a), up.at(b), 4.0) for a, b in zip(x, y, strict=True)]
    guide = None if mark is None else (across.at(mark), TOP, across.at(mark), BOTTOM)
    return Chart(across, up, points, guide)


def small_curve(
    observed: Sequence[float], fitted: Sequence[float], weights: Sequence[float]
) -> Chart:
    """Shares from attempt 1 on: `observed` as dots by their `weights`, and `fitted` as a line."""
    last = max(5, 5 * math.ceil(len(observed) / 5))
    across = Axis("", [1, *range(5, last + 1, 5)], ".0f", 44, 228)
    up = Axis("", [0, 0.5, 1], ".0%", 108, 8)
    places = [across.at(n + 1) for n in range(len(observed))]
    radii = (round(math.sqrt(2 + 10 * weight / max(weights)), 1) for weight in weights)
    points = list(zip(places, map(up.at, observed), radii, strict=True))
    line = list(zip(places, map(up.at, fitted), strict=True))
    return Chart(across, up, points, None, (240, 132), line)


def shares(x: Sequence[float], y: Sequence[float], weights: Sequence[float]) -> Chart:
    """Observed shares `y` against predicted `x` beside the diagonal, larger by their weights."""
    ticks = round_ticks([0, 1])
    across = Axis("Predicted chance of a right answer", ticks, ".0%", LEFT, RIGHT)
    up = Axis("Share that was right", ticks, ".0%", BOTTOM, TOP)
    radii = (round(math.sqrt(6 + 50 * weight / max(weights)), 1) for weight in weights)
    points = list(zip(map(across.at, x), map(up.at, y), radii, strict=True))
    return Chart(across, up, points, (LEFT, BOTTOM, RIGHT, TOP))
