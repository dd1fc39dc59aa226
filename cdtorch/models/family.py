"""Models over listed student vectors: an item model, a skill prior, and the exact engine."""

import re
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import torch
from torch import Tensor, nn

from cdtorch.data import QMatrix, Responses
from cdtorch.errors import InputError, some
from cdtorch.inference.enumeration import posteriors
from cdtorch.io import match_names
from cdtorch.io.design import read_item_rules
from cdtorch.io.names import fold
from cdtorch.models.likelihood import LikelihoodModel, check_choice, enumeration_obstacle
from cdtorch.models.record import strict_json
from cdtorch.models.registry import models_of, register, variant
from cdtorch.nn.additive import AcdmItems, LlmItems, RrumItems
from cdtorch.nn.items import DinoItems, GdinaItems, ItemModel, SDItems
from cdtorch.nn.mixed import MixedItems
from cdtorch.nn.vectors import WEIGHTS, VectorMixture

Items = TypeVar("Items", bound=type[ItemModel])

# A group's own prevalences are a rough guess below this many students.
SMALL_GROUP = 50


class VectorModel(LikelihoodModel):
    """A model whose module has `items`, an `ItemModel`, and a skill prior for each group."""

    uses = frozenset({"weights", "groups", "prerequisites"})

    def obstacle(self, q: QMatrix) -> str | None:
        return enumeration_obstacle(self.name, q)

    def _mixture(self, q: QMatrix, **design: Any) -> nn.Module:
        """The module, given its `hierarchy` and `groups`."""
        raise NotImplementedError

    def _build(self, q: QMatrix) -> nn.Module:
        hierarchy = q.hierarchy if q.prerequisites else None
        return self._mixture(q, hierarchy=hierarchy, groups=list(self.record.groups))

    def _migrated(self, state: dict[str, Tensor]) -> dict[str, Tensor]:
        if (errors := state.pop("errors", None)) is not None:
            # Format 1 kept these in the module.
            columns = zip(("slip_se", "guess_se"), strict_json(errors.T.tolist()), strict=True)
            self.note(item_statistics=dict(columns))
        # Format 1 kept the skill prior's parameters in the mixture itself, even unused ones.
        share = state.pop("share", None)
        if share is not None and self.options.get("weights") != "uniform":
            state["prior.share"] = share
        return state

    def _fit(self, responses: Responses) -> None:
        if small := [name for name, size in self.record.groups.items() if size < SMALL_GROUP]:
            self.caution(
                f"With fewer than {SMALL_GROUP} students in {some(small)}, {self.name} is too sure "
                "of the prevalences there. Merge small groups, or use --model sd-bayes."
            )
        super()._fit(responses)

    def pair_shares(self) -> Tensor:
        return self._module.pair_shares().detach()

    def _vector_counts(self, responses: Responses) -> tuple[Tensor, Tensor] | None:
        module = self._module
        if not isinstance(module, VectorMixture):
            return None
        counts = torch.zeros_like(module.vector_weights())
        for group, _, chunk, belief in posteriors(module, responses):
            counts += (belief @ chunk.student_weights())[module.class_of] * module.within_class(
                group
            )
        return module.vectors, counts

    def _rates(self) -> Tensor:
        """[items, 2]: slip and guess, of students with all the item's skills and with none."""
        items = self._module.items
        all_skills, none = items.table().gather(1, items.slip_guess_cells()).T
        return torch.stack([1 - all_skills, none], 1)

    def _item_columns(self) -> dict[str, Tensor]:
        rates = self._rates().T
        # The errors stay empty until `assess` has put them in the record.
        columns = torch.cat([rates, torch.full_like(rates, torch.nan)])
        return dict(zip(("slip", "guess", "slip_se", "guess_se"), columns, strict=True))


class RuleModel(VectorModel):
    """Plain maximum likelihood, with items that follow the rule `items_class`.

    Args:
        weights: The skill prior: `free`, `uniform`, `independent` or `higher-order`.
        monotone: Whether gaining a skill may never lower an item's chance of success.
        item_rules: Other rules for some items: a mapping, or a table of `item` and `rule`.
    """

    items_class: ClassVar[type[ItemModel]]

    def __init__(
        self,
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
            seed=seed,
            tolerance=tolerance,
            max_iterations=max_iterations,
            starts=starts,
            weights=weights,
            monotone=bool(monotone),
            item_rules=None if item_rules is None else _known_rules(item_rules),
        )

    def rules(self, q: QMatrix | None = None) -> list[str]:
        """The name of each item's rule, under `q` or the fitted model's own Q-matrix."""
        q, given = q or self.q, self.options["item_rules"] or {}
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
        return self.items_class if rule == self.name else models_of(RuleModel)[rule].items_class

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

    def any_skill_items(self) -> Tensor:
        return self.q.matrix.new_tensor([rule == "dino" for rule in self.rules()])


def whole_item(name: str) -> str:
    """The item that a step of this name belongs to, or else the name itself.

    >>> whole_item("Q3 ≥ 2.5"), whole_item("Is x ≥ y?")
    ('Q3', 'Is x ≥ y?')
    """
    return re.sub(r" ≥ [\d.e+-]+$", "", name)


def _known_rules(source: Any) -> dict[str, str]:
    """Each listed item's rule, under the name that it has here. An empty rule is left out."""
    known = {fold(name).replace("-", ""): name for name in models_of(RuleModel)}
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

    >>> register_item_model("gdina")(GdinaItems)
    Traceback (most recent call last):
    cdtorch.errors.InputError: The name 'gdina' belongs to a built-in model. Choose another.
    """

    def decorate(items: Items) -> Items:
        if not (isinstance(items, type) and issubclass(items, ItemModel)):
            raise TypeError("register_item_model takes a subclass of cdtorch.nn.ItemRule.")
        register(variant(RuleModel, name, "items_class", items))  # type: ignore[arg-type]
        return items

    return decorate


@register
class Dino(RuleModel):
    """Any one of an item's skills is enough."""

    name, items_class = "dino", DinoItems
    one_skill_is_enough = True


@register
class Gdina(RuleModel):
    """A free P(right) for each combination of an item's skills."""

    name, items_class = "gdina", GdinaItems


register_item_model("acdm")(AcdmItems)
register_item_model("llm")(LlmItems)
register_item_model("rrum")(RrumItems)


@register
class SDDina(VectorModel):
    """The SD tables by marginal likelihood.

    Each cell gets `shrinkage` pseudo-answers at the item's rate, and the levels share
    `pseudo_students` evenly. Its `tolerance` is per answer, for up to 100,000 answers: the last
    fraction of likelihood takes hundreds of steps here, and predicts no better.
    """

    name = "sd-dina"

    def __init__(
        self,
        *,
        seed: int = 0,
        shrinkage: float = 25.0,
        pseudo_students: float = 30.0,
        tolerance: float = 2e-5,
        max_iterations: int = 3000,
        starts: int = 1,
    ) -> None:
        if shrinkage < 0 or pseudo_students < 0:
            raise InputError("shrinkage and pseudo_students must not be negative.")
        priors = {"shrinkage": shrinkage, "pseudo_students": pseudo_students}
        super().__init__(
            seed=seed, tolerance=tolerance, max_iterations=max_iterations, starts=starts, **priors
        )

    def _mixture(self, q: QMatrix, **design: Any) -> nn.Module:
        items = SDItems(q.matrix, self.options["shrinkage"])
        return VectorMixture(items, pseudo_students=self.options["pseudo_students"], **design)

    def _tolerance(self) -> float:
        return super()._tolerance() * min(self.record.answers, 100_000)

    def _rates(self) -> Tensor:
        ideal, other = (self._module.rate_shares() * self._module.success()).sum(1)
        return torch.stack([1 - ideal, other], 1)

    def _sd_tables(self) -> tuple[Tensor, Tensor] | None:
        return self._module.items.layer.tables()
