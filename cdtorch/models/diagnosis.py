"""The result of diagnosing a class."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.esve import ESVE, Estimate
from cdtorch.training.evidence import estimate_class

if TYPE_CHECKING:
    from cdtorch.models.base import Model

# A probability this near to a half counts as "cannot be judged" in summaries.
UNSURE_BAND = (0.4, 0.6)


class Diagnosis:
    """Which skills each student has.

    Attributes:
        model: The model that judged.
        responses: The answers, numbered by the model's items.
        mastery: Students × skills. ESVE gives 1, 0, or NaN for undetermined; likelihood models
            give probabilities.
    """

    def __init__(
        self,
        model: "Model",
        responses: Responses,
        mastery: Tensor,
        estimate: Estimate | None = None,
    ) -> None:
        self.model, self.responses, self._estimate = model, responses, estimate
        self.mastery = self._frame(mastery.double().clamp(0, 1))

    def __repr__(self) -> str:
        return f"Diagnosis of {len(self.mastery):,} students by {self.model.name}\n{self.summary()}"

    def _frame(self, values: Tensor) -> pd.DataFrame:
        students = self.responses.students.rename("student")
        return pd.DataFrame(values.cpu().numpy(), students, self.model.q.skills, copy=False)

    @cached_property
    def dropped(self) -> Tensor:
        """bool [answers]: the answers that ESVE dropped, whichever model judged."""
        if not self.model.q.n_skills:
            return torch.zeros_like(self.responses.correct)
        found = self._estimate or estimate_class(ESVE(self.model.q.matrix), self.responses)
        return found.slips | found.guesses

    @cached_property
    def unreliable(self) -> pd.DataFrame:
        """`student`, `item`, `kind`: the answers that ESVE dropped, as `slip` or `guess`."""
        responses = self.responses
        at = torch.nonzero(self.dropped)[:, 0]
        columns = {
            "student": (torch.bucketize(at, responses.offsets[1:], right=True), responses.students),
            "item": (responses.item[at], responses.items),
            "kind": (responses.correct[at].to(torch.int8), pd.Index(["slip", "guess"])),
        }
        return pd.DataFrame(
            {
                name: pd.Categorical.from_codes(codes.cpu().numpy(), names)
                for name, (codes, names) in columns.items()
            }
        )

    @cached_property
    def met(self) -> pd.DataFrame:
        """Students × skills: whether the student answered any item that needs the skill.

        Where this is False, a probability rests on the student's other skills alone.
        """
        q = self.model.q.matrix
        met = q.new_zeros(self.responses.n_students, q.shape[1])
        for start, chunk in self.responses.chunks(2**14):
            student = chunk.student + start
            for skill, needed in enumerate(q.T):
                met[:, skill].index_fill_(0, student[needed[chunk.item]], True)
        return self._frame(met)

    def verdicts(self) -> pd.DataFrame:
        """Students × skills: 1 has it, 0 lacks it, NaN cannot be judged.

        A probability is a verdict outside `UNSURE_BAND`, if the student met the skill.
        """
        if self.model.mastery_kind == "bounds":
            return self.mastery
        values, (low, high) = self.mastery.to_numpy(), UNSURE_BAND
        judged = ((values < low) | (values > high)) & self.met.to_numpy()
        verdicts = np.where(judged, values > high, np.nan)
        return pd.DataFrame(verdicts, self.mastery.index, self.mastery.columns)

    def summary(self) -> pd.DataFrame:
        """For each skill, how many students `have` it, `lack` it, or are `undetermined`."""
        verdicts = self.verdicts()
        counts = {"have": verdicts == 1, "lack": verdicts == 0, "undetermined": verdicts.isna()}
        return pd.DataFrame({name: mask.sum() for name, mask in counts.items()}).rename_axis(
            "skill"
        )
