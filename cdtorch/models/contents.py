"""What of a fitted model goes into its file. `loading` is the way back."""

from typing import TYPE_CHECKING, Any

from torch import Tensor

if TYPE_CHECKING:
    from cdtorch.models.base import Model


def contents(model: "Model") -> tuple[dict[str, Any], dict[str, Tensor]]:
    """The JSON description and the tensors."""
    q, core = model.q, model.core
    description = {
        "model": model.name,
        "seed": model.seed,
        "options": core._saved_options(),
        "items": q.items.tolist(),
        "skills": q.skills.tolist(),
        "prerequisites": q.prerequisites,
        "unnamed": model._unnamed,
        "record": model.record.to_json(),
    }
    tensors = {"q": q.matrix, "outcomes": model._outcomes}
    groups = {"module": core.module.state_dict(), "q": q.steps._asdict() if q.steps else {}}
    if model.maxima is not None:
        tensors["maxima"] = model.maxima
    if model.steps is not None:
        description["core_record"], tensors["core_outcomes"] = core.record.to_json(), core._outcomes
        groups["steps"] = vars(model.steps)
    for group, named in groups.items():
        tensors |= {f"{group}.{name}": value for name, value in named.items()}
    return description, tensors
