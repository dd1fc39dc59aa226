"""The pieces that the page's tables are made of."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

_NAMES = {
    "dina-plain": "`dina`, plain",
    "dina-independent": "`dina`, independent skills",
    "dina-approximate": "`dina`, approximate",
    "esve-si-filtered": "`esve-si`, filtered",
    "esve-sd-filtered": "`esve-sd`, filtered",
    "rich-without-esve": "`esve-sd-rich` without ESVE",
}
NONE = "–"


def name(label: str) -> str:
    return _NAMES.get(label, f"`{label}`")


def markdown(header: Sequence[object], rows: Iterable[Sequence[object]], words: int = 1) -> str:
    """The first `words` columns are text, and the rest figures."""
    rule = ["---" if column < words else "--:" for column in range(len(header))]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, rule, *rows))


def cell(values: pd.Series, digits: int = 4, scale: float = 1) -> str:
    """The mean, with the standard deviation where there are several values."""
    if values.empty:
        return NONE
    spread = f" ± {scale * values.std():.{digits}f}" if len(values) > 1 else ""
    return f"{scale * values.mean():.{digits}f}{spread}"


def grouped(rows: pd.DataFrame, *columns: str) -> Iterable[tuple[Any, pd.DataFrame]]:
    return rows.groupby(list(columns), sort=False)


def tally(flags: pd.Series) -> str:
    return f"{int(flags.sum())} of {len(flags)}"
