"""Level scheduling: single-skill updates run together where no answer links their skills."""

from torch import Tensor


def update_schedule(linked: Tensor, order: Tensor) -> Tensor:
    """int64 [skills]: the earliest step at which each skill can be updated.

    Updates of skills that are not `linked` (bool [skills, skills]) commute. So updating by
    steps gives what updating by `order` (int64 [skills], lowest first) would, and a student with
    few answers takes a few steps however many skills there are.

    >>> import torch
    >>> linked = torch.tensor([[1, 0, 1], [0, 1, 0], [1, 0, 1]]).bool()
    >>> update_schedule(linked, torch.arange(3)).tolist()
    [0, 0, 1]
    """
    earlier = (linked & (order[:, None] > order)).cpu().numpy()
    wave = order.cpu().numpy() * 0
    for skill in order.argsort(stable=True).tolist():
        wave[skill] = wave.max(where=earlier[skill], initial=-1) + 1
    return order.new_tensor(wave)
