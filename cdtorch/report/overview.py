"""What the page and the terminal need of a class, which several processes may share."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch

from cdtorch.distributed import concatenate, sizes
from cdtorch.models import Diagnosis, Model
from cdtorch.models.pooling import own_positions, pooled, some_of
from cdtorch.qmatrix.checking.faults import Fault, find_faults
from cdtorch.report.plans import affords_scores

MOST_STUDENTS = 10_000
STUDENT_BYTES = 6_000_000
# About how many bytes a student takes on the page: in itself, for each skill and for each answer.
_OWN_BYTES, _SKILL_BYTES, _ANSWER_BYTES = 60, 3, 4


@dataclass(frozen=True)
class Overview:
    """A class, for its page.

    Attributes:
        whole: This process's students, and the class as `pooled` counts it.
        listed: The students whom the page may list one by one, with their answers.
        positions: int64: those of them who are this process's, in `whole`.
        faults: Of the Q-matrix and the items.
        options: `Diagnosis.options`.
    """

    whole: Diagnosis[Model]
    listed: Diagnosis[Model]
    positions: np.ndarray
    faults: list[Fault]
    options: pd.DataFrame

    def joined(self, own: np.ndarray) -> np.ndarray:
        """[listed, ...]: the rows that each process has for its `positions`, together."""
        shard = self.whole.responses
        cells = torch.from_numpy(own.view(np.uint8)).to(shard.device)
        return concatenate(cells, shard.sharded).cpu().numpy().view(own.dtype)


def students_to_list(students: int, answers: int, skills: int) -> int:
    """A first guess at how many fit the page, so that a huge class is never turned into text."""
    each = _OWN_BYTES + _SKILL_BYTES * skills + _ANSWER_BYTES * answers / max(students, 1)
    return min(students, MOST_STUDENTS, max(1, int(STUDENT_BYTES / each)))


def evenly(count: int, among: int) -> np.ndarray:
    """int64 [count]: evenly spaced positions."""
    return np.arange(count, dtype=np.int64) * among // max(count, 1)


def overview(own: Diagnosis[Model]) -> Overview:
    """Every process calls this with its own diagnosis."""
    whole, responses, q = pooled(own), own.responses, own.model.q
    students, answers = sizes(responses)
    positions = evenly(students_to_list(students, answers, q.n_skills), students)
    chosen = own_positions(whole, torch.from_numpy(positions).to(responses.device))
    faults = find_faults(q, responses) if answers else []
    if affords_scores(own.model, students):
        whole.reductions("scores", "fit", "followup")  # in one pass, where they are not held yet
    return Overview(whole, some_of(whole, chosen), chosen.cpu().numpy(), faults, whole.options())
