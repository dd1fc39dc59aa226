"""The result of diagnosing a class."""

from functools import cached_property
from typing import Any, Generic, Protocol, TypeVar

import pandas as pd
import torch
from torch import Tensor

from cdtorch.analysis.bank import ItemBank
from cdtorch.analysis.followup import to_write
from cdtorch.analysis.gaps import count_gaps
from cdtorch.analysis.growth import class_growth
from cdtorch.analysis.learning import LONG_PRACTICE, curve_table, require_order
from cdtorch.analysis.options import count_options, likely_keys
from cdtorch.analysis.person_fit import THRESHOLD, person_fit
from cdtorch.analysis.practice import practice
from cdtorch.analysis.profiles import profiles
from cdtorch.analysis.reductions import Part, Reductions
from cdtorch.analysis.scores import NO_FORECAST, ExpectedScores
from cdtorch.analysis.verdicts import UNSURE_BAND as UNSURE_BAND  # a released import path
from cdtorch.analysis.verdicts import Verdicts, item_standing, verdicts_of
from cdtorch.data import Responses
from cdtorch.data.options import Options
from cdtorch.distributed import all_reduce_sum
from cdtorch.errors import InputError, warn
from cdtorch.esve import Estimate
from cdtorch.inference.posterior import Profiles, count_variance
from cdtorch.notebook import display
from cdtorch.standard import STANDARD, as_share

_OPTION_COLUMNS = [
    "item",
    "option",
    "is_key",
    "count",
    "share",
    "share_has",
    "share_lacks",
    "likely_key",
]
_INVENTED = (
    "Too few students to learn a Q-matrix, so there are no verdicts. "
    "cdtorch.report.write_template writes a workbook in which to tick one."
)


class _Fitted(Protocol):
    def item_bank(self) -> ItemBank: ...


M = TypeVar("M", bound=_Fitted)


class Diagnosis(Generic[M]):
    """Which skills each student has. `Model.diagnose` makes it.

    Args:
        model, responses: Who judged, and from what.
        mastery: [students, skills].
        estimate: ESVE's result on these answers, if it is at hand.
        ability: [students].
        count_variance: [skills]: the posterior variance of how many of these students have each.
        chances: [answers]: the share of the marks that the model expects of each, if at hand.

    Attributes:
        model: The model that judged.
        responses: The answers, numbered by the model's items.
        mastery: Students × skills. ESVE gives 1, 0, or NaN for undetermined; likelihood models
            give probabilities.
        ability: Each student's general ability, or None where the model has none.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(100, 6, 2)
    >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
    >>> model.diagnose(made_up.responses).mastery.columns.tolist()
    ['skill1', 'skill2']
    """

    # Whether the figures for the class count the students of all processes. See `pooling`.
    pooled = False

    def __init__(
        self,
        model: M,
        responses: Responses,
        mastery: Tensor | Reductions,
        estimate: Estimate | None = None,
        *,
        ability: Tensor | None = None,
        count_variance: Tensor | None = None,
        chances: Tensor | None = None,
    ) -> None:
        self.model, self.responses, self.bank = model, responses, model.item_bank()
        if isinstance(mastery, Tensor):
            given: Any = {"ability": ability, "chances": chances}
            if estimate is not None:
                given["dropped"] = torch.stack([estimate.slips, estimate.guesses], 1)
            if count_variance is not None:
                given["counts"] = torch.stack([count_variance, torch.zeros_like(count_variance)])
            held: set[Part] = {"mastery"}
            if chances is not None and self.bank.rated:
                given["fit"], held = person_fit(responses, chances.double()), {*held, "fit"}
            mastery = Reductions(frozenset(held), mastery.double().clamp(0, 1), **given)
        self._reductions, self.mastery = mastery, self._frame(mastery.mastery)
        self.ability: pd.Series | None = None
        if mastery.ability is not None:
            values = mastery.ability.double().cpu().numpy()
            self.ability = pd.Series(values, self.mastery.index, name="ability")

    def __repr__(self) -> str:
        body = _INVENTED if self.bank.invented else self.summary()
        return f"Diagnosis of {len(self.mastery):,} students by {self.bank.estimator.name}\n{body}"

    def _repr_html_(self) -> str:
        title = f"Diagnosis of {len(self.mastery):,} students by {self.bank.estimator.name}"
        if self.bank.estimator.mastery_kind == "none":
            return display(title, "This model predicts answers, and judges no skills.")
        if self.bank.invented:
            return display(title, _INVENTED)
        summary = self.summary().sort_values("lack", ascending=False, kind="stable")
        more = "See .mastery, .summary(), .practice() and .unreliable."
        return display(title, "Students by skill, weakest skill first:", summary, more)

    def _frame(self, values: Tensor) -> pd.DataFrame:
        students = self.responses.students.rename("student")
        return pd.DataFrame(values.cpu().numpy(), students, self.bank.q.skills, copy=False)

    def reductions(self, *parts: Part) -> Reductions:
        """The tensors behind the tables, with these `parts` among them. For the package's use."""
        held = self._reductions.held
        found = self._reductions.including(self.bank, self.responses, *parts)
        self._reductions = found.summed(self.responses, held) if self.pooled else found
        return self._reductions

    def total(self, own: Tensor) -> Tensor:
        """From a sum over these students to that over the class. For the package's use."""
        return all_reduce_sum(own, self.responses) if self.pooled else own

    @cached_property
    def class_size(self) -> int:
        """How many students the figures for the class count. For the package's use."""
        return int(self.total(self.responses.offsets.new_tensor(self.responses.n_students)))

    @cached_property
    def judged(self) -> Verdicts:
        """The verdicts as tensors. For the package's use."""
        found = self.reductions("evidence")
        return verdicts_of(self.bank, found.mastery, found.evidence)

    @property
    def item_answers(self) -> Tensor:
        """int64 [items]: how many of the class answered each. For the package's use."""
        return self.reductions("totals").item_marks.sum(1).round().long()

    def standing(self) -> tuple[Tensor, Tensor]:
        """`item_standing` of every answer. For the package's use."""
        return item_standing(self.bank, self.judged, self.responses, self.reductions().history)

    @cached_property
    def dropped(self) -> Tensor:
        """bool [answers]: the answers that ESVE dropped, whichever model judged."""
        return self.reductions("dropped").dropped.any(1)

    @cached_property
    def unreliable(self) -> pd.DataFrame:
        """`student`, `item`, `kind`: the answers that ESVE dropped, as `slip` or `guess`.

        Of several tests, each is looked at by itself, and is named under `occasion`.
        """
        responses = self.responses
        at = torch.nonzero(self.dropped)[:, 0]
        columns = {
            "student": (torch.bucketize(at, responses.offsets[1:], right=True), responses.students),
            "item": (responses.item[at], responses.items),
            "kind": (
                self.reductions("dropped").dropped[at, 1].to(torch.int8),
                pd.Index(["slip", "guess"]),
            ),
        }
        if responses.occasions is not None and responses.occasion is not None:
            columns["occasion"] = responses.occasion[at], responses.occasions
        return pd.DataFrame(
            {
                name: pd.Categorical.from_codes(codes.cpu().numpy(), names)
                for name, (codes, names) in columns.items()
            }
        )

    @cached_property
    def met(self) -> pd.DataFrame:
        """Students × skills: whether the student answered any item that needs the skill.

        Where this is False, a probability rests on the student's other skills alone.
        """
        return self._frame(self.judged.met)

    def verdicts(self) -> pd.DataFrame:
        """Who has each skill, where the answers say.

        A probability is a verdict above 0.6 or below 0.4. To have a skill also takes a right
        answer on an item that needs it, and to lack one a wrong answer. Skills that were learned
        from too few students get no verdicts.

        Returns:
            Students × skills: 1 has it, 0 lacks it, NaN cannot be judged.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> model.diagnose([[1] * 6, [0] * 6]).verdicts().to_numpy().tolist()
        [[1.0, 1.0], [0.0, 0.0]]
        """
        has, lacks = self.judged[:2]
        return self._frame(has.double().masked_fill_(~(has | lacks), torch.nan))

    def summary(self) -> pd.DataFrame:
        """The verdicts, counted.

        Returns:
            By skill: how many students `have` it, `lack` it, or are `undetermined`.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> model.diagnose(made_up.responses).summary().sum(axis=1).tolist()
        [100, 100]
        """
        have, lack = (mask.cpu().numpy().sum(0) for mask in self.judged[:2])
        counts = {"have": have, "lack": lack, "undetermined": len(self.mastery) - have - lack}
        return pd.DataFrame(counts, self.mastery.columns.rename("skill"))

    def gaps(self, group: str | None = None) -> pd.DataFrame:
        """How many students lack each skill, and how surely. The largest gap comes first.

        Args:
            group: Count only the students of this group.

        Returns:
            A row a skill, or none if the model judges none. Every student counts in one of `lack`
            and `have` (at least 95% sure), `probably_lack` and `probably_have`, `undetermined`,
            and `untested`. Of those tested, `expected` lack the skill, and nine times in ten
            between `low` and `high`. Without probabilities, `low` counts the verdicts and `high`
            adds the undetermined.

        Raises:
            InputError: If no student is in the group.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(200, 12, 3, prevalence=[0.8, 0.2, 0.5])
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> model.diagnose(made_up.responses).gaps().index[0]
        'skill2'
        """
        return self._class_gaps.copy() if group is None else self._gaps(self.among(group))

    def among(self, group: str | None) -> Tensor:
        """bool [students]: those of a group, or with None everyone. For the package's use."""
        if group is None:
            return self.responses.correct.new_ones(self.responses.n_students)
        among = self.responses.group_numbers([group]) == 0
        if not self.total(among.sum()):
            raise InputError(f"No student is in the group {group!r}.")
        return among

    @cached_property
    def _class_gaps(self) -> pd.DataFrame:
        return self._gaps(self.among(None))

    def gap_counts(self, among: Tensor) -> dict[str, Tensor]:
        """The columns of `gaps`, for the students `among`. For the package's use."""
        found = self.reductions()
        chances = found.mastery if self.bank.rated else None
        return count_gaps(self.judged, among, chances, count_variance(found.counts), self.total)

    def _gaps(self, among: Tensor) -> pd.DataFrame:
        table = self._by_skill(self.gap_counts(among))
        table = table.sort_values("expected", ascending=False, kind="stable")
        return table if self.bank.judges else table.iloc[:0]

    def _by_skill(self, columns: dict[str, Tensor]) -> pd.DataFrame:
        values = {name: column.cpu().numpy() for name, column in columns.items()}
        return pd.DataFrame(values, self.mastery.columns.rename("skill"))

    @cached_property
    def scores(self) -> ExpectedScores:
        """The expected scores as tensors. For the package's use."""
        if not self.bank.judges:
            why = f"{self.bank.estimator.name} judges no skills, so it has no expected scores."
            raise InputError(_INVENTED if self.bank.invented else why)
        found = self.reductions("scores", "evidence")
        parts = found.marks, found.expected, found.cdf, found.counts_below
        return ExpectedScores(self.bank, found.evidence, *parts, self.total)

    def expected_scores(self, standard: float = STANDARD) -> pd.DataFrame:
        """The share of the marks to expect of each student on questions like each skill's.

        Unlike mastery, a score depends on how hard the questions were.

        Args:
            standard: The score that a student should reach, in percent.

        Returns:
            A row for each `student` and each `skill` that they met: the `share_right` that they
            earned, the `expected` share, its 90% interval from `low` to `high`, and the chance that
            it is `below` the standard. All run from 0 to 1. Only `sd-bayes` gives the last three.

        Raises:
            InputError: If the standard is no percentage, or the model judges no skills.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(28, 8, 2)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "sd-bayes")
        >>> scores = model.diagnose([[1] * 8, [0] * 8]).expected_scores(standard=60)
        >>> scores["below"].round().tolist()
        [0.0, 0.0, 1.0, 1.0]
        """
        share, met = as_share(standard), self.judged.met
        columns = {name: values[met].cpu().numpy() for name, values in self.scores.table(share)}
        if self.scores.expected is None and met.any():
            warn(NO_FORECAST)
        student, skill = met.nonzero().cpu().numpy().T
        names = {"student": self.mastery.index[student], "skill": self.mastery.columns[skill]}
        return pd.DataFrame(names | columns)

    def skill_scores(self, standard: float = STANDARD, group: str | None = None) -> pd.DataFrame:
        """The class's score on each skill, and how many students are below the standard.

        Args:
            standard: The score that a student should reach, in percent.
            group: Count only the students of this group.

        Returns:
            By skill, over the students who met it: the `share_right` of its marks, the mean
            `expected` score, and how many students are `below` the standard. Under `sd-bayes`, that
            number lies from `below_low` to `below_high` nine times in ten.

        Raises:
            InputError: As `expected_scores` does, or if no student is in the group.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(200, 12, 3, prevalence=[0.8, 0.2, 0.5])
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> model.diagnose(made_up.responses).skill_scores()["expected"].idxmin()
        'skill2'
        """
        return self._by_skill(self.scores.by_skill(as_share(standard), self.among(group)))

    def history(self) -> pd.DataFrame:
        """Each student's skills at each of several tests, judged from all of them.

        Returns:
            A row wherever a `student` answered on a `skill` at an `occasion`, in the order sat,
            with the `probability` that they had it then.

        Raises:
            InputError: If the model was fitted to one test.

        >>> import cdtorch
        >>> before, after = (cdtorch.simulate(28, 8, 2, prevalence=p) for p in (0.2, 0.8))
        >>> log = [before.responses.to_frame().assign(test=1)]
        >>> log += [after.responses.to_frame().assign(test=2)]
        >>> answers = Responses.from_long(pd.concat(log), occasion_column="test")
        >>> diagnosis = cdtorch.fit(answers, before.q, "sd-bayes").diagnose(answers)
        >>> diagnosis.history()["occasion"].tolist()[:4]
        ['1', '1', '2', '2']
        """
        tests, (occasion, skill) = self._tested()
        order = (occasion * len(self.mastery.columns) + skill).argsort()
        found = self.reductions().history
        found = self.reductions().mastery.new_empty(0, len(order)) if found is None else found
        student, column = (~found[:, order].isnan()).nonzero().unbind(1)
        state = order[column]
        names = {
            "student": (self.mastery.index, student),
            "occasion": (tests, occasion[state]),
            "skill": (self.mastery.columns, skill[state]),
        }
        table = pd.DataFrame({k: labels[at.cpu().numpy()] for k, (labels, at) in names.items()})
        return table.assign(probability=found[student, state].double().clamp(0, 1).cpu().numpy())

    def _tested(self) -> tuple[pd.Index, tuple[Tensor, Tensor]]:
        if not (tests := self.bank.estimator.sample.occasions):
            raise InputError("The model was fitted to one test. Give several, in the order sat.")
        return pd.Index(tests, dtype="str"), self.bank.estimator.tested()

    def growth(self) -> pd.DataFrame:
        """How the class has moved on each skill that two or more tests ask for.

        Unless the tests share items, an easier test and a better class look much alike.

        Returns:
            By skill: the share of the class that had it at its `first` test and at its `last`, the
            `change`, and a 90% interval for that from `low` to `high`. The class is everyone who
            met the skill at any test, counted by their survey weights.

        Raises:
            InputError: If the model was fitted to one test.

        >>> import cdtorch
        >>> before, after = (cdtorch.simulate(28, 8, 2, prevalence=p) for p in (0.2, 0.8))
        >>> log = [before.responses.to_frame().assign(test=1)]
        >>> log += [after.responses.to_frame().assign(test=2)]
        >>> answers = Responses.from_long(pd.concat(log), occasion_column="test")
        >>> diagnosis = cdtorch.fit(answers, before.q, "sd-bayes").diagnose(answers)
        >>> (diagnosis.growth()["low"] > 0).tolist()
        [True, True]
        """
        again = (self._tested()[1][1].bincount() > 1).cpu().numpy()
        if (totals := self.reductions().growth) is None:
            totals = self.reductions().mastery.new_zeros(4, len(again), 1)
        return self._by_skill(class_growth(totals, self.responses.weights is None))[again].dropna()

    def learning_curves(self) -> pd.DataFrame:
        """How the share of right answers on each skill changes with practice, along a log.

        Returns:
            A row for each `skill` and each `attempt` at it, from 1 to 20: the number of `answers`,
            the share of the marks that was `observed`, and the share that was `fitted`, which is
            the mean of the chances given before those answers.

        Raises:
            InputError: If the model follows no log.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(50, 6, 2)
        >>> log = made_up.responses.to_frame()
        >>> model = cdtorch.fit(log, made_up.q, "sd-trace", epochs=2)
        >>> model.diagnose(log).learning_curves()["answers"][0].item()
        50
        """
        require_order(self.bank.estimator)
        return curve_table(self.reductions("fit").curves, self.mastery.columns)

    def stuck(self) -> pd.DataFrame:
        """The students who practise without gaining, along a log.

        Returns:
            A row for each `student` and `skill` that they probably still lack after at least 10
            `attempts`, with its `probability`.

        Raises:
            InputError: If the model follows no log.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(50, 6, 2)
        >>> log = made_up.responses.to_frame()
        >>> model = cdtorch.fit(log, made_up.q, "sd-trace", epochs=2)
        >>> wrong = pd.DataFrame({"student": "Ann", "item": ["item1"] * 12, "correct": 0})
        >>> model.diagnose(wrong).stuck()[["student", "attempts"]].to_numpy().tolist()
        [['Ann', 12]]
        """
        found, (student, skill) = self.reductions("fit"), self.is_stuck().nonzero().unbind(1)
        attempts = student if found.attempts is None else found.attempts[student, skill]
        return pd.DataFrame(
            {
                "student": self.mastery.index[student.cpu().numpy()],
                "skill": self.mastery.columns[skill.cpu().numpy()],
                "attempts": attempts.cpu().numpy(),
                "probability": found.mastery[student, skill].cpu().numpy(),
            }
        )

    def is_stuck(self) -> Tensor:
        """bool [students, skills]: those of `stuck`. For the package's use."""
        require_order(self.bank.estimator)
        attempts, lacks = self.reductions("fit").attempts, self.judged.lacks
        return lacks if attempts is None else lacks & (attempts >= LONG_PRACTICE)

    def options(self) -> pd.DataFrame:
        """How often each option was chosen, where the answers were read with a key.

        Where processes share the students, it covers them all, and each must call it.

        Returns:
            A row for each `item` and `option`: whether it `is_key`, its `count`, and its `share` of
            the item's choices. `share_has` and `share_lacks` are that share among the students
            whose verdicts say that they have the item's skills, and that they lack them.
            `likely_key` marks an option that behaves as the key, and is not.

        >>> import cdtorch
        >>> answers = cdtorch.read_responses([["A", "B"], ["A", "C"]], key={"1": "A", "2": "B"})
        >>> model = cdtorch.fit(answers, [[1], [1]], "dina")
        >>> model.diagnose(answers).options()["share"].tolist()
        [1.0, 0.5, 0.5]
        """
        return self._options.copy()

    @cached_property
    def _options(self) -> pd.DataFrame:
        responses, options = self.responses, Options.of(self.responses)
        if responses.options is None:
            return pd.DataFrame(columns=_OPTION_COLUMNS).astype(
                {"is_key": bool, "likely_key": bool}
            )
        figures = count_options(responses, *self.standing())
        likely = torch.zeros_like(options.is_key).index_fill_(0, likely_keys(responses), True)
        columns = {"is_key": options.is_key, **figures, "likely_key": likely}
        names = {"item": responses.items[options.item.cpu().numpy()], "option": options.labels}
        return pd.DataFrame(names | {k: values.cpu().numpy() for k, values in columns.items()})

    def profiles(self) -> pd.DataFrame:
        """The class's profiles of skills, the commonest first.

        Returns:
            By `profile` (a 1, 0 or ? for each skill), its `share` of the class and that as a number
            of `students`. These are the model's figures, and not verdicts.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(200, 12, 2, prevalence=0.9)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> model.diagnose(made_up.responses).profiles().index[0]
        '11'
        """
        found = self.reductions("profiles")
        listed = None if found.profiles is None else Profiles(found.profile_vectors, found.profiles)
        skills = None if self.bank.estimator.mastery_kind != "none" else 0
        return profiles(self.responses, found.mastery[:, :skills], listed, self.pooled)

    def person_fit(self) -> pd.DataFrame:
        """How well each student's answers fit the model: a reason to look twice, and no more.

        Returns:
            By student: `fit`, a standardised log-likelihood that is below 0 where the answers are
            surprising, and `flagged`, below -2. Empty under models without probabilities.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(200, 12, 3)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> bool(model.diagnose(made_up.responses).person_fit()["flagged"].mean() < 0.05)
        True
        """
        fit = pd.Series(self.reductions("fit").fit.cpu().numpy(), self.mastery.index)
        return pd.DataFrame({"fit": fit, "flagged": fit < THRESHOLD})

    def questions_to_write(self) -> pd.DataFrame:
        """What a new quiz should hold to settle this class's doubts, the most doubtful skill first.

        Returns:
            By skill: `in_doubt`, the tested students who have no firm verdict, and `questions`,
            how many new ones that need the skill alone would give 70% of them one. The new ones
            are taken to be as good as the present ones, and 15 stands for 15 or more.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(200, 6, 3)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> model.diagnose(made_up.responses).questions_to_write().columns.tolist()
        ['in_doubt', 'questions']
        """
        table = pd.DataFrame(0, self.mastery.columns.rename("skill"), ["in_doubt", "questions"])
        if self.bank.judges:
            found = to_write(self.bank, self.reductions().mastery, self.judged, self.total)
            table["questions"], table["in_doubt"] = (part.cpu().numpy() for part in found[1:])
        table = table.loc[self.gaps().index]
        return table[table["in_doubt"] > 0].sort_values("in_doubt", ascending=False, kind="stable")

    def practice(self) -> pd.DataFrame:
        """What to do next.

        Returns:
            A row for each `student`, empty where there is nothing to advise. `skill` is the lacking
            skill that unlocks most items, that is, items whose other skills the student has; it
            never comes before its prerequisites. `unlocks` counts those items, and `items` has the
            five easiest. `other_items` are one other lacking skill away. `doubtful_skill` is an
            undetermined skill, and `settling_item` the unanswered item that tells most of those.

        >>> import cdtorch
        >>> made_up = cdtorch.simulate(100, 6, 2)
        >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
        >>> model.diagnose([[1, 0, 1, 0, 0, 0]]).practice()["skill"].tolist()
        ['skill2']
        """
        return self._practice.copy(deep=False)

    @cached_property
    def _practice(self) -> pd.DataFrame:
        followup = self.reductions("followup").followup
        return practice(self.bank, self.responses.students, self.judged, followup)
