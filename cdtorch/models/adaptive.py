"""A live test of one student: ask, answer, and stop when the skills are sure enough."""

import json
import secrets
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any, Self

import pandas as pd
import torch
from torch import Tensor

from cdtorch.analysis.information import NONE, Plan, best
from cdtorch.analysis.item_selection import Beliefs, ItemSelector, unanswered
from cdtorch.analysis.questions import require_probabilities
from cdtorch.analysis.verdicts import FIRM, skill_evidence, verdicts_of
from cdtorch.data import Responses
from cdtorch.data.keyed import uniform
from cdtorch.errors import InputError
from cdtorch.io.names import as_text
from cdtorch.models.base import Model
from cdtorch.models.diagnosis import Diagnosis
from cdtorch.models.live import as_points, bank_digest, item_positions

STATE_VERSION = 1
_SEED_BITS = 31


class AdaptiveTest:
    """Asks the item that tells most, among those that need a skill which is not yet sure.

    A skill is sure when it has a verdict that is at least `sure` likely. As in the report, that
    takes an answer which backs it.

    Args:
        model: A fitted model with probabilities of mastery. Its items are the bank.
        sure: Above 0.5 and below 1. With None, the test runs on to `length`.
        length: The most answers to take. By default there is no limit.
        exclude: Items that must not be asked.
        spread: Choose at random among this many of the best items, so that students see
            different ones.
        seed: Of that choice. By default each test draws its own, and keeps it in its state.
        group: The student's group, for a model that was fitted with groups.

    Attributes:
        answers: The score on each item so far, in the order given.

    Raises:
        InputError: If the model gives no probabilities of mastery, or a setting is out of range.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(500, 30, 3, slip=0.1, guess=0.1)
    >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
    >>> test = AdaptiveTest(model, length=20)
    >>> while (item := test.ask()) is not None:
    ...     test.answer(item, True)
    ...     test = AdaptiveTest.from_json(model, test.to_json())
    >>> test.stopped, bool(test.mastery.min() > 0.95)
    ('sure', True)
    """

    def __init__(
        self,
        model: Model,
        *,
        sure: float | None = FIRM,
        length: int | None = None,
        exclude: Iterable[Any] = (),
        spread: int = 1,
        seed: int | None = None,
        group: str | None = None,
    ) -> None:
        require_probabilities(bank := model.item_bank())
        if sure is not None and not (isinstance(sure, Real) and 0.5 < sure < 1):
            raise InputError(f"sure must be above 0.5 and below 1, or None, not {sure!r}.")
        for name, value in ("length", 1 if length is None else length), ("spread", spread):
            if not isinstance(value, Integral) or value < 1:
                raise InputError(f"{name} must be a whole number of at least 1, not {value!r}.")
        if seed is None:
            seed = secrets.randbits(_SEED_BITS) if spread > 1 else 0
        self.model, self._selector = model, ItemSelector(bank)
        self.sure = None if sure is None else float(sure)
        self.length = None if length is None else int(length)
        self.spread, self.seed = int(spread), int(seed)
        self.group = None if group is None else as_text(group)
        self.answers: dict[str, float] = {}
        self._allowed = model.q.matrix.new_ones(model.q.n_items)
        self._responses = _nobody(model, self.group)
        self.exclude(exclude)

    def __repr__(self) -> str:
        return f"AdaptiveTest({self.model.name}, answers: {len(self.answers)})"

    def ask(self) -> str | None:
        """The next item. It stays the same until it is answered.

        Returns:
            Its name, or None when the test is over.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> AdaptiveTest(model, exclude=["item1", "item2", "item3", "item4", "item5"]).ask()
        'item6'
        """
        if self.stopped:
            return None
        gains = Plan(self._beliefs, self._candidates[None]).gains()[0]
        steps = torch.tensor(len(self.answers), device=gains.device)
        choices = min(self.spread, int(self._candidates.sum()))
        for _ in range(int(uniform(steps, self.seed, "spread") * choices)):
            gains[best(gains)] = NONE
        return str(self.model.q.items[int(best(gains))])

    def answer(self, item: Any, score: float) -> None:
        """Record an answer, to the item that was asked or to any other.

        Args:
            item: Its name.
            score: 1 for right and 0 for wrong, or the points where the model was fitted to points.
                True is full marks, and False none.

        Raises:
            InputError: If the item is unknown or already answered, or the score is out of range.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> test = AdaptiveTest(model)
        >>> test.answer("item1", 0)
        >>> test.answers
        {'item1': 0.0}
        """
        self._record([(item, score)])

    def exclude(self, items: Iterable[Any]) -> None:
        """Never ask these items: say, one that the student has skipped, or seen before.

        Args:
            items: Their names.

        Raises:
            InputError: If an item is unknown.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> test = AdaptiveTest(model)
        >>> test.exclude(model.q.items)
        >>> test.stopped
        'bank'
        """
        self._allowed[
            item_positions(self.model, [items] if isinstance(items, str) else list(items))
        ] = False

    @property
    def stopped(self) -> str | None:
        """None while the test goes on. Then why it ended: `sure`, `length`, or `bank` when no
        item is left that needs an unsure skill."""
        if not self._unsure.any():
            return "sure"
        if self.length is not None and len(self.answers) >= self.length:
            return "length"
        return None if self._candidates.any() else "bank"

    @property
    def mastery(self) -> pd.Series:
        """The probability of each skill, as things stand."""
        return pd.Series(
            self._beliefs.mastery[0].cpu().numpy(), self.model.q.skills, name="mastery"
        )

    def diagnosis(self) -> Diagnosis[Model]:
        """The diagnosis from the answers so far, with its verdicts and advice.

        Returns:
            A diagnosis of one student.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> AdaptiveTest(model).diagnosis().summary()["undetermined"].tolist()
        [1, 1]
        """
        return self.model.diagnose(self._responses)

    def to_json(self) -> str:
        """The settings and the answers, for `from_json`. The model is not included.

        Returns:
            JSON text.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> json.loads(AdaptiveTest(model, length=5).to_json())["settings"]["length"]
        5
        """
        state = {
            name: getattr(self, name) for name in ("sure", "length", "spread", "seed", "group")
        }
        state["exclude"] = self.model.q.items[~self._allowed.cpu().numpy()].tolist()
        head = {"version": STATE_VERSION, "bank": bank_digest(self.model)}
        return json.dumps(head | {"settings": state, "answers": list(self.answers.items())})

    @classmethod
    def from_json(cls, model: Model, text: str | bytes) -> Self:
        """Resume a test.

        Args:
            model: The model that it began with, or one refitted on the same Q-matrix.
            text: From `to_json`.

        Returns:
            A test that goes on exactly as the stored one would have.

        Raises:
            InputError: If the text is no stored test, or comes from a later release or another
                Q-matrix.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> AdaptiveTest.from_json(model, AdaptiveTest(model, length=5).to_json()).length
        5
        """
        try:
            state = json.loads(text)
            if state["version"] != STATE_VERSION:
                raise InputError("This test was stored by a later cdtorch. Upgrade to resume it.")
            if state["bank"] != bank_digest(model):
                raise InputError("This test began under another Q-matrix. Give it its own model.")
            test = cls(model, **state["settings"])
            test._record(state["answers"])
        except InputError:
            raise
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(f"This is not the state of an AdaptiveTest ({error!r}).") from None
        return test

    def _record(self, given: list[tuple[Any, float]]) -> None:
        """Add the answers, or else none of them."""
        items, answers = self.model.q.items, dict(self.answers)
        positions = item_positions(self.model, [item for item, _ in given])
        for position, (_, score) in zip(positions, given, strict=True):
            if (name := items[position]) in answers:
                raise InputError(f"{name!r} has been answered already.")
            answers[name] = as_points(self.model, score, position)
        before, maxima = self._responses, self.model.maxima
        tests = len(self.model.record.occasions)
        item = before.item.new_tensor(items.get_indexer(pd.Index(answers)))
        points = item.new_tensor(list(answers.values()), dtype=torch.float32)
        if not before.ordered:
            item, points = item.sort().values, points[item.argsort()]
        self._responses = replace(
            before,
            offsets=before.offsets.new_tensor([0, len(answers)]),
            item=item,
            correct=points == (1 if maxima is None else maxima.float()[item]),
            points=None if maxima is None else points,
            maxima=maxima,
            # A model of several tests takes a live one as part of its last.
            occasion=torch.full_like(item, tests - 1) if tests else None,
        )
        # Hashing a large bank's names again would slow every question down.
        vars(self._responses)["item_keys"] = before.item_keys
        self.answers = answers
        for stale in "_beliefs", "_unsure":
            self.__dict__.pop(stale, None)

    @cached_property
    @torch.no_grad()
    def _beliefs(self) -> Beliefs:
        [posterior] = self._selector.bank.estimator.infer(self._responses)
        return next(self._selector.beliefs(posterior))[1]

    @cached_property
    def _unsure(self) -> Tensor:
        """bool [skills]."""
        if self.sure is None:
            return self.model.q.matrix.new_ones(self.model.q.n_skills)
        bank, evidence = self._selector.bank, skill_evidence(self._responses, self.model.q)
        return ~verdicts_of(bank, self._beliefs.mastery, evidence, self.sure).firm[0]

    @property
    def _candidates(self) -> Tensor:
        """bool [items]."""
        bearing = self.model.q.matrix[:, self._unsure].any(1)
        return bearing & self._allowed & unanswered(self._responses)[0]


def _nobody(model: Model, group: str | None) -> Responses:
    """One student who has answered nothing."""
    nothing = model.q.matrix.new_zeros(0)
    offsets = nothing.new_zeros(2, dtype=torch.int64)
    blank = Responses(pd.Index(["student"]), model.q.items, offsets, nothing.int(), nothing)
    blank = blank.with_design(groups=None if group is None else [group])
    return model.check_groups(model.own_terms(blank))
