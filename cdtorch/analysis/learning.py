"""What an ordered log shows of practice: each prediction, and each skill's learning curve."""

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.errors import InputError
from cdtorch.estimators.base import Estimator
from cdtorch.inference.posterior import Posterior

CURVE_ATTEMPTS = 20
# Whoever still lacks a skill after so many attempts is "wheel-spinning" (Beck and Gong 2013).
LONG_PRACTICE = 10


def require_order(estimator: Estimator) -> None:
    """Refuse a model that takes skills to stand still."""
    if not estimator.reads_order:
        raise InputError(
            f"{estimator.name} does not follow a student from one answer to the next. Fit "
            "--model sd-trace to the log."
        )


def trace_table(log: Responses, chances: Tensor | None) -> pd.DataFrame:
    """The table of `Model.trace`, with the ids as categories, from the `chances` [answers]."""
    student = np.arange(log.n_students, dtype=np.int32).repeat(log.offsets.diff().cpu().numpy())
    outcome = log.correct.to(torch.int8) if log.points is None else log.shares()
    columns = {
        "student": pd.Categorical.from_codes(student, log.students),
        "item": pd.Categorical.from_codes(log.item.cpu().numpy(), log.items),
        "correct": outcome.cpu().numpy(),
        "probability": np.zeros(0) if chances is None else chances.cpu().numpy(),
    }
    table = pd.DataFrame(columns, copy=False)
    if log.row is None:
        return table
    return table.take(log.row.argsort().cpu().numpy()).reset_index(drop=True)


def count_attempts(posterior: Posterior, skills: int) -> tuple[Tensor, Tensor]:
    """Each student's attempts at each skill, int32 [S, skills]; and by skill and attempt, the sums
    of the answers, of their shares of the marks and of their chances, [3, skills, attempts]."""
    log, (answer, skill, turn) = posterior.responses, posterior.attempts()
    attempts = (log.student[answer] * skills + skill).bincount(minlength=log.n_students * skills)
    early = turn < CURVE_ATTEMPTS
    cell, answer = (skill * CURVE_ATTEMPTS + turn)[early], answer[early]
    terms = torch.ones_like(answer), log.shares()[answer], posterior.fitted()[answer]
    sums = [cell.bincount(term.double(), skills * CURVE_ATTEMPTS).double() for term in terms]
    return attempts.view(-1, skills).int(), torch.stack(sums).view(3, skills, -1)


def curve_table(sums: Tensor | None, skills: pd.Index) -> pd.DataFrame:
    """The table of `Diagnosis.learning_curves`, from the sums of `count_attempts`."""
    answers, observed, fitted = np.zeros((3, 0, 0)) if sums is None else sums.cpu().numpy()
    at = answers.nonzero()
    return pd.DataFrame(
        {
            "skill": skills[at[0]],
            "attempt": at[1] + 1,
            "answers": answers[at].astype(np.int64),
            "observed": observed[at] / answers[at],
            "fitted": fitted[at] / answers[at],
        }
    )
