"""What a model says of answers that have not been given yet, as tensors."""

from dataclasses import dataclass

import torch
from torch import Tensor


def two_outcomes(success: Tensor) -> Tensor:
    """[..., 2]: the chances of a wrong and a right answer, from P(right) [...]."""
    return torch.stack([1 - success, success], -1)


@dataclass(frozen=True)
class ProfilePosterior:
    """Some students' posteriors over every state of their skills that the items can tell apart.

    Attributes:
        weights: [students, states], each row summing to 1.
        skills: [states, skills], or [students, states, skills]: mastery in each state.
        chances: [students or 1, states, items, outcomes]: of each score, in each state.
    """

    weights: Tensor
    skills: Tensor
    chances: Tensor

    @classmethod
    def right_or_wrong(cls, weights: Tensor, skills: Tensor, success: Tensor) -> "ProfilePosterior":
        """From P(right) [states, items], which is the same for every student."""
        return cls(weights, skills, two_outcomes(success)[None])
