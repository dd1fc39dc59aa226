"""What every model says of some students, and the walk over them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.data.responses import ranges_of
from cdtorch.inference.scores import ScoreDistribution
from cdtorch.progress import stage


class Profiles(NamedTuple):
    """Skill `vectors` (bool [V, skills]), and the weight of the students who have each, [V]."""

    vectors: Tensor
    counts: Tensor


class ProfilePosterior(NamedTuple):
    """Students' posteriors over every profile of skills that the items can tell apart.

    Attributes:
        weights: [students, profiles], each row summing to 1.
        skills: [profiles, skills]: mastery in each.
        chances: [students or 1, profiles, items, outcomes]: of each score, in each.
    """

    weights: Tensor
    skills: Tensor
    chances: Tensor


class History(NamedTuple):
    """Students' skills over several tests.

    Attributes:
        mastery: [students, states]: of each skill at each test that `Estimator.tested` lists. NaN
            where the student answered nothing on it there.
        totals: [4, skills, draws], over the students who met the skill: their weight, the weight
            of those who have it at its first test and at its last, and the variance of the change.
    """

    mastery: Tensor
    totals: Tensor


class Posterior(ABC):
    """Of one chunk of S students. It computes nothing until asked, and then keeps what it can.

    A model with skills gives `mastery` and `predict`. The rest is optional.

    Attributes:
        at: int64 [S]: their positions among all the students.
        responses: Their answers.
    """

    def __init__(self, at: Tensor, responses: Responses) -> None:
        self.at, self.responses = at, responses

    @abstractmethod
    def predict(self, student: Tensor, item: Tensor) -> Tensor:
        """[N]: the expected share of the marks, for positions [N] in the chunk and the items."""

    def mastery(self) -> Tensor:
        """[S, skills], NaN where undetermined."""
        raise NotImplementedError

    def ability(self) -> Tensor | None:
        """[S]: general ability."""
        return None

    def fitted(self) -> Tensor:
        """[answers]: `predict` for the answers that were given."""
        return self.predict(self.responses.student, self.responses.item.long())

    def forecast(self, student: Tensor, item: Tensor) -> Tensor:
        """`predict`, or an approximation to it that needs no further inference."""
        return self.predict(student, item)

    def core(self) -> "Posterior":
        """The same posterior, over the answers as the model reads them: by step, if it does."""
        return self

    def vectors(self) -> tuple[Tensor, Tensor | None]:
        """One vector a student (bool [S, skills]), and its probability [S] if that is known."""
        return self.mastery() > 0.5, None

    def profiles(self) -> Profiles | None:
        """The chunk's expected profiles, where they can be listed."""
        return None

    def predictive(self, students: Tensor) -> ProfilePosterior | None:
        """What would tell most about these `students` [n] follows from this, where it is listed."""
        return None

    def counts(self) -> Tensor | None:
        """[1 + draws, skills], where the item parameters are in doubt: the variance of how many
        have each skill given a draw, and then that number's mean under each draw."""
        return None

    def scores(self) -> ScoreDistribution | None:
        """The distribution of each expected score, where the item parameters are in doubt."""
        return None

    def history(self) -> History | None:
        """Each skill at each test, where there were several."""
        return None

    def attempts(self) -> tuple[Tensor, Tensor, Tensor]:
        """Along a log, for each skill of each answer, int64 [E] each: the answer, the skill, and
        how many of the student's answers on that skill came before."""
        raise NotImplementedError

    def dropped(self) -> Tensor | None:
        """bool [answers, 2]: ESVE's slips and guesses, where the model has found them anyway."""
        return None


def count_variance(counts: Tensor | None) -> Tensor | None:
    """[skills]: the variance of the number of students that `Posterior.counts` describes."""
    return None if counts is None else counts[0] + counts[1:].var(0, correction=0)


def two_outcomes(success: Tensor) -> Tensor:
    """[..., 2]: the chances of a wrong and a right answer, from P(right) [...]."""
    return torch.stack([1 - success, success], -1)


def in_chunks(
    responses: Responses, size: int, groups: Sequence[str] = ()
) -> Iterator[tuple[int | None, Tensor, Responses]]:
    """At most `size` students of one group at a time: the group, their positions and answers."""
    for group, at, part in responses.by_group(groups):
        for start, chunk in part.chunks(size):
            yield group, at[start : start + size], chunk


def tracked(posteriors: Iterable[Posterior], students: int, label: str) -> Iterator[Posterior]:
    """The posteriors of so many `students`, with their progress reported."""
    with stage(label, students) as reached:
        done = 0
        for posterior in posteriors:
            yield posterior
            reached(done := done + len(posterior.at))


@torch.no_grad()
def predict(posteriors: Iterable[Posterior], count: int, student: Tensor, item: Tensor) -> Tensor:
    """float64 [N]: `Posterior.predict`, for positions [N] among all `count` students."""
    order = student.argsort(stable=True)
    offsets = torch.nn.functional.pad(student.bincount(minlength=count).cumsum(0), (1, 0))
    found = torch.empty(len(item), dtype=torch.float64, device=item.device)
    for posterior in posteriors:
        places, bounds = ranges_of(offsets, posterior.at)
        if len(pairs := order[places]):
            within = torch.repeat_interleave(bounds.diff())
            found[pairs] = posterior.predict(within, item[pairs]).double()
    return found.clamp_(0, 1)
