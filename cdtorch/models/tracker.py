"""One student followed live, along a log."""

import json
from numbers import Real
from typing import Any, Self

import pandas as pd
import torch

from cdtorch.analysis.learning import require_order
from cdtorch.analysis.verdicts import FIRM
from cdtorch.data.marks import shares_of
from cdtorch.errors import InputError, some
from cdtorch.io import match_names
from cdtorch.models.base import Model
from cdtorch.models.live import as_points, item_positions

STATE_VERSION = 1


class Tracker:
    """Follows one student, and gives what `Model.trace` and `Model.diagnose` give for their log.

    It keeps no answers, so neither its state nor the cost of an answer grows with their number.

    Args:
        model: A fitted `sd-trace`.

    Attributes:
        answers: How many it has seen.

    Raises:
        InputError: If the model follows no log.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(50, 6, 2)
    >>> model = cdtorch.fit(made_up.responses.to_frame(), made_up.q, "sd-trace", epochs=2)
    >>> student = Tracker(model)
    >>> for _ in range(8):
    ...     chance = student.answer("item1", True)
    >>> bool(student.mastery["skill1"] > 0.95)
    True
    """

    def __init__(self, model: Model) -> None:
        estimator: Any = model.item_bank().estimator
        require_order(estimator)
        self.model, self.answers, self._filter = model, 0, estimator.live
        self._belief = self._filter.start()

    def __repr__(self) -> str:
        return f"Tracker({self.model.name}, answers: {self.answers:,})"

    def predict(self, item: Any) -> float:
        """The chance of a right answer, if this item came next.

        Args:
            item: Its name.

        Returns:
            The chance, or with points the share of the marks to expect.

        Raises:
            InputError: If the item is unknown.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(50, 6, 2)
        >>> model = cdtorch.fit(made_up.responses.to_frame(), made_up.q, "sd-trace", epochs=2)
        >>> student = Tracker(model)
        >>> student.predict("item1") == student.answer("item1", 0)
        True
        """
        return self._filter.step(self._belief, *item_positions(self.model, [item]), 1.0)[0]

    def answer(self, item: Any, score: float) -> float:
        """Take in the student's next answer. An item may come again.

        Args:
            item: Its name.
            score: 1 for right and 0 for wrong, or the points where the model was fitted to points.
                True is full marks, and False none.

        Returns:
            The chance that was given before this answer.

        Raises:
            InputError: If the item is unknown, or the score is out of range.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(50, 6, 2)
        >>> model = cdtorch.fit(made_up.responses.to_frame(), made_up.q, "sd-trace", epochs=2)
        >>> student = Tracker(model)
        >>> student.answer("item1", 1) < student.answer("item1", 1)
        True
        """
        [position], maxima = item_positions(self.model, [item]), self.model.maxima
        share = as_points(self.model, score, position)
        if maxima is not None:
            most = maxima[position, None].float()
            share = float(shares_of(most.new_tensor([share]), most))
        chance, self._belief = self._filter.step(self._belief, position, share)
        self.answers += 1
        return chance

    @property
    def mastery(self) -> pd.Series:
        """The probability of each skill now."""
        chances = self._filter.mastery(self._belief).numpy()
        return pd.Series(chances, self.model.q.skills, name="mastery")

    def questions_left(self, skill: Any, sure: float = FIRM) -> int | None:
        """How many more questions a skill should take, until the student surely has it.

        The questions are typical ones of the skill, and need no other.

        Args:
            skill: Its name.
            sure: The probability to reach, above 0.5 and below 1.

        Returns:
            The number that would be enough for half of the students in this state. 0 if it is
            reached already, and None if 50 would not be enough.

        Raises:
            InputError: If the skill is unknown, or `sure` is out of range.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(50, 6, 2)
        >>> model = cdtorch.fit(made_up.responses.to_frame(), made_up.q, "sd-trace", epochs=2)
        >>> student = Tracker(model)
        >>> while student.questions_left("skill1"):
        ...     chance = student.answer("item1", 1)
        >>> student.questions_left("skill1")
        0
        """
        if not (isinstance(sure, Real) and 0.5 < sure < 1):
            raise InputError(f"sure must be above 0.5 and below 1, not {sure!r}.")
        skills = self.model.q.skills
        if (position := int(match_names([skill], skills)[0])) < 0:
            raise InputError(f"The model has no skill {skill!r}. Its skills are {some(skills)}.")
        return self._filter.questions_left(self._belief, position, sure)

    def to_json(self) -> str:
        """The state, for `from_json`. The model is not included.

        Returns:
            JSON text, whose length depends on the number of skills alone.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(50, 6, 2)
        >>> model = cdtorch.fit(made_up.responses.to_frame(), made_up.q, "sd-trace", epochs=2)
        >>> json.loads(Tracker(model).to_json())["answers"]
        0
        """
        belief = {name: values.tolist() for name, values in self._belief._asdict().items()}
        head = {"version": STATE_VERSION, "model": self._filter.digest, "answers": self.answers}
        return json.dumps(head | {"belief": belief})

    @classmethod
    def from_json(cls, model: Model, text: str | bytes) -> Self:
        """Go on following a student.

        Args:
            model: The fit that the state began under. After a refit, give a new `Tracker` the
                student's answers again.
            text: From `to_json`.

        Returns:
            A tracker that goes on exactly as the stored one would have.

        Raises:
            InputError: If the text is no stored tracker, or comes from a later release or another
                fit.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(50, 6, 2)
        >>> model = cdtorch.fit(made_up.responses.to_frame(), made_up.q, "sd-trace", epochs=2)
        >>> Tracker.from_json(model, Tracker(model).to_json())
        Tracker(sd-trace, answers: 0)
        """
        tracker = cls(model)
        try:
            state, blank = json.loads(text), tracker._belief._asdict()
            version, digest, answers = state["version"], state["model"], int(state["answers"])
            if (version, digest) == (STATE_VERSION, tracker._filter.digest):
                parts = {k: v.new_tensor(state["belief"][k]).view_as(v) for k, v in blank.items()}
                chances = torch.cat([parts["has"].flatten(), parts["floor"]])
                finite = all(part.isfinite().all() for part in parts.values())
                if not finite or chances.min() < 0 or chances.max() > 1:
                    raise ValueError("a value is out of range")
        except (ValueError, TypeError, KeyError, RuntimeError, OverflowError) as error:
            raise InputError(f"This is not the state of a Tracker ({error!r}).") from None
        if version != STATE_VERSION:
            raise InputError("This state was stored by a later cdtorch. Upgrade to read it.")
        if digest != tracker._filter.digest:
            raise InputError(
                "This state began under another fit. Give it its own model, or give a new Tracker "
                "the student's answers again."
            )
        tracker._belief, tracker.answers = tracker._belief._replace(**parts), answers
        return tracker
