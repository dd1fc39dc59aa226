"""What a posterior over right-or-wrong steps says of whole items with partial credit."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import torch
from torch import Tensor
from typing_extensions import override

from cdtorch.data import Responses
from cdtorch.data.steps import Steps, runs
from cdtorch.inference.posterior import Posterior, ProfilePosterior, Profiles, predict

# Answers that are copied at a time, to predict later steps.
_COPIED_ANSWERS = 2**22


class StepPosterior(Posterior):
    """Wraps the posterior of some of the students of `whole`, given their answers to `steps`.

    Passing a step tells of a student's skills, and so of the next step. `infer` gives posteriors
    that allow for that. With None, every step is predicted from the given answers alone.
    """

    def __init__(
        self,
        core: Posterior,
        whole: Responses,
        steps: Steps,
        infer: Callable[[Responses], Iterable[Posterior]] | None,
    ) -> None:
        super().__init__(core.at, whole.take_students(core.at))
        self._core, self._steps, self._infer = core, steps, infer

    @override
    def core(self) -> Posterior:
        return self._core

    @override
    def mastery(self) -> Tensor:
        return self._core.mastery()

    @override
    def ability(self) -> Tensor | None:
        return self._core.ability()

    @override
    def vectors(self) -> tuple[Tensor, Tensor | None]:
        return self._core.vectors()

    @override
    def profiles(self) -> Profiles | None:
        return self._core.profiles()

    @override
    def counts(self) -> Tensor | None:
        return self._core.counts()

    @override
    def forecast(self, student: Tensor, item: Tensor) -> Tensor:
        owner, step, _ = self._steps.of(item)
        return self._steps.expected(item, self._core.predict(student[owner], step))

    @override
    def predict(self, student: Tensor, item: Tensor) -> Tensor:
        steps, answers = self._steps, self._core.responses
        owner, step, place = steps.of(item)
        student, later = student[owner], (place > 0) & (self._infer is not None)
        chance = torch.empty(len(step), dtype=torch.float64, device=step.device)
        chance[~later] = self._core.predict(student[~later], step[~later]).double()
        size = max(1, _COPIED_ANSWERS // (1 + answers.n_answers // answers.n_students))
        if self._infer and later.any():
            for at in later.nonzero()[:, 0].split(size):
                reached = _having_reached(answers, steps, student[at], step[at], place[at])
                copy = torch.arange(len(at), device=at.device)
                chance[at] = predict(self._infer(reached), len(at), copy, step[at])
        return steps.expected(item, chance)

    @override
    def predictive(self, students: Tensor) -> ProfilePosterior | None:
        found = self._core.predictive(students)
        return found and found._replace(chances=self._steps.score_chances(found.chances[..., 1]))

    @override
    def dropped(self) -> Tensor | None:
        found = self._core.dropped()
        return None if found is None else dropped_answers(self._steps, self._core.responses, found)


def dropped_answers(steps: Steps, answers: Responses, dropped: Tensor) -> Tensor:
    """bool [whole answers, 2], from the slips and guesses among the `answers` to the steps.

    An answer is a slip if its failed step was dropped, and else a guess if a passed one was.
    """
    first = (runs(steps.counts)[1] == 0)[answers.item]
    found = dropped.new_zeros(int(first.sum()), 2)
    step, kind = dropped.nonzero().unbind(1)
    found[(first.cumsum(0) - 1)[step], kind] = True
    found[:, 1] &= ~found[:, 0]
    return found


def _having_reached(
    answers: Responses, steps: Steps, student: Tensor, step: Tensor, place: Tensor
) -> Responses:
    """A copy of each `student` [N], who has also passed the `place` steps before `step`.

    Passing them tells of the student's skills, and so of the step to come.
    """
    copies = answers.take_students(student)
    copies = copies.keep_answers(steps.item[copies.item] != steps.item[step][copies.student])
    owner, back = runs(place)
    order = torch.cat([copies.student, owner]).argsort(stable=True)
    return replace(
        copies,
        offsets=copies.offsets + torch.cat([place.new_zeros(1), place.cumsum(0)]),
        item=torch.cat([copies.item, (step[owner] - 1 - back).int()])[order],
        correct=torch.cat([copies.correct, torch.ones_like(owner, dtype=torch.bool)])[order],
    )
