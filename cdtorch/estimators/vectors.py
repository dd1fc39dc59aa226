"""What the models over listed skill vectors share: an item model and a skill prior."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor, nn
from typing_extensions import override

from cdtorch.data import QMatrix, Responses
from cdtorch.errors import some
from cdtorch.estimators.base import FitTrace
from cdtorch.estimators.likelihood import EmEstimator, enumeration_obstacle
from cdtorch.inference.enumeration import VectorPosterior
from cdtorch.inference.posterior import Posterior

# A group's own prevalences are a rough guess below this many students.
SMALL_GROUP = 50
# A smaller fall in P(right) is within what EM's stopping rule leaves open.
LEAST_LOSS = 0.002


class VectorEstimator(EmEstimator):
    """Its module has `items`, an `ItemModel`, and a skill prior for each group."""

    uses = frozenset({"weights", "groups", "prerequisites"})
    # Whether a skill hurts only if it does so on average, and not in a single cell.
    hurts_on_average = False

    @override
    def obstacle(self, q: QMatrix) -> str | None:
        return enumeration_obstacle(self.name, q)

    @abstractmethod
    def _mixture(self, q: QMatrix, **design: Any) -> nn.Module:
        """The module, given its `hierarchy` and `groups`."""

    @override
    def build(self) -> nn.Module:
        hierarchy = self.q.hierarchy if self.q.prerequisites else None
        return self._mixture(self.q, hierarchy=hierarchy, groups=list(self.sample.groups))

    @override
    def fit(self, responses: Responses) -> FitTrace:
        return self._cautioned(super().fit(responses))

    def _cautioned(self, trace: FitTrace) -> FitTrace:
        if small := [name for name, size in self.sample.groups.items() if size < SMALL_GROUP]:
            message = (
                f"With fewer than {SMALL_GROUP} students in {some(small)}, {self.name} is too sure "
                "of the prevalences there. Merge small groups, or use --model sd-bayes."
            )
            trace.warnings.insert(0, message)
        if pairs := self.hurting_skills():
            trace.warnings.append(self._reversals(pairs))
        return trace

    @override
    def infer(self, responses: Responses) -> Iterator[Posterior]:
        return VectorPosterior.of(self.module, responses)

    @override
    def hurting_skills(self) -> list[tuple[str, str]]:
        places = torch.nonzero(self.module.losses(self.hurts_on_average) > LEAST_LOSS).tolist()
        return [(self.q.items[item], self.q.skills[skill]) for item, skill in places]

    def _reversals(self, pairs: list[tuple[str, str]]) -> str:
        uses = dict(zip(self.q.skills, self.q.matrix.sum(0).tolist(), strict=True))
        hurts = Counter(skill for _, skill in pairs)
        message = (
            f"In this {self.name} fit, gaining a skill lowers the chance of a right answer on "
            f"{some(dict.fromkeys(item for item, _ in pairs), most=10)}."
        )
        if mostly := [skill for skill, count in hurts.items() if 2 * count > uses[skill]]:
            message += (
                f" That is so on most items of {some(mostly)}, where having and lacking may be "
                "reversed."
            )
        cure = "--monotone" if "monotone" in self.options else "--model dina"
        return f"{message} Check those items' key and skills, or use {cure}."

    @override
    def pair_shares(self) -> Tensor:
        return self.module.pair_shares().detach()

    def _rates(self) -> Tensor:
        """[items, 2]: slip and guess, of students with all the item's skills and with none."""
        items = self.module.items
        all_skills, none = items.table().gather(1, items.slip_guess_cells()).T
        return torch.stack([1 - all_skills, none], 1)

    @override
    def item_columns(self) -> dict[str, Tensor]:
        rates = self._rates().T
        # The errors stay empty until `assess` has put them in the record.
        columns = torch.cat([rates, torch.full_like(rates, torch.nan)])
        return dict(zip(("slip", "guess", "slip_se", "guess_se"), columns, strict=True))
