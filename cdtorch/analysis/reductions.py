"""One pass over the posteriors of a class, and what is kept of it."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import torch
from torch import Tensor

from cdtorch.analysis.bank import ItemBank
from cdtorch.analysis.followup import follow_up
from cdtorch.analysis.information import NONE
from cdtorch.analysis.item_selection import ItemSelector
from cdtorch.analysis.learning import count_attempts
from cdtorch.analysis.person_fit import person_fit
from cdtorch.analysis.scores import forecast, mean_score
from cdtorch.analysis.verdicts import skill_evidence, verdicts_of
from cdtorch.data import Responses
from cdtorch.data.responses import ranges_of
from cdtorch.distributed import all_reduce_sum, concatenate
from cdtorch.inference.posterior import Posterior, tracked
from cdtorch.inference.scores import skill_marks

Part = Literal[
    "mastery", "vectors", "fit", "profiles", "followup", "scores", "evidence", "dropped", "totals"
]

_FIELDS: dict[Part, tuple[str, ...]] = {
    "mastery": ("mastery", "ability", "counts", "history", "growth"),
    "vectors": ("vectors", "certainty"),
    "fit": ("fit", "chances", "attempts", "curves"),
    "profiles": ("profiles", "profile_vectors"),
    "followup": ("followup",),
    "scores": ("marks", "expected", "cdf", "counts_below"),
    "evidence": ("evidence",),
    "dropped": ("dropped",),
    "totals": ("item_marks", "n_dropped"),
}
_BY_STUDENT = (
    *("mastery", "ability", "vectors", "certainty", "fit", "followup", "evidence"),
    *("marks", "expected", "cdf", "history", "attempts"),
)
_BY_ANSWER = ("chances", "dropped")
_SUMS = ("counts", "growth", "counts_below", "profiles", "n_dropped", "item_marks", "curves")
# The value of a field until its part is held.
_LATER: Any = None


@dataclass(frozen=True)
class Reductions:
    """Of S students. A field is set once its part is `held`, and None where the model has none.

    Attributes:
        mastery, ability, counts: float64 [S, skills], [S], and the sum of `Posterior.counts`.
        history, growth: The two parts of `Posterior.history`.
        vectors, certainty: bool [S, skills], and their probabilities [S] or NaN.
        fit, chances: `person_fit` [S], and the share of the marks that the model expects of each
            answer, [answers], unless it reads them as steps.
        attempts, curves: Along a log, the two parts of `count_attempts`.
        profiles, profile_vectors: The counts and the vectors of `Profiles`.
        followup, evidence: [S, 2], from `follow_up`, and [S, 2, skills], from `skill_evidence`.
        marks, expected: `skill_marks`, and the expected scores, [S, skills].
        cdf, counts_below: The two parts of `Posterior.scores`.
        dropped: bool [answers, 2]: ESVE's slips and guesses.
        item_marks, n_dropped: [items, 2], and the sums [2] of `dropped` where that is known.
    """

    held: frozenset[Part] = frozenset()
    mastery: Tensor = _LATER
    ability: Tensor | None = None
    counts: Tensor | None = None
    history: Tensor | None = None
    growth: Tensor | None = None
    vectors: Tensor = _LATER
    certainty: Tensor = _LATER
    fit: Tensor = _LATER
    chances: Tensor | None = None
    attempts: Tensor | None = None
    curves: Tensor | None = None
    profiles: Tensor | None = None
    profile_vectors: Tensor = _LATER
    followup: Tensor = _LATER
    evidence: Tensor = _LATER
    marks: Tensor = _LATER
    expected: Tensor | None = None
    cdf: Tensor | None = None
    counts_below: Tensor | None = None
    dropped: Tensor = _LATER
    n_dropped: Tensor | None = None
    item_marks: Tensor = _LATER

    @torch.no_grad()
    def including(self, bank: ItemBank, responses: Responses, *parts: Part) -> "Reductions":
        """With these parts too. However many are missing, they take one pass."""
        needed: set[Part] = {"mastery", "evidence"} if "followup" in parts else set()
        if not (missing := {*parts, *needed} - self.held):
            return self
        found: dict[str, Any] = vars(self) | _blanks(bank, responses, missing)
        if "evidence" in missing:
            found["evidence"] = skill_evidence(responses, bank.q)
        if missing - {"evidence", "totals", "dropped"}:
            selector, posteriors = ItemSelector(bank), bank.estimator.infer(responses)
            for posterior in tracked(posteriors, responses.n_students, "Diagnosing"):
                for name, value in _reduce(selector, posterior, missing, found):
                    _keep(found, name, value, posterior, responses)
        if "dropped" in missing and found["dropped"] is None:
            found["dropped"] = bank.estimator.dropped(responses)
        if "totals" in missing:
            found["item_marks"] = responses.item_marks()
            found["n_dropped"] = None if found["dropped"] is None else found["dropped"].sum(0)
        return replace(Reductions(**found), held=self.held | missing)

    def keeping(self, *parts: Part) -> "Reductions":
        """These parts alone, of those that are held."""
        held = self.held.intersection(parts)
        return Reductions(held, **{k: getattr(self, k) for part in held for k in _FIELDS[part]})

    def take(self, responses: Responses, students: Tensor) -> "Reductions":
        """Of the `students` [n] of these answers. Sums over the class are not kept."""
        found = self.keeping(*_FIELDS.keys() - {"profiles", "totals"})
        found = replace(found, counts=None, counts_below=None, growth=None, curves=None)
        found = _mapped(found, _BY_STUDENT, lambda values: values[students])
        answers = ranges_of(responses.offsets, students)[0]
        return _mapped(found, _BY_ANSWER, lambda values: values[answers])

    def joined(self, shard: Responses) -> "Reductions":
        """With the rows of every process's `shard`, in all of them."""
        rows = (*_BY_STUDENT, *_BY_ANSWER)
        return _mapped(self, rows, lambda values: concatenate(values, shard.sharded))

    def summed(self, shard: Responses, already: Collection[Part] = ()) -> "Reductions":
        """With the sums taken over every process's `shard`, but for those parts `already`."""
        done = {name for part in already for name in _FIELDS[part]}
        sums = tuple(name for name in _SUMS if name not in done)
        return _mapped(self, sums, lambda values: all_reduce_sum(values, shard))


def _mapped(found: Reductions, names: tuple[str, ...], change: Callable[..., Any]) -> Reductions:
    values = {name: getattr(found, name) for name in names}
    return replace(found, **{k: change(v) for k, v in values.items() if v is not None})


def _blanks(bank: ItemBank, responses: Responses, parts: set[Part]) -> dict[str, Tensor]:
    """The fields of these parts for students of whom the model says nothing."""
    nan = responses.item.new_full((responses.n_students,), torch.nan, dtype=torch.float64)
    shape, found = (len(nan), bank.q.n_skills), {}
    if "mastery" in parts:
        found["mastery"] = nan.new_full(shape, torch.nan)
    if "vectors" in parts:
        found |= {"vectors": responses.correct.new_zeros(shape), "certainty": nan.clone()}
    if "fit" in parts:
        found["fit"] = nan
    if "scores" in parts:
        found["marks"] = nan.new_zeros(*shape, 3)
    if "followup" in parts:
        found["followup"] = responses.item.new_full((len(nan), 2), NONE)
    return found


def _reduce(
    selector: ItemSelector, posterior: Posterior, parts: set[Part], found: dict[str, Any]
) -> Iterator[tuple[str, Tensor | None]]:
    """A chunk's share of each field. `found` has every earlier one by the time of the next."""
    bank = selector.bank
    kind = bank.estimator.mastery_kind
    if "mastery" in parts:
        yield "mastery", None if kind == "none" else posterior.mastery().clamp(0, 1)
        yield "ability", posterior.ability()
        yield "counts", posterior.counts()
        if history := posterior.history():
            yield from zip(("history", "growth"), history, strict=True)
    if "vectors" in parts and kind != "none":
        yield from zip(("vectors", "certainty"), posterior.vectors(), strict=True)
    if "fit" in parts and kind in ("probability", "degree"):
        # Steps are right or wrong, so the score holds for them as it stands.
        core = posterior.core()
        chances = core.fitted()
        yield "chances", chances.float() if core is posterior else None
        yield "fit", person_fit(core.responses, chances.double()) if bank.rated else None
        if posterior.responses.ordered:
            yield from zip(
                ("attempts", "curves"), count_attempts(posterior, bank.q.n_skills), strict=True
            )
    if "profiles" in parts and (listed := posterior.profiles()):
        yield from zip(("profile_vectors", "profiles"), listed, strict=True)
    if "followup" in parts and bank.judges:
        mastery, evidence = (found[name][posterior.at] for name in ("mastery", "evidence"))
        verdicts = verdicts_of(bank, mastery, evidence)
        yield "followup", follow_up(selector, posterior, mastery, verdicts)
    if "scores" in parts and bank.judges:
        yield "marks", skill_marks(posterior.responses, bank.q.matrix)
        if distribution := posterior.scores():
            yield from zip(("cdf", "counts_below"), distribution, strict=True)
        yield (
            "expected",
            mean_score(distribution.cdf) if distribution else forecast(bank, posterior),
        )
    if "mastery" in parts:
        yield "dropped", posterior.dropped()


def _keep(
    found: dict[str, Any], name: str, value: Tensor | None, posterior: Posterior, whole: Responses
) -> None:
    """Put a chunk's `value` in its place among those of the `whole` class."""
    if value is None:
        return
    if name in _BY_STUDENT or name in _BY_ANSWER:
        at, size = posterior.at, whole.n_students
        if name in _BY_ANSWER:
            at, size = ranges_of(whole.offsets, at)[0], whole.n_answers
        if found[name] is None:
            found[name] = value.new_empty(size, *value.shape[1:])
        found[name][at] = value.to(found[name].dtype)
    else:
        found[name] = value + found[name] if name in _SUMS and found[name] is not None else value
