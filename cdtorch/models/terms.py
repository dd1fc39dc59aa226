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
    """The answers numbered by the model's items, on the model's device.

    Args:
        responses: Answers, or anything that `read_responses` takes.

    Returns:
        Answers whose `items` are those of `q`. An item that the model lacks is refused.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(100, 6, 2)
    >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
    >>> model.own_terms(made_up.responses.to_wide()[["item3", "item1"]])
    Responses(100 students, 6 items, 200 answers)
    """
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
    elif responses.headings == "integers" and self._unnamed is not False:
        _check_counting(self, responses)
    responses = responses.to(self.q.matrix.device).with_items(items)
    if message := stepwise.other_marks(self, responses):
        warn(message)
    return responses


def _check_counting(model: "Model", responses: Responses) -> None:
    """An array's items are numbered from 1, and a DataFrame's columns from 0."""
    count = model.q.n_items
    if responses.items.equals(model.q.items) or str(count) in responses.items:
        return
    if model.q.items.tolist() != [str(number + 1) for number in range(count)]:
        return
    message = (
        f"The model's items are numbered from 1 to {count}, and the columns "
        f"{some(responses.items)} may count from 0, as pandas does. Give every column in order, "
        "with NaN for not answered, or label the columns with the model's item names, as text."
    )
    if model._unnamed:
        raise InputError(message)
    warn(message)


def core_terms(self: "Model", responses: Any) -> Responses:
    """The answers numbered by the items of `core`.

    Args:
        responses: Answers, or anything that `read_responses` takes.

    Returns:
        Answers to each step, if the model reads points as steps. Otherwise `own_terms`.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(100, 6, 2, points=2)
    >>> cdtorch.fit(made_up.responses, made_up.q, "dina").core_terms(made_up.responses).n_items
    12
    """
    responses = self.own_terms(responses)
    return self.steps.apply(responses, self.core.q.items) if self.steps else responses


def as_table(self: "Model") -> QTable:
    """What a reader should know of the answers to come: the items and their full marks.

    Returns:
        `q` as the readers take it, with `maxima` [items] where the model was fitted to points.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(100, 6, 2)
    >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
    >>> model.as_table().matrix.shape
    (6, 2)
    """
    maxima = None if self.maxima is None else self.maxima.cpu().numpy()
    return replace(self.q.as_table(), maxima=maxima)
