"""Seeded splits. Draws are keyed by ids, so row order and sharding change nothing."""

from typing import Any

from torch import Tensor

from cdtorch.data.keyed import uniform
from cdtorch.data.responses import Responses, read_responses
from cdtorch.errors import InputError


def answer_draws(responses: Responses, seed: int, purpose: str) -> Tensor:
    """float64 [answers] in [0, 1), independent of the outcomes."""
    students = responses.student_keys[responses.student]
    # A later step reveals the earlier ones, so an item's steps share one draw.
    items = responses.item_keys if responses.part_of is None else responses.part_of
    return uniform(students, items[responses.item], seed, purpose)


def answer_folds(responses: Responses, folds: int, seed: int, purpose: str) -> Tensor:
    """int64 [answers]: a fold for each answer, drawn independently."""
    return (answer_draws(responses, seed, purpose) * folds).long()


def check_test_ratio(test_ratio: float) -> None:
    """Refuse a share that would hold out nothing, or everything."""
    if not 0 < test_ratio < 1:
        raise InputError(f"--test-ratio must lie between 0 and 1, not {test_ratio}.")


def held_count(test_ratio: float, total: int) -> int:
    """How many of `total` to hold out, so that each side has at least one."""
    return min(max(round(test_ratio * total), 1), total - 1)


def split(
    responses: Any, test_ratio: float = 0.2, seed: int = 0, *, purpose: str = "test"
) -> tuple[Responses, Responses]:
    """Split answers (cells, not students) into training and test.

    Args:
        responses: Answers, or anything that `read_responses` takes.
        test_ratio: The share to hold out.
        seed: Of the draw, which depends on the ids and not on their order.
        purpose: A split of a split needs another, which makes its draws independent.

    Returns:
        The training answers and the test answers. Both keep every student and item.

    Raises:
        InputError: If the share is not between 0 and 1, or there are fewer than two answers.

    >>> from cdtorch import simulate
    >>> training, test = split(simulate(10, 10, 2).responses, 0.2)
    >>> training.n_answers, test.n_answers
    (80, 20)
    """
    check_test_ratio(test_ratio)
    responses = read_responses(responses).without_repeats("A split of answers")
    if responses.n_answers < 2:
        raise InputError("Holding answers out needs at least two answers.")
    count = held_count(test_ratio, responses.n_answers)
    draws = answer_draws(responses, seed, purpose)
    held = draws <= draws.kthvalue(count).values
    return responses.keep_answers(~held), responses.keep_answers(held)
