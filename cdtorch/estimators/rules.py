"""Plain maximum likelihood under a rule for items: DINO, G-DINA, the additive ones, and yours."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

import torch
from torch import Tensor, nn
from typing_extensions import override

from cdtorch.data import QMatrix
from cdtorch.errors import InputError, some
from cdtorch.estimators.likelihood import check_choice
from cdtorch.estimators.registry import register, variants
from cdtorch.estimators.vectors import VectorEstimator
from cdtorch.io import match_names
from cdtorch.io.design import read_item_rules
from cdtorch.io.names import fold
from cdtorch.nn.additive import AcdmItems, LlmItems, RrumItems
from cdtorch.nn.items import DinoItems, GdinaItems, ItemModel
from cdtorch.nn.mixed import MixedItems
from cdtorch.nn.vectors import WEIGHTS, VectorMixture

Items = TypeVar("Items", bound=type[ItemModel])


class RuleEstimator(VectorEstimator):
    """Plain maximum likelihood, with items that follow the rule of the class `items`.

    Args:
        weights: The skill prior: `free`, `uniform`, `independent` or `higher-order`.
        monotone: Whether gaining a skill may never lower an item's chance of success.
        item_rules: Other rules for some items: a mapping, or a table of `item` and `rule`.
    """

    def __init__(
        self,
        name: str,
        items: type[ItemModel],
        /,
        *,
        seed: int = 0,
        weights: str = "free",
        monotone: bool = False,
        item_rules: Any = None,
        tolerance: float = 2e-4,
        max_iterations: int = 3000,
        starts: int = 1,
    ) -> None:
        check_choice("weights", weights, WEIGHTS)
        super().__init__(
            name,
            items,
            seed=seed,
            tolerance=tolerance,
            max_iterations=max_iterations,
            starts=starts,
            weights=weights,
            monotone=bool(monotone),
            item_rules=None if item_rules is None else _known_rules(item_rules),
        )
        self.items_class = items

    @override
    def rules(self, q: QMatrix) -> list[str]:
        given = self.options["item_rules"] or {}
        if not given:
            return [self.name] * q.n_items
        names, wholes = list(given), [whole_item(item) for item in q.items]
        known = match_names(map(whole_item, names), dict.fromkeys(wholes)) >= 0
        if unknown := [name for name, found in zip(names, known, strict=True) if not found]:
            raise InputError(
                f"The item rules name {some(unknown)}, which the Q-matrix lacks. Its items are "
                f"{some(q.items)}. Give one item a row, under 'item' and 'rule'."
            )
        # A step takes its own rule, or else its item's. Position -1 is the model's own.
        rules = [*given.values(), self.name]
        places = zip(match_names(q.items, names), match_names(wholes, names), strict=True)
        return [rules[own if own >= 0 else whole] for own, whole in places]

    def _parts(self, q: QMatrix) -> tuple[list[str], Tensor]:
        """The rules in use, and each item's position among them, int64 [items]."""
        rules = self.rules(q)
        names = sorted(set(rules))
        return names, torch.tensor([names.index(rule) for rule in rules], device=q.matrix.device)

    def _items_class(self, rule: str) -> type[ItemModel]:
        return self.items_class if rule == self.name else variants(RuleEstimator)[rule]

    @override
    def obstacle(self, q: QMatrix) -> str | None:
        if reason := super().obstacle(q):
            return reason
        names, part_of = self._parts(q)
        for part, rule in enumerate(names):
            limit = self._items_class(rule).most_skills
            if limit and (most := int(q.matrix[part_of == part].sum(1).max())) > limit:
                return (
                    f"{rule} is limited to {limit} skills an item, and this Q has an item with "
                    f"{most}. Use sd-dina or dina."
                )
        return None

    def _mixture(self, q: QMatrix, **design: Any) -> nn.Module:
        (names, part_of), parts = self._parts(q), []
        for part, rule in enumerate(names):
            kind, rows = self._items_class(rule), q.matrix[part_of == part]
            parts.append(kind.monotone(rows) if self.options["monotone"] else kind(rows))
        items = MixedItems(q.matrix, part_of, parts) if parts[1:] else parts[0]
        return VectorMixture(items, self.options["weights"], **design)

    @override
    def any_skill_items(self, q: QMatrix) -> Tensor:
        return q.matrix.new_tensor([rule == "dino" for rule in self.rules(q)])


def whole_item(name: str) -> str:
    """The item that a step of this name belongs to, or else the name itself.

    >>> whole_item("Q3 ≥ 2.5"), whole_item("Is x ≥ y?")
    ('Q3', 'Is x ≥ y?')
    """
    return re.sub(r" ≥ [\d.e+-]+$", "", name)


def _known_rules(source: Any) -> dict[str, str]:
    """Each listed item's rule, under the name that it has here. An empty rule is left out."""
    known = {fold(name).replace("-", ""): name for name in variants(RuleEstimator)}
    rules = {item: rule for item, rule in read_item_rules(source).items() if rule}
    found = {item: known.get(fold(rule).replace("-", ""), "") for item, rule in rules.items()}
    if unknown := [item for item in found if not found[item]]:
        raise InputError(
            f"The item rules give {unknown[0]!r} the rule {rules[unknown[0]]!r}. Choose from "
            f"{', '.join(known.values())}."
        )
    return found


def register_item_model(name: str) -> Callable[[Items], Items]:
    """Class decorator: make a rule for items into a likelihood model.

    The model then fits, gives standard errors, evaluates, saves and loads, with weights, groups
    and prerequisites, and its name is a rule for `item_rules`.

    Args:
        name: The model's name.

    Returns:
        A decorator for a subclass of `cdtorch.nn.ItemRule`, which it leaves unchanged.

    Raises:
        InputError: If the name is that of a built-in model.
        TypeError: If the class is no `ItemRule`.

    >>> register_item_model("gdina")(GdinaItems)
    Traceback (most recent call last):
    cdtorch.errors.InputError: The name 'gdina' belongs to a built-in model. Choose another.
    """

    def decorate(items: Items) -> Items:
        if not (isinstance(items, type) and issubclass(items, ItemModel)):
            raise TypeError("register_item_model takes a subclass of cdtorch.nn.ItemRule.")
        register(RuleEstimator, name, items)
        return items

    return decorate


register_item_model("dino")(DinoItems)
register_item_model("gdina")(GdinaItems)
register_item_model("acdm")(AcdmItems)
register_item_model("llm")(LlmItems)
register_item_model("rrum")(RrumItems)
