"""What a user gives a model, checked and put in the model's own terms."""

import inspect
from dataclasses import replace
from typing import Any

import pandas as pd
from torch import Tensor

from cdtorch.data import QMatrix, Responses, read_aligned, read_responses
from cdtorch.errors import InputError, some, warn
from cdtorch.estimators.base import Estimator
from cdtorch.estimators.registry import LIGHTNING_CURES
from cdtorch.io import match_names
from cdtorch.io.occasions.questions import prefix


def check_arguments(estimator: Estimator, arguments: dict[str, Any]) -> None:
    """Refuse an argument that the estimator's `fit` does not take."""
    for name in arguments:
        try:
            inspect.signature(estimator.fit).bind_partial(**{name: None})
        except TypeError:
            cure = LIGHTNING_CURES.get(name, "Give a model's options to make_model.")
            raise InputError(f"The fit of {estimator.name} takes no {name!r}. {cure}") from None


def in_order(responses: Any, reads_order: bool) -> dict[str, Any]:
    """The reading option that keeps every attempt, for a model that `reads_order`."""
    return {"attempt": "all"} if reads_order and not isinstance(responses, Responses) else {}


def aligned_for(estimator: Estimator, responses: Any, q: Any) -> tuple[Responses, QMatrix]:
    """The answers and Q to fit. A model with no skills gets an empty Q if none is given."""
    if q is not None:
        return read_aligned(responses, q, **in_order(responses, estimator.reads_order))
    if estimator.mastery_kind != "none":
        raise InputError(
            f"{estimator.name} needs a Q-matrix. cdtorch.fit learns one if you lack it."
        )
    responses = read_responses(responses)
    cells = responses.correct.new_zeros(responses.n_items, 0)
    return responses, QMatrix(responses.items, pd.Index([], dtype="str"), cells)


def matched(responses: Responses, q: QMatrix, unnamed: bool | None) -> Responses:
    """The answers numbered by the items of a model, whose own answers were `unnamed` or not."""
    items = q.items
    if not responses.items_named and not responses.items.equals(items):
        if responses.n_items != len(items):
            raise InputError(
                f"The answers have {responses.n_items} unnamed items and the model has "
                f"{len(items)}. Add a header row with the model's item names: {some(items)}."
            )
        warn("The answers have no item names, so they were matched to the model by position.")
        responses = replace(responses, items=items, items_named=True)
    elif responses.headings == "integers" and unnamed is not False:
        _check_counting(responses, q, unnamed)
    return responses.to(q.matrix.device).with_items(items)


def check_test_named(responses: Responses, q: QMatrix, tests: list[str]) -> None:
    """Refuse answers that do not say which test they are of, where each has items of its own."""
    if responses.occasions is not None or not tests or responses.items.isin(q.items).any():
        return
    if any((prefix(test) + responses.items).isin(q.items).any() for test in tests):
        raise InputError(
            f"The model's tests, {some(tests)}, each have items of their own, and these answers do "
            "not say which test they are of. Name the file after it, or give --occasion-column."
        )


def at_occasions(responses: Responses, tests: list[str]) -> Responses:
    """The answers with their occasions numbered as a model's `tests`, which are matched by name."""
    if responses.occasions is None or responses.occasion is None:
        return responses
    if not tests and len(responses.occasions) == 1:
        return replace(responses, occasions=None, occasion=None)
    if not tests:
        raise InputError(
            f"The answers are from {len(responses.occasions)} tests, and the model was fitted to "
            "one. Give one test at a time, or fit sd-bayes to all of them with cdtorch diagnose."
        )
    if (names := list(map(str, responses.occasions))) == tests:
        return responses
    if unknown := [name for name in names if match_names([name], tests)[0] < 0]:
        raise InputError(
            f"The model knows no test {some(unknown)}. Its tests are {some(tests)}. Name yours "
            "alike, or to add a test, diagnose all of them together."
        )
    position = responses.occasion.new_tensor(match_names(names, tests))
    occasions = pd.Index(tests, dtype="str")
    return replace(responses, occasions=occasions, occasion=position[responses.occasion])


def at_last_asked(responses: Responses, estimator: Estimator) -> Responses:
    """Answers that name no test, each at the last of a model's tests that asked its item."""
    asked, tests = estimator.asked(), pd.Index(estimator.sample.occasions, dtype="str")
    last = len(asked) - 1 - asked.flip(0).int().argmax(0)
    return replace(responses, occasions=tests, occasion=last[responses.item.long()].int())


def _check_counting(responses: Responses, q: QMatrix, unnamed: bool | None) -> None:
    """An array's items are numbered from 1, and a DataFrame's columns from 0."""
    count = q.n_items
    if responses.items.equals(q.items) or str(count) in responses.items:
        return
    if q.items.tolist() != [str(number + 1) for number in range(count)]:
        return
    message = (
        f"The model's items are numbered from 1 to {count}, and the columns "
        f"{some(responses.items)} may count from 0, as pandas does. Give every column in order, "
        "with NaN for not answered, or label the columns with the model's item names, as text."
    )
    if unnamed:
        raise InputError(message)
    warn(message)


def other_marks(estimator: Estimator, maxima: Tensor | None, responses: Responses) -> str | None:
    """A warning if the answers, numbered by the model's items, are marked otherwise than it was."""
    if responses.maxima is None or responses.points is None:
        return None
    if maxima is None:
        if estimator.reads_points or not ((responses.points > 0) & ~responses.correct).any():
            return None
        return (
            "The model was fitted to right and wrong answers, so only full marks count as right. "
            "If it was fitted with --pass-mark, give the same one here."
        )
    differs = responses.maxima != maxima
    if not differs.any() or not (differs := differs & (responses.item_counts().sum(1) > 0)).any():
        return None
    items = some(estimator.q.items[differs.cpu().numpy()])
    return (
        f"The model was fitted with other full marks for {items}, so each score there is read as "
        "its share of the full marks given here."
    )
