"""Ranks, shards of the students and reductions over processes, on `torch.distributed`."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch
import torch.distributed as dist
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.data.keyed import combine, uniform
from cdtorch.data.steps import runs
from cdtorch.errors import InputError

# From a sum over some students to that over all whom the processes share.
Total = Callable[[Tensor], Tensor]


def alone(tensor: Tensor) -> Tensor:
    """The `Total` of students whom no other process shares."""
    return tensor


def rank_and_world_size(sharded: bool = True) -> tuple[int, int]:
    """This process's rank, and how many processes share the work."""
    if sharded and dist.is_available() and dist.is_initialized():
        return dist.get_rank(), dist.get_world_size()
    return 0, 1


def own_span(count: int, sharded: bool = True) -> slice:
    """This process's contiguous share of `count` things."""
    rank, size = rank_and_world_size(sharded)
    return slice(count * rank // size, count * (rank + 1) // size)


def shard(responses: Responses) -> Responses:
    """This process's share of the students. Fitting on it gives the fit to everyone.

    Args:
        responses: All the answers, the same in every process.

    Returns:
        Those of this process's students. With no process group, all of them.

    Raises:
        InputError: If there are more processes than students.

    >>> from cdtorch import simulate
    >>> shard(simulate(30).responses).n_students
    30
    """
    size = rank_and_world_size()[1]
    if size == 1 or responses.sharded:
        return responses
    if responses.n_students < size:
        raise InputError(f"{size} processes need at least {size} students. Lower --devices.")
    span = own_span(responses.n_students)
    index = torch.arange(span.start, span.stop, device=responses.device)
    return replace(responses.take_students(index), sharded=True)


def _all_reduce(tensor: Tensor) -> Tensor:
    tensor = tensor.clone(memory_format=torch.contiguous_format)
    dist.all_reduce(tensor)
    return tensor


def all_reduce_sum(tensor: Tensor, over: Responses) -> Tensor:
    """The sum of `tensor` over the processes that share the students of these answers."""
    return _all_reduce(tensor) if over.sharded else tensor


def all_reduce_sums(tensors: Sequence[Tensor], over: Responses) -> Sequence[Tensor]:
    """`all_reduce_sum` for several float64 tensors at once, in one message."""
    if not over.sharded:
        return tensors
    summed = _all_reduce(torch.cat([tensor.flatten() for tensor in tensors]))
    parts = summed.split([tensor.numel() for tensor in tensors])
    return [part.view(tensor.shape) for part, tensor in zip(parts, tensors, strict=True)]


def sizes(responses: Responses) -> tuple[int, int]:
    """The numbers of students and of answers in all shards."""
    own = responses.offsets.new_tensor([responses.n_students, responses.n_answers])
    students, answers = all_reduce_sum(own, responses).tolist()
    return students, answers


def total_weight(responses: Responses) -> float:
    """The sum of the survey weights in all shards. Without weights, the number of students."""
    return float(all_reduce_sum(responses.student_weights().sum(), responses))


def normalised(responses: Responses) -> Responses:
    """The same answers, with any weights scaled to a mean of 1 over all shards.

    Priors and tolerances then mean the same whatever unit the weights are in.
    """
    if responses.weights is None:
        return responses
    scale = sizes(responses)[0] / total_weight(responses)
    return replace(responses, weights=responses.weights * scale)


def group_sizes(responses: Responses) -> dict[str, int]:
    """How many students each group has in all shards, for the groups that carry any weight."""
    if responses.groups is None:
        return {}
    names = responses.groups.categories.tolist()
    numbers = responses.group_numbers(names)[responses.student_weights() > 0]
    counts = all_reduce_sum(numbers.bincount(minlength=len(names)), responses).tolist()
    return {name: count for name, count in zip(names, counts, strict=True) if count}


def gather(tensor: Tensor, everywhere: bool = True) -> Iterator[Tensor]:
    """Each process's `tensor`, in rank order: to all of them, or else to the leader alone."""
    rank, size = rank_and_world_size()
    lengths = torch.zeros(size, dtype=torch.int64, device=tensor.device)
    lengths[rank] = len(tensor)
    # Not `all_gather`, which needs equal lengths, nor `all_gather_object`, which unpickles.
    for source, length in enumerate(_all_reduce(lengths).tolist()):
        if not (everywhere or rank in (0, source)):
            continue
        part = (
            tensor.contiguous() if source == rank else tensor.new_empty(length, *tensor.shape[1:])
        )
        if part.numel() and everywhere:
            dist.broadcast(part, source)
        elif part.numel() and source:
            dist.send(part, 0) if rank else dist.recv(part, source)
        yield part


def concatenate(tensor: Tensor, sharded: bool) -> Tensor:
    """The tensors of `gather`, joined along the first axis."""
    return torch.cat(list(gather(tensor))) if sharded else tensor


def count_before(count: int, over: Responses) -> int:
    """The sum of `count` in the processes of lower rank that share these students."""
    counts = concatenate(over.offsets.new_tensor([count]), over.sharded)
    return int(counts[: rank_and_world_size(over.sharded)[0]].sum())


def gather_bytes(data: bytes, device: torch.device, everywhere: bool = True) -> Iterator[bytes]:
    """`gather`, for bytes."""
    own = torch.from_numpy(np.frombuffer(bytearray(data), np.uint8)).to(device)
    return (part.cpu().numpy().tobytes() for part in gather(own, everywhere))


def all_gather_json(value: Any, device: torch.device) -> list[Any]:
    """Each process's `value`, which must survive JSON."""
    return list(map(json.loads, gather_bytes(json.dumps(value).encode(), device)))


def anonymous(responses: Responses) -> Responses:
    """The same answers, with each student named after those answers, so that what is drawn by id
    no longer depends on the ids. Students who answered alike are numbered, over all shards."""
    prints, keys = (
        concatenate(own, responses.sharded)
        for own in (responses.fingerprints(), responses.student_keys)
    )
    order = keys.argsort()
    order = order[prints[order].argsort(stable=True)]
    number = runs(prints[order].unique_consecutive(return_counts=True)[1])[1][order.argsort()]
    start = count_before(responses.n_students, responses)
    names = combine(prints, number)[start : start + responses.n_students]
    return replace(responses, students=pd.Index(names.tolist()).astype("str"))


def sampled(responses: Responses, students: int, answers: int, seed: int) -> Tensor:
    """int64: this process's part of a seeded sample of about that many students and answers."""
    n_students, n_answers = sizes(responses)
    share = min(students / max(n_students, 1), answers / max(n_answers, 1))
    if share >= 1:
        return torch.arange(responses.n_students, device=responses.device)
    return torch.nonzero(uniform(responses.student_keys, seed, "sample") < share)[:, 0]


def sample(responses: Responses, students: int, answers: int, seed: int) -> Responses:
    """The answers of the students who are `sampled`. They stay sharded."""
    chosen = sampled(responses, students, answers, seed)
    return responses if len(chosen) == responses.n_students else responses.take_students(chosen)


def unshard(responses: Responses) -> Responses:
    """All shards' students together, in every process."""
    if not responses.sharded:
        return responses
    counts, groups = concatenate(responses.offsets.diff(), True), responses.groups
    ids = all_gather_json(responses.students.tolist(), responses.device)
    fields: Any = {name: concatenate(own, True) for name, own in responses.per_answer().items()}
    if groups is not None:
        codes = concatenate(responses.group_numbers(groups.categories.tolist()), True)
        fields["groups"] = pd.Categorical.from_codes(codes.cpu().numpy(), dtype=groups.dtype)
    return replace(
        responses,
        students=pd.Index([name for own in ids for name in own], dtype="str"),
        offsets=torch.cat([counts.new_zeros(1), counts.cumsum(0)]),
        sharded=False,
        weights=None if responses.weights is None else concatenate(responses.weights, True),
        **fields,
    )
