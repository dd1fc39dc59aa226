"""`Model`'s methods that put answers in the model's own terms."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from cdtorch.data import Responses, read_responses
from cdtorch.errors import InputError, some, warn
from cdtorch.io import QTable
from cdtorch.models import stepwise

if TYPE_CHECKING:
    from cdtorch.models.base import Model


def own_terms(self: "Model", responses: Any) -> Responses:
    """The answers numbered by the model's items, on the model's device."""
    items = self.q.items
    if not isinstance(responses, Responses):
        responses = read_responses(responses, q=self, may_be_empty=True)
    if not responses.items_named and not responses.items.equals(items):
        if responses.n_items != len(items):
            raise InputError(
                f"The answers have {responses.n_items} unnamed items and the model has "
                f"{len(items)}. Add a header row with the model's item names: {some(items)}."
            )
        warn("The answers have no item names, so they were matched to the model by position.")
        responses = replace(responses, items=items, items_named=True)
    responses = responses.to(self.q.matrix.device).with_items(items)
    if message := stepwise.other_marks(self, responses):
        warn(message)
    return responses


def core_terms(self: "Model", responses: Any) -> Responses:
    """The answers numbered by the items of `core`."""
    responses = self.own_terms(responses)
    return self.steps.apply(responses, self.core.q.items) if self.steps else responses


def as_table(self: "Model") -> QTable:
    """What a reader should know of the answers to come: the items and their full marks."""
    maxima = None if self.maxima is None else self.maxima.cpu().numpy()
    return replace(self.q.as_table(), maxima=maxima)
