"""Answers and a Q-matrix, read and made ready for the tests that fit models of their own."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import torch
from torch import Tensor

from cdtorch.data import QMatrix, Responses, read_aligned
from cdtorch.data.steps import Steps
from cdtorch.estimators.stepwise import as_steps


@dataclass(frozen=True)
class BinaryAnswers:
    """Right-or-wrong `responses` and their `q`. With partial credit they are of the `steps`.

    Attributes:
        items: The names of the whole items.
    """

    responses: Responses
    q: QMatrix
    steps: Steps | None
    items: pd.Index

    @property
    def parent(self) -> Tensor:
        """int64 [steps]: each one's whole item."""
        whole = torch.arange(len(self.items), device=self.responses.device)
        return whole if self.steps is None else self.steps.item

    def by_item(self, rates: Tensor, failing: bool) -> Tensor:
        """[items]: the share of the marks that is won at these `rates` [steps], or lost."""
        if self.steps is None:
            return rates
        won = self.steps.expected(
            self.parent.unique(), (1 - rates if failing else rates).nan_to_num()
        )
        first = rates[torch.searchsorted(self.parent, self.parent.unique())]
        return (1 - won if failing else won).where(first.isfinite(), torch.nan)


def read_binary(responses: Any, q: Any, prerequisites: Any, **reading: Any) -> BinaryAnswers:
    """From anything that `read_responses`, with these options, and `read_q` take."""
    responses, q = read_aligned(responses, q, **reading)
    responses = responses.one_sitting("This test").counted()
    return BinaryAnswers(*as_steps(responses, q.with_prerequisites(prerequisites)), q.items)
