"""What a model says of some students, as tensors."""

from dataclasses import dataclass

from torch import Tensor

from cdtorch.esve import Estimate


@dataclass(frozen=True)
class Judgement:
    """The figures from which a `Diagnosis` is made.

    Attributes:
        mastery: float [students, skills], NaN where undetermined.
        estimate: ESVE's estimate, where the model has made it anyway.
        ability: float [students]: general ability, where the model has one.
        count_variance: float [skills]: the posterior variance of how many of these students have
            each skill, where the model keeps its doubt about the item parameters.
    """

    mastery: Tensor
    estimate: Estimate | None = None
    ability: Tensor | None = None
    count_variance: Tensor | None = None
