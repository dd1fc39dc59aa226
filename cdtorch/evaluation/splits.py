"""Which answers are held out, and what a model may see when it predicts them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from cdtorch.data import Responses, split
from cdtorch.data.keyed import uniform
from cdtorch.data.pairs import is_answered, with_students
from cdtorch.data.splits import answer_draws, answer_folds, check_test_ratio, held_count
from cdtorch.errors import InputError, some, warn
from cdtorch.io import match_names

REPEATS = 5
# A held-out student's answers are predicted in this many parts, each from the others.
PARTS = 5


class Split(NamedTuple):
    """`training` answers, and `trials` of known answers and test answers.

    All have the same students and items, in the same order.
    """

    repeat: int
    training: Responses
    trials: list[tuple[Responses, Responses]]


@dataclass(frozen=True)
class Design:
    """The arguments of `evaluate` that say how to split."""

    test_ratio: float = 0.2
    repeats: int | None = None
    hold_out: str = "answers"
    folds: int | None = None
    test: Responses | None = None

    def __post_init__(self) -> None:
        if self.repeats is not None and self.repeats < 1:
            raise InputError(f"--repeats must be at least 1, not {self.repeats}.")
        if self.hold_out not in ("answers", "students"):
            raise InputError(f"--hold-out must be 'answers' or 'students', not {self.hold_out!r}.")
        if self.folds is not None and self.folds < 2:
            raise InputError(f"--folds must be at least 2, not {self.folds}.")
        check_test_ratio(self.test_ratio)
        if self.test is not None and (self.folds or self.hold_out != "answers"):
            raise InputError("--test is the whole split. Leave out --folds and --hold-out.")

    @property
    def rounds(self) -> int:
        """How often the whole design is run."""
        return self.repeats or (REPEATS if self.test is None and not self.folds else 1)

    def splits(self, responses: Responses, seed: int) -> Iterator[Split]:
        """Repeat `r` draws with the seed `seed + r`."""
        if responses.ordered:
            yield from self._along(responses, seed)
            return
        given = None if self.test is None else _published(responses, self.test)
        keep = responses.keep_answers
        for repeat in range(self.rounds):
            if given or (self.hold_out == "answers" and not self.folds):
                training, test = given or split(responses, self.test_ratio, seed + repeat)
                yield Split(repeat, training, [(training, test)])
                continue
            for held in self._held(responses, seed + repeat):
                training = keep(~held)
                if self.hold_out == "students":
                    trials = _in_parts(keep(held), seed + repeat)
                else:
                    trials = [(training, keep(held))]
                yield Split(repeat, training, trials)

    def _along(self, log: Responses, seed: int) -> Iterator[Split]:
        """Of an ordered log. A student's test answers come after any known ones."""
        given = None if self.test is None else _published(log, self.test)
        for repeat in range(self.rounds):
            masks = () if given else self._held(log, seed + repeat)
            parts = ((log.keep_answers(~held), log.keep_answers(held)) for held in masks)
            for training, test in [given] if given else parts:
                known = training.keep_answers(test.offsets.diff()[training.student] > 0)
                yield Split(repeat, training, [(known, test)])

    def _held(self, responses: Responses, seed: int) -> Iterator[Tensor]:
        """bool [answers] for each fold. The folds are equal in size, to within one."""
        units = "students" if responses.ordered else self.hold_out
        if units == "students":
            answering, unit = responses.student.unique(return_inverse=True)
            draws = uniform(responses.student_keys[answering], seed, "test")
        else:
            draws = answer_draws(responses, seed, "test")
            unit = torch.arange(len(draws), device=draws.device)
        if (count := len(draws)) < (needed := self.folds or 2):
            raise InputError(f"That split needs {needed} {units}, and there are {count}.")
        rank = draws.argsort().argsort()[unit]
        if self.folds:
            yield from (rank % self.folds == fold for fold in range(self.folds))
        else:
            yield rank < held_count(self.test_ratio, count)


def _in_parts(held: Responses, seed: int) -> list[tuple[Responses, Responses]]:
    """Held-out students' answers as trials: each part is the test, and the rest are known."""
    part = answer_folds(held, PARTS, seed, "known")
    return [(held.keep_answers(part != n), held.keep_answers(part == n)) for n in part.unique()]


def _same_log(training: Responses, test: Responses) -> np.ndarray:
    """bool [training answers]: the students' last ones, if together they are the test answers.

    In a log an item may come again, so only the whole of the test shows an overlap.
    """
    student, place = training.student, torch.arange(training.n_answers, device=training.device)
    tail = training.offsets[1:][student] - place <= test.offsets.diff()[student]
    twin = training.keep_answers(tail)
    same = twin.item.equal(test.item) and twin.shares().equal(test.shares())
    return tail.cpu().numpy() & same


def _published(training: Responses, test: Responses) -> tuple[Responses, Responses]:
    """Both under the same students and items, with no answer in both."""
    test = test.to(training.device).with_items(training.items)
    strangers = test.students[match_names(test.students, training.students) < 0]
    if len(strangers) and not training.ordered:
        warn(f"Only in the test answers, so predicted from nothing: {some(strangers)}.")
    students = training.students.append(strangers)
    training, test = (with_students(part, students) for part in (training, test))
    if training.ordered:
        both = _same_log(training, test)
    else:
        both = is_answered(test, training.student, training.item)
    if both.all():
        raise InputError("Every training answer is also in --test. Give the two parts of a split.")
    if both.any():
        warn(f"{both.sum():,} answers are in the test answers too, so they were not trained on.")
        training = training.keep_answers(torch.from_numpy(~both).to(training.device))
    return training, test
