"""Updates of one skill at a time, run several at once where the answers do not link them."""

from torch import Tensor


def waves(linked: Tensor, order: Tensor) -> Tensor:
    """int64 [skills]: the earliest step at which each skill can be updated.

    Updates of skills that are not `linked` (bool [skills, skills]) commute. So updating wave by
    wave gives what updating by `order` (int64 [skills], lowest first) would, and a student with
    few answers takes a few steps however many skills there are.

    >>> import torch
    >>> waves(torch.tensor([[1, 0, 1], [0, 1, 0], [1, 0, 1]]).bool(), torch.arange(3)).tolist()
    [0, 0, 1]
    """
    earlier = (linked & (order[:, None] > order)).cpu().numpy()
    wave = order.cpu().numpy() * 0
    for skill in order.argsort(stable=True).tolist():
        wave[skill] = wave.max(where=earlier[skill], initial=-1) + 1
    return order.new_tensor(wave)
