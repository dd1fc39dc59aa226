"""The shares of a class that have each profile of skills."""

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from cdtorch.analysis.statistics.parameters import spelled
from cdtorch.data import Responses
from cdtorch.distributed import all_gather_json, sizes
from cdtorch.inference.posterior import Profiles

# In a profile: lacking, mastered and undetermined.
_MARKS = np.frombuffer(b"01?", dtype="S1")


def profiles(
    responses: Responses, mastery: Tensor, listed: Profiles | None, pooled: bool = False
) -> pd.DataFrame:
    """By `profile`, the commonest first: its `share` of the class, and `students` as a number.

    Where the vectors are `listed`, each student is spread over them by probability. Elsewhere
    each counts toward one profile, of the skills that are more likely held than not. `pooled`
    counts the students of all processes, which `listed` then does already.
    """
    counts: np.ndarray
    if not mastery.shape[1]:
        names, counts = [], np.zeros(0)
    elif listed:
        names, counts = spelled(listed[0]), listed[1].cpu().numpy()
    else:
        marks = _MARKS[torch.where(mastery.isnan(), 2, (mastery > 0.5).long()).cpu().numpy()]
        words = np.ascontiguousarray(marks).view(f"S{mastery.shape[1]}")[:, 0]
        distinct, profile = np.unique(words, return_inverse=True)
        names = distinct.astype(str).tolist()
        counts = np.bincount(profile, responses.student_weights().cpu().numpy())
        if pooled:
            shares = all_gather_json(dict(zip(names, counts.tolist(), strict=True)), mastery.device)
            summed = pd.concat(map(pd.Series, shares)).groupby(level=0).sum()
            names, counts = summed.index.tolist(), summed.to_numpy()
    students = sizes(responses)[0] if pooled else responses.n_students
    share = pd.Series(counts, pd.Index(names, dtype="str", name="profile"))
    share /= share.sum()
    table = pd.DataFrame({"share": share, "students": share * students})
    return table.sort_values("share", ascending=False, kind="stable")
