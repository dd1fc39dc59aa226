"""How weights, groups and prerequisites meet a model, and what it says of those it cannot use."""

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

from cdtorch.data import Responses
from cdtorch.distributed import group_sizes, sizes, total_weight
from cdtorch.errors import InputError, some
from cdtorch.models.record import Record

if TYPE_CHECKING:
    from cdtorch.models.base import Model

MAX_GROUPS = 200
_WITHOUT = {
    "weights": "counts each student once, whatever the survey weights",
    "groups": "treats all groups alike",
    "prerequisites": "judges skills without their prerequisites, which only order the advice",
}


def first_record(responses: Responses, uses: Collection[str]) -> Record:
    """What is known before fitting, for a model that `uses` some of the design."""
    students, answers = sizes(responses)
    if not answers:
        raise InputError("There are no answers to fit.")
    weight = None if responses.weights is None else total_weight(responses)
    if weight == 0:
        raise InputError("Every student has a weight of 0, so there is nothing to fit.")
    groups = group_sizes(responses) if "groups" in uses else {}
    if len(groups) > MAX_GROUPS:
        raise InputError(
            f"A fit is limited to {MAX_GROUPS} groups, and there are {len(groups):,}. Merge some, "
            "or leave out --group-column."
        )
    return Record(
        students=students,
        answers=answers,
        total_weight=weight if "weights" in uses else None,
        groups=groups if len(groups) > 1 else {},
    )


def design_notices(model: "Model", responses: Responses) -> Iterator[str]:
    """A warning for each part of the design that is given, and that the model leaves out."""
    given = {
        "weights": responses.weights is not None,
        "groups": responses.groups is not None,
        "prerequisites": bool(model.q.prerequisites) and model.mastery_kind != "none",
    }
    for part, effect in _WITHOUT.items():
        if given[part] and part not in model.uses:
            yield f"{model.name} {effect}. To fit with the {part}, use --model auto or dina."


def unknown_groups(record: Record, responses: Responses) -> str | None:
    """A warning if a model fitted by group meets students of no group that it knows."""
    if not record.groups:
        return None
    if responses.groups is None:
        return (
            "The model was fitted by group and these answers have no groups, so each student is "
            "judged against all groups together. To use the groups, give --group-column."
        )
    unknown = (responses.group_numbers(list(record.groups)) < 0).cpu().numpy()
    if not unknown.any():
        return None
    return (
        f"The model knows no group {some(responses.groups[unknown].unique())}, so those students "
        "are judged against all groups together."
    )
