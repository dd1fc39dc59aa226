"""The paper's way to a Q-matrix: QST and HBCA at each count of skills."""

from dataclasses import replace
from functools import cached_property

import pandas as pd

from cdtorch.data import QMatrix, Responses
from cdtorch.data.keyed import name_keys
from cdtorch.distributed import sample, sizes
from cdtorch.qmatrix.naming import skill_names, tidy
from cdtorch.qmatrix.paper import hbca
from cdtorch.qmatrix.samples import pooled, positions, right_or_wrong

MAX_ITEMS = 200
MAX_SKILLS = 30
# By default, counts of skills up to this are tried.
USUAL_SKILLS = 8
# The search sees at most this many students, and this many cells of them.
_STUDENTS = 3000
_CELLS = 30_000
_FEWEST_STUDENTS = 300


class PaperSearch:
    """HBCA at each of the `counts`, run when a result is first asked for.

    With `together`, the processes that share the answers share the search, so all must ask.
    """

    def __init__(
        self,
        responses: Responses,
        counts: list[int],
        settings: hbca.Settings,
        seed: int,
        together: bool = False,
    ) -> None:
        self.counts, self.settings, self.seed = counts, settings, seed
        self.items, self.together = responses.items, together and responses.sharded
        self.pool = pooled(responses, _STUDENTS, sizes(responses)[1], seed)
        students = max(_FEWEST_STUDENTS, _CELLS // self.pool.n_items)
        self.answers = right_or_wrong(sample(self.pool, students, self.pool.n_answers, seed + 1))

    @cached_property
    def _searches(self) -> dict[int, hbca.HbcaResult]:
        problem, device = (
            hbca.Calibration(self.answers, self.settings, self.seed),
            self.answers.device,
        )
        return {
            count: hbca.search(problem, name_keys(skill_names(count), device), self.together)
            for count in self.counts
        }

    def errors(self) -> pd.DataFrame:
        """By count of skills, the lowest validation MAE of `qst` and of `hbca`."""
        lowest = [search.history[:, 0] for search in self._searches.values()]
        rows = [(float(errors[0]), float(errors.min())) for errors in lowest]
        return pd.DataFrame(rows, pd.Index(self.counts, name="skills"), ["qst", "hbca"])

    def chosen(self, method: str) -> int:
        """The count with the lowest error for `qst` or `hbca`."""
        return self.counts[int(self.errors()[method].argmin())]

    def q(self, method: str) -> QMatrix:
        """The best matrix of `qst` or of `hbca`."""
        search = self._searches[self.chosen(method)]
        matrix = search.first if method == "qst" else search.best
        return tidy(matrix[positions(self.items, self.pool)], self.items)

    def history(self) -> pd.DataFrame:
        """As `LearnedQ.history`."""
        rows = [
            (count, iteration, *errors)
            for count, search in self._searches.items()
            for iteration, errors in enumerate(search.history.tolist(), 1)
        ]
        return pd.DataFrame(rows, columns=["skills", "iteration", "lowest", "mean"])


def within_limits(items: int, skills: int) -> bool:
    """Whether HBCA can run."""
    return items <= MAX_ITEMS and skills <= MAX_SKILLS


def first_iteration(settings: hbca.Settings) -> hbca.Settings:
    """QST is HBCA's first iteration."""
    return replace(settings, iterations=1)
