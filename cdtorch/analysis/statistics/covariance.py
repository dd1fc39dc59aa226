"""The covariance of a fit's estimates, from the outer product of the students' gradients."""

from typing import Literal

import torch
from torch import Tensor
from torch.nn.functional import pad

from cdtorch.analysis.statistics.findings import Unavailable
from cdtorch.data import Responses
from cdtorch.distributed import all_reduce_sum, normalised, sizes
from cdtorch.inference.enumeration import ClassPosterior
from cdtorch.nn.latent import FLOOR, ClassModel

Boundary = Literal["fixed", "free", "alone"]

# The information matrix is parameters × parameters, and the gradients classes × parameters.
MAX_PARAMETERS = 2500
_MAX_CELLS = 2**25
# Where students are few for the parameters, a class with fewer than this counts as fixed at 0.
_EMPTY_CLASS = 1e-3
# Of the information scaled to a unit diagonal: smaller eigenvalues are 0.
_RANK_TOLERANCE = 1e-9
# A figure is undetermined if more than this share of it lies where the information is 0.
_OPEN_SHARE = 1e-6


class Gradients:
    """How a model's tables move with each of its parameters: the items', then each prior's.

    Attributes:
        items: The item parameters.
        success: [classes, items], P(right).
        by_item: [classes, item parameters]: the gradient of the own item's P(right).
        by_prior: For each group, or None alone, the gradient of each log class weight,
            [parameters, classes].
        live: Likewise, bool [classes]: the classes whose weight is taken as free.
    """

    def __init__(self, module: ClassModel, students: int) -> None:
        self.module, self.items = module, module.item_parameters()
        self.success = module.success().clamp(FLOOR, 1 - FLOOR)
        groups: list[int | None] = [*range(len(module.groups))] or [None]
        classes, count = len(self.success), len(self.items.item)
        crowded = count + classes * len(groups) > min(students / 2, MAX_PARAMETERS)
        least = _EMPTY_CLASS if crowded else 0.0
        self.live = {group: module.class_weights(group) * students >= least for group in groups}
        count = min(module.n_parameters(), count + sum(int(c.sum()) for c in self.live.values()))
        if count > (most := min(MAX_PARAMETERS, _MAX_CELLS // classes)):
            raise Unavailable(f"The limit here is {most:,} parameters.")
        self.by_item = self.items.slopes()
        self.by_prior = {g: module.weight_slopes(g, live) for g, live in self.live.items()}

    def placed(self, contrast: Tensor, group: int | None = None, *, prior: bool = False) -> Tensor:
        """[R, all parameters], from `contrast` in the item parameters or one `prior`'s."""
        counts = [len(self.items.item), *map(len, self.by_prior.values())]
        block = 1 + (group or 0) if prior else 0
        return pad(contrast, (sum(counts[:block]), sum(counts[block + 1 :])))


class Covariance:
    """Over all parameters, class weights included.

    An item parameter on the `boundary` of its range is `fixed`, or `free` like any other, as in
    R's GDINA. Several free ones can leave each other undetermined. `alone` prevents that: each
    keeps only the variance that it would have by itself, about one over its answers.

    With survey weights it is the sandwich estimate, which does not depend on their unit.
    """

    def __init__(
        self, gradients: Gradients, responses: Responses, boundary: Boundary = "fixed"
    ) -> None:
        self.gradients, items = gradients, gradients.items
        self.moving = items.interior | (boundary != "fixed")
        information, spread = self._outer_products(normalised(responses), boundary == "alone")
        diagonal = information.diagonal()
        self._scale = torch.where(diagonal > 0, diagonal.rsqrt(), 0.0)
        unit = self._scale.outer(self._scale)
        values, vectors = torch.linalg.eigh(information * unit)
        known = values > _RANK_TOLERANCE
        self._open, vectors = vectors[:, ~known], vectors[:, known]
        inverse = (vectors / values[known]) @ vectors.T
        self._matrix = inverse if spread is None else inverse @ (spread * unit) @ inverse
        self._forms = [self._matrix]
        if spread is not None:
            self._forms.append(inverse / effective_share(responses))

    @classmethod
    def of(
        cls, module: ClassModel, responses: Responses, boundary: Boundary = "fixed"
    ) -> "Covariance":
        """For a module and the answers that it was fitted to."""
        return cls(Gradients(module, sizes(responses)[0]), responses, boundary)

    def _outer_products(self, responses: Responses, alone: bool) -> tuple[Tensor, Tensor | None]:
        """The gradients' outer products summed by weight, and by its square if there are any."""
        gradients, items = self.gradients, self.gradients.items
        chance, slopes = gradients.success[:, items.item], gradients.by_item * self.moving
        if_right, if_wrong = (slopes / chance).T, (slopes / (chance - 1)).T
        prior = gradients.placed((torch.zeros_like(items.value) + items.precision)[None])[0]
        prior[: len(self.moving)] *= self.moving
        sums = prior.new_zeros(1 if responses.weights is None else 2, len(prior), len(prior))
        for posterior in ClassPosterior.of(gradients.module, responses):
            if (group := posterior.group) not in gradients.by_prior:
                continue
            chunk, belief = posterior.responses, posterior.belief
            answers = chunk.dense().T[items.item]
            own = torch.where(answers == 1, if_right @ belief, if_wrong @ belief) * (answers >= 0)
            scores = gradients.placed((gradients.by_prior[group] @ belief).T, group, prior=True)
            scores[:, : len(own)] = own.T
            weighted = scores
            for total in sums:
                weighted = weighted if chunk.weights is None else weighted * chunk.weights[:, None]
                total.addmm_(scores.T, weighted)
        sums = all_reduce_sum(sums, responses) + prior.diag()
        if alone:
            joint = gradients.placed((~items.interior).double()[None])[0] == 0
            sums *= joint.outer(joint).fill_diagonal_(True)
        return sums[0], None if responses.weights is None else sums[1]

    def _determined(self, scaled: Tensor) -> Tensor:
        length = scaled.square().sum(1)
        return ((scaled @ self._open).square().sum(1) <= _OPEN_SHARE * length) & (length > 0)

    def errors(self, contrast: Tensor) -> Tensor:
        """[R]: the standard error of each row of `contrast` [R, all parameters], or NaN."""
        scaled = contrast * self._scale
        variance = ((scaled @ self._matrix) * scaled).sum(1)
        return torch.where(self._determined(scaled) & (variance > 0), variance.sqrt(), torch.nan)

    def block(self, chosen: Tensor) -> Tensor:
        """[forms, B, B] for the item parameters at `chosen` (int64 [B]). NaN for an undetermined
        one. With survey weights, a second form is that of Kish's effective number of students."""
        scaled = torch.nn.functional.one_hot(chosen, len(self._scale)) * self._scale
        known = self._determined(scaled)
        blocks = torch.stack([scaled @ form @ scaled.T for form in self._forms])
        return blocks.where(known & known[:, None], torch.nan)


def wald(estimate: Tensor, covariance: Tensor) -> float:
    """The Wald statistic that `estimate` [R] is 0. NaN unless `covariance` has full rank.

    It is the least under the forms [forms, R, R]. The sandwich alone is too bold where a few
    students carry much of the weight: if none of them slipped, it takes a slip as known.
    """
    if not covariance.isfinite().all():
        return torch.nan
    root, failed = torch.linalg.cholesky_ex(covariance)
    whitened = torch.linalg.solve_triangular(root, estimate[:, None], upper=False)
    return torch.nan if failed.any() else float(whitened.square().sum((1, 2)).min())


def effective_share(responses: Responses) -> float:
    """Kish's effective number of students, as a share of their number. 1 without weights."""
    if responses.weights is None:
        return 1.0
    total, squares = all_reduce_sum(
        torch.stack([(responses.weights**k).sum() for k in (1, 2)]), responses
    )
    return float(total**2 / squares) / sizes(responses)[0]
