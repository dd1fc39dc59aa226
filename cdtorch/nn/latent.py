"""What the EM engines, and the statistics of a fit, ask of a model."""

from collections.abc import Callable
from dataclasses import dataclass

from torch import Tensor, nn

# Probabilities stay this far from 0 and 1, so that their logs are finite.
FLOOR = 1e-9
# An estimate this near its limit lies on the boundary, where a standard error means nothing.
BOUNDARY = 1e-4


def interior(probability: Tensor) -> Tensor:
    """bool, of the same shape: whether each is clear of 0 and 1."""
    return (probability > BOUNDARY) & (probability < 1 - BOUNDARY)


@dataclass(frozen=True)
class ItemParameters:
    """The P free parameters of a model's items. Each belongs to one item.

    Attributes:
        item: int64 [P].
        labels: Each one's name, and the number of the skill that it is about, if any.
        value: [P].
        interior: bool [P], False on the boundary of the range.
        slopes: Gives [classes, P]: how the item's P(right) in each class moves with each.
        precision: [P] or a number: what a prior adds to the information.
    """

    item: Tensor
    labels: list[tuple[str, int | None]]
    value: Tensor
    interior: Tensor
    slopes: Callable[[], Tensor]
    precision: Tensor | float = 0.0


class LatentModel(nn.Module):
    """A model with float64 parameters that `update` sets from expected statistics.

    Each module in it declares its own parameters' ranges, in a dictionary `ranges`.

    Attributes:
        groups: The names of the groups that have a skill prior of their own. Wherever a method
            takes a `group`, it is a position in these, or None for all students together.
    """

    groups: tuple[str, ...] = ()

    def update(self, right: Tensor, answered: Tensor, mass: Tensor) -> None:
        """The M-step, from expected counts of right answers, of answers and of students.

        `mass` has a row for each group, or a single row.
        """
        raise NotImplementedError

    def log_prior(self) -> Tensor | float:
        """What `update` maximises besides the likelihood."""
        return 0.0

    def project(self) -> bool:
        """Bring parameters that a quasi-Newton step has moved back within their joint constraints.

        Returns whether any had left them.
        """
        return False


class ClassModel(LatentModel):
    """A finite mixture: each student is in one class, and answers independently given it.

    `update` takes `right` and `answered` [classes, items], and `mass` [groups, classes].
    """

    def success(self) -> Tensor:
        """P(right), [classes, items]."""
        raise NotImplementedError

    def class_weights(self, group: int | None = None) -> Tensor:
        """The share of students in each class, [classes]."""
        raise NotImplementedError

    def class_mastery(self, group: int | None = None) -> Tensor:
        """Each class's mastery of each skill, [classes, skills]."""
        raise NotImplementedError

    def class_ability(self) -> Tensor:
        """Each class's general ability, on a standard normal scale, [classes]."""
        raise NotImplementedError

    def item_parameters(self) -> ItemParameters:
        """The items' free parameters."""
        raise NotImplementedError

    def n_parameters(self) -> int:
        """How many free parameters there are."""
        return len(self.item_parameters().item)

    def weight_slopes(self, group: int | None, live: Tensor) -> Tensor:
        """[parameters, classes]: the gradient of each class's log weight, in the prior's own
        parameters. Classes outside `live` (bool [classes]) may count as fixed."""
        return self.class_weights().new_zeros(0, len(live))
