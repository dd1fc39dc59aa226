"""M2 (Maydeu-Olivares and Joe 2006): a test of fit on the shares right of items and of pairs."""

import math
from functools import partial
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from cdtorch.analysis.statistics.covariance import Gradients, effective_share
from cdtorch.analysis.statistics.distributions import chi_square_tail, noncentrality
from cdtorch.analysis.statistics.findings import Unavailable
from cdtorch.analysis.statistics.margins import Margins, builds_on
from cdtorch.distributed import all_reduce_sum, sizes

NAMES = ("m2", "m2_df", "m2_p", "rmsea2", "rmsea2_ci90")
# The covariance has a row for every item and every pair.
MAX_ITEMS = 70
# With fewer students, or fewer on one item or pair, the chi-square is a poor guide.
MIN_STUDENTS, _MIN_SHARED = 100, 20
# Limits on classes × moments, and on that times moments again.
_MAX_CELLS, _MAX_WORK = 2**23, 2**34
# With missing answers, each student costs moments² products. More than these are sampled.
_MAX_PRODUCTS, _LEAST_SAMPLE = 2**33, 5000
_RANK_TOLERANCE = 1e-8
_CHUNK = 1024
# The shares of the distribution below the two ends of RMSEA2's 90% interval.
_INTERVAL = (0.95, 0.05)


def affordable_students(items: int) -> int:
    """How many students with missing answers the test can take."""
    return max(_MAX_PRODUCTS // (items * (items + 1) // 2) ** 2, _LEAST_SAMPLE)


def check_size(students: int, items: int, classes: int) -> None:
    """Refuse what is too small to test, or too large."""
    moments = items * (items + 1) // 2
    if students < MIN_STUDENTS:
        raise Unavailable(f"The test of fit needs at least {MIN_STUDENTS} students.")
    if items > MAX_ITEMS:
        raise Unavailable(f"The test of fit is limited to {MAX_ITEMS} items or steps.")
    if classes > (most := min(_MAX_CELLS // moments, _MAX_WORK // moments**2)):
        raise Unavailable(f"At this length, the test of fit is limited to {most:,} classes.")


def m2(margins: Margins, gradients: Gradients) -> dict[str, Any]:
    """The statistics in `NAMES`. Missing answers are taken as missing completely at random."""
    first, second, observed = _moments(margins)
    if not len(first):
        raise Unavailable("Too few students answered the same items.")
    success = pad(margins.success, (0, 1), value=1.0)
    given_class = success[:, first] * success[:, second]
    expected = margins.weights @ given_class
    covariance = _products(margins, first, second, given_class) - expected.outer(expected)
    root, failed = torch.linalg.cholesky_ex(covariance * _overlap(margins, first, second))
    if failed:
        raise Unavailable("Some items all but determine others, so the test breaks down.")
    directions = _span(_derivatives(margins, gradients, first, second, given_class))
    if (df := len(first) - directions.shape[1]) < 1:
        raise Unavailable("The model has as many parameters as the test has items and pairs.")
    both = torch.cat([directions, (observed - expected)[:, None]], 1)
    # The last diagonal entry of R is the length of the residual that no parameter can absorb.
    whitened = torch.linalg.solve_triangular(root, both, upper=False)
    statistic = float(torch.linalg.qr(whitened, mode="r").R[-1, -1] ** 2)
    scale = sizes(margins.responses)[0] * df
    bounds = (noncentrality(statistic, df, share) for share in _INTERVAL)
    return {
        "m2": statistic,
        "m2_df": df,
        "m2_p": chi_square_tail(statistic, df),
        "rmsea2": math.sqrt(max(statistic - df, 0) / scale),
        "rmsea2_ci90": [math.sqrt(bound / scale) for bound in bounds],
    }


def _moments(margins: Margins) -> tuple[Tensor, Tensor, Tensor]:
    """Each moment's two items (int64 [A] each) and its observed share [A].

    An item alone is paired with one past the last, which stands for an item always right.
    """
    answered, right, both = margins.counts
    varies = (right.diagonal() > 0) & (right.diagonal() < answered.diagonal())
    usable = (margins.shared >= _MIN_SHARED) & varies & varies[:, None]
    first, second = torch.nonzero(usable & margins.pairs().fill_diagonal_(True)).T
    observed = both[first, second] / answered[first, second]
    return first, torch.where(first == second, len(varies), second), observed


def _products(margins: Margins, first: Tensor, second: Tensor, given_class: Tensor) -> Tensor:
    """[A, A]: the chance that both of two moments' events happen."""
    success, weights = pad(margins.success, (0, 1), value=1.0), margins.weights[:, None]
    products = given_class.T @ (given_class * weights)
    # Where two moments share an item, at most three items are left, each at its higher step.
    parent, always = pad(margins.parent, (0, 1), value=-1), len(margins.parent)
    a, b = parent[first, None], parent[second, None]
    row, column = torch.nonzero((a == a.T) | (a == b.T) | (b == a.T) | (b == b.T)).T
    kept, others = [first[row], second[row]], [first[column], second[column]]
    for own in range(2):
        for other in range(2):
            same = parent[kept[own]] == parent[others[other]]
            kept[own] = torch.where(same, torch.maximum(kept[own], others[other]), kept[own])
            others[other] = others[other].masked_fill(same, always)
    triples = torch.stack([success.T @ (success * weights * p[:, None]) for p in success.T])
    products[row, column] = triples[kept[0], kept[1], torch.minimum(*others)]
    return products


def _overlap(margins: Margins, first: Tensor, second: Tensor) -> Tensor:
    """[A, A], or one number: what turns one student's covariance into that of the shares."""
    responses, total = margins.responses, partial(all_reduce_sum, over=margins.responses)
    students, answers = sizes(responses)
    if answers == students * responses.n_items:
        return margins.weights.new_tensor(1 / (students * effective_share(responses)))
    squares, sums = (
        margins.weights.new_zeros(2 * [len(first)]),
        margins.weights.new_zeros(len(first)),
    )
    for _, chunk in responses.chunks(_CHUNK):
        answered = pad(chunk.dense() >= 0, (0, 1), value=True)
        shown = (answered[:, first] & answered[:, second]) * chunk.student_weights()[:, None]
        squares.addmm_(shown.T, shown)
        sums += shown.sum(0)
    sums = total(sums)
    return total(squares) / sums.outer(sums)


def _derivatives(
    margins: Margins, gradients: Gradients, first: Tensor, second: Tensor, given_class: Tensor
) -> Tensor:
    """[A, parameters]: of the expected shares."""
    item = gradients.items.item
    bears = pad(builds_on(margins.parent), (0, 0, 0, 1))[:, item]
    by_log = gradients.by_item / gradients.success[:, item] * margins.weights[:, None]
    parts = [given_class.T @ by_log * (bears[first] | bears[second])]
    for group, slopes in gradients.by_prior.items():
        parts.append(given_class.T @ (slopes * gradients.module.class_weights(group)).T)
    return torch.cat(parts, 1)


def _span(columns: Tensor) -> Tensor:
    """[A, rank]: a basis of the columns. Parameters that the margins cannot see cost no df."""
    unit = columns / columns.norm(dim=0).clamp(min=torch.finfo(columns.dtype).tiny)
    vectors, values, _ = torch.linalg.svd(unit, full_matrices=False)
    return vectors[:, values > _RANK_TOLERANCE * values[0]]
