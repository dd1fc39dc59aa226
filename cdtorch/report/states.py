"""The mark that a verdict gets, on the page and in the workbook."""

import numpy as np
from torch import Tensor

from cdtorch.analysis.verdicts import UNSURE_BAND, Verdicts


def states(verdicts: Verdicts, chances: Tensor) -> np.ndarray:
    """A character for each of `chances` [students, skills]: the keys of `STATES` in `common.js`."""
    has, lacks, firm, shown, missed = (mask.cpu().numpy() for mask in verdicts)
    values, (low, high) = chances.cpu().numpy(), UNSURE_BAND
    cases = {
        "H": has & firm,
        "h": has,
        "L": lacks & firm,
        "l": lacks,
        "-": ~(shown | missed),
        "s": values > high,
        "m": values < low,
    }
    return np.select(list(cases.values()), list(cases), "?")
