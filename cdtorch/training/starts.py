"""EM from several starts, since it finds only the maximum nearest to where it begins."""

from collections.abc import Callable

import torch
from torch import Tensor

from cdtorch.data.keyed import combine, uniform
from cdtorch.nn.latent import ClassModel
from cdtorch.nn.ranges import Coordinates
from cdtorch.training.em import Trace

# A random start's lowest P(right) on an item is drawn from this range, and its highest likewise.
_LOWEST, _HIGHEST = (0.02, 0.48), (0.52, 0.98)
# The pseudo-students whose answers set a random start. They must outweigh any prior.
_STUDENTS = 1e4


def _scatter(model: ClassModel, item_keys: Tensor, key: int) -> None:
    """Move `model` from its usual start to a random one, by an M-step on pseudo-counts."""
    success = model.success()
    low, high = (
        first + (last - first) * uniform(item_keys, key, end)
        for end, (first, last) in (("lowest", _LOWEST), ("highest", _HIGHEST))
    )
    least, most = success.aminmax(dim=0)
    success = torch.lerp(low, high, ((success - least) / (most - least)).nan_to_num(0.5))
    classes = torch.arange(len(success), device=success.device)
    mass = -(1 - uniform(classes, key, "weights")).log()
    mass *= _STUDENTS / mass.sum()
    answered = mass[:, None].expand_as(success)
    model.update(success * answered, answered, mass.expand(len(model.groups) or 1, -1))


@torch.no_grad()
def best_of_starts(
    model: ClassModel, run: Callable[[], Trace], starts: int, item_keys: Tensor, seed: int
) -> list[Trace]:
    """Run EM from the usual start and from `starts` − 1 random ones, and leave `model` at the best.

    The starts are keyed by `item_keys` (int64 [items]), so the items' order changes nothing.
    Returns the traces, best first.
    """
    coordinates = Coordinates(model)
    usual, found = coordinates.read(), []
    for start in range(starts):
        if start:
            coordinates.write(usual)
            _scatter(model, item_keys, int(combine(item_keys.new_tensor(start), seed, "start")))
        trace = run()
        found.append((trace, {name: value.clone() for name, value in model.state_dict().items()}))
    found.sort(key=lambda pair: -pair[0].objective)
    model.load_state_dict(found[0][1])
    return [trace for trace, _ in found]
