"""What the page and the terminal need of a class, which several processes may share."""

from dataclasses import dataclass

import numpy as np
import torch

from cdtorch.analysis.diagnosis import Diagnosis
from cdtorch.analysis.pooled import pooled, some_of
from cdtorch.distributed import sizes
from cdtorch.qmatrix.checking.faults import Fault, find_faults
from cdtorch.report.embedded import evenly, students_to_list


@dataclass(frozen=True)
class Overview:
    """A class, for its page.

    Attributes:
        whole: Everyone, as `pooled` gives them.
        listed: The students whom the page may list one by one, with their answers.
        positions: int64 [listed]: theirs in `whole`.
        faults: Of the Q-matrix and the items.
    """

    whole: Diagnosis
    listed: Diagnosis
    positions: np.ndarray
    faults: list[Fault]


def overview(own: Diagnosis) -> Overview | None:
    """Every process calls this with its own diagnosis, and the leader gets the overview."""
    responses, q = own.responses, own.model.q
    students, answers = sizes(responses)
    positions = evenly(students_to_list(students, answers, q.n_skills), students)
    faults = find_faults(q, responses) if answers else []
    listed, whole = some_of(own, torch.from_numpy(positions).to(responses.device)), pooled(own)
    return None if whole is None else Overview(whole, listed, positions, faults)
