"""How weights, groups and prerequisites meet a model, and what it says of those it cannot use."""

from collections.abc import Iterator
from itertools import chain

from cdtorch.data import Responses
from cdtorch.distributed import all_gather_json
from cdtorch.errors import some
from cdtorch.estimators.base import Estimator
from cdtorch.models.record import Record

_WITHOUT = {
    "weights": "counts each student once, whatever the survey weights",
    "groups": "treats all groups alike",
    "prerequisites": "judges skills without their prerequisites, which only order the advice",
}


def design_notices(estimator: Estimator, responses: Responses) -> Iterator[str]:
    """A warning for each part of the design that is given, and that the model leaves out."""
    given = {
        "weights": responses.weights is not None,
        "groups": responses.groups is not None,
        "prerequisites": bool(estimator.q.prerequisites) and estimator.mastery_kind != "none",
    }
    for part, effect in _WITHOUT.items():
        if given[part] and part not in estimator.uses:
            cure = f" To fit with the {part}, use --model auto or dina."
            yield f"{estimator.name} {effect}." + cure * (not estimator.reads_order)


def unknown_groups(record: Record, responses: Responses, pooled: bool = False) -> str | None:
    """A warning if a model fitted by group meets students of no group that it knows: among these
    answers, or if `pooled` among those of all processes."""
    if not record.groups:
        return None
    if responses.groups is None:
        return (
            "The model was fitted by group and these answers have no groups, so each student is "
            "judged against all groups together. To use the groups, give --group-column."
        )
    unknown = (responses.group_numbers(list(record.groups)) < 0).cpu().numpy()
    names = responses.groups[unknown].unique().tolist()
    if pooled and responses.sharded:
        names = [*dict.fromkeys(chain(*all_gather_json(names, responses.device)))]
    if not names:
        return None
    return (
        f"The model knows no group {some(names)}, so those students "
        "are judged against all groups together."
    )
