"""Faults in a Q-matrix's structure and in its items, in plain words. Runs at any size."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from cdtorch.data import QMatrix, Responses, align
from cdtorch.data.responses import tracked_chunks
from cdtorch.distributed import all_reduce_sum
from cdtorch.errors import some
from cdtorch.esve.rows import containment, row_ranks

MIN_ITEMS = 3
# Fewer answers than this say too little about an item.
MIN_ANSWERS = 20
# A correlation with the rest of the test below this, and surely not far above, is too weak.
WEAK = 0.1
_CHUNK_STUDENTS = 2**11


@dataclass(frozen=True)
class Fault:
    """One finding about a Q-matrix or an item.

    Attributes:
        kind: `unused`, `duplicate`, `inseparable`, `few-items`, `never-alone`, `mis-keyed` or
            `uninformative`.
        serious: Whether it makes some results meaningless. `diagnose` warns of those.
        message: The fault and its cure, in plain words.
        skills, items: The names of those at fault.

    >>> from cdtorch import read_q
    >>> find_faults(read_q([[1, 1], [1, 1], [1, 1]]))[0].skills
    ('1', '2')
    """

    kind: str
    serious: bool
    message: str
    skills: tuple[str, ...] = ()
    items: tuple[str, ...] = ()


def find_faults(q: QMatrix, responses: Responses | None = None) -> list[Fault]:
    """Faults of structure and, given the answers, of items. Serious ones come first.

    Items that nobody answered do not count as testing a skill.

    Args:
        q: The Q-matrix.
        responses: Answers to its items.

    Returns:
        The faults, or an empty list.

    Raises:
        InputError: If the answers have an item that Q lacks.

    >>> from cdtorch import read_q
    >>> find_faults(read_q([[1, 1], [1, 1], [1, 1]]))[0].kind
    'duplicate'
    """
    matrix = q.matrix
    faults: list[Fault] = []
    if responses is not None:
        responses, q = align(responses, q) if q.n_skills else (responses, q)
        matrix = q.matrix[all_reduce_sum(responses.item_counts(), responses).sum(1) > 0]
        faults += _item_faults(responses.first_attempts().latest())
    if matrix.numel():
        faults += _structure_faults(matrix.cpu(), q.skills.tolist())
    return sorted(faults, key=lambda fault: not fault.serious)


def _structure_faults(matrix: Tensor, skills: list[str]) -> Iterator[Fault]:
    def named(mask: Tensor) -> tuple[str, ...]:
        return tuple(name for name, chosen in zip(skills, mask.tolist(), strict=True) if chosen)

    count = matrix.sum(0)
    used = count > 0
    if names := named(~used):
        message = f"No answered item needs {some(names)}. Add items, or remove from the Q-matrix."
        yield Fault("unused", True, message, names)
    column = row_ranks(matrix.T)
    for rank in column[used].unique():
        if len(names := named(column == rank)) > 1:
            message = (
                f"The skills {some(names)} are needed by exactly the same items, so the test "
                "cannot tell them apart. Merge them, or add items that need only one of them."
            )
            yield Fault("duplicate", True, message, names)
    # [a, b]: every item that needs b needs a too.
    covers = containment(matrix.T) & used & (column[:, None] != column)
    hidden = covers.any(0)
    if names := named(hidden):
        # Name, for each, the skill that is most like it.
        nearest = torch.where(covers, count[:, None], len(matrix) + 1).argmin(0).tolist()
        pairs = [f"{name!r} without {skills[nearest[skills.index(name)]]!r}" for name in names]
        more = f", and likewise for {len(pairs) - 2} more" if len(pairs) > 2 else ""
        message = (
            "The test cannot tell some skills apart, because no item needs "
            f"{', or '.join(pairs[:2])}{more}. For a student who lacks the second skill, the "
            "answers say nothing of the first. Add items that need the first without the second."
        )
        yield Fault("inseparable", True, message, names)
    if names := named(used & (count < MIN_ITEMS)):
        message = (
            f"Fewer than {MIN_ITEMS} items need {some(names)}, so one slip or guess can decide "
            f"the verdict. Give each skill at least {MIN_ITEMS} items."
        )
        yield Fault("few-items", True, message, names)
    if names := named(used & ~matrix[matrix.sum(1) == 1].any(0)):
        message = (
            f"Never tested alone: {some(names)}. A wrong answer may then be blamed on the wrong "
            "skill. Add, for each, an item that needs only that skill."
        )
        yield Fault("never-alone", False, message, names)


def discrimination(responses: Responses) -> tuple[Tensor, Tensor]:
    """Each item's correlation with the student's other answers, and the answers behind it.

    The other answers count as departures from their items' means, so that students who met
    different items compare. Both results are [items]; a correlation is NaN where undefined.
    """
    total = partial(all_reduce_sum, over=responses)
    outcomes = total(responses.item_marks()).double()
    mean = outcomes[:, 1] / outcomes.sum(1)
    sums = mean.new_zeros(6, responses.n_items)
    for _, chunk in tracked_chunks(responses, _CHUNK_STUDENTS, "Checking the items"):
        student, item = chunk.student, chunk.item.long()
        x = chunk.shares().double() - mean[item]
        others = chunk.offsets.diff()[student] - 1
        own = x.new_zeros(chunk.n_students).index_add_(0, student, x)
        y = (own[student] - x) / others.clamp(min=1)
        terms = torch.stack([torch.ones_like(x), x, y, x * x, y * y, x * y]) * (others > 0)
        sums.scatter_add_(1, item.expand_as(terms), terms)
    n, x, y, xx, yy, xy = total(sums)
    spread = (n * xx - x * x) * (n * yy - y * y)
    return torch.where(spread > 1e-9, (n * xy - x * y) / spread.sqrt(), torch.nan), n


def _item_faults(responses: Responses) -> Iterator[Fault]:
    correlation, answers = discrimination(responses)
    outcomes = all_reduce_sum(responses.item_marks(), responses)
    enough = answers >= MIN_ANSWERS
    z = correlation.clamp(-0.999, 0.999).atanh() * (answers - 3).clamp(min=0).sqrt()
    # The more items are checked, the more must be asked of each: one false alarm in ten tests.
    threshold = torch.special.ndtri(0.1 / enough.sum().clamp(min=4).double())
    reversed_ = enough & (z < threshold)
    flat = (correlation < WEAK) & (correlation + 2 * answers.rsqrt() < 2.5 * WEAK)
    weak = enough & ~reversed_ & (flat | (outcomes.amin(1) == 0))
    if names := tuple(responses.items[reversed_.cpu().numpy()]):
        message = (
            f"Stronger students do worse than weaker ones on {some(names)}. Check the answer key "
            "and the wording."
        )
        yield Fault("mis-keyed", True, message, items=names)
    if names := tuple(responses.items[weak.cpu().numpy()]):
        message = (
            f"Strong and weak students do about equally well on {some(names)}, so these answers "
            "say little about anyone. Rewrite or drop such items."
        )
        yield Fault("uninformative", False, message, items=names)
