"""The top-level calls."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

import torch

from cdtorch.data import Responses, align, read_responses
from cdtorch.data.qmatrix import own_q, read_with_q
from cdtorch.distributed import sizes
from cdtorch.errors import InputError, recording, warn
from cdtorch.evaluation import Evaluation
from cdtorch.evaluation.splits import Design
from cdtorch.io import ReadOptions
from cdtorch.models import Diagnosis, Model, make_model
from cdtorch.models.inputs import in_order
from cdtorch.models.record import kept_confidence
from cdtorch.qmatrix import find_faults
from cdtorch.qmatrix.checking.check import cell_confidence
from cdtorch.qmatrix.learn import NOTHING_TO_COMPLETE
from cdtorch.qmatrix.refining.refine import stability
from cdtorch.qmatrix.refining.trust import WELL
from cdtorch.report.files import diagnose_for_files, notices, write_results
from cdtorch.selection.candidates import FOR_LOGS, worth_evaluating
from cdtorch.selection.choice import fit_auto
from cdtorch.selection.comparison import compare
from cdtorch.selection.logs import compare_along
from cdtorch.selection.runs import Models, evaluate_models, follows_order, labelled, with_options
from cdtorch.selection.sources import QPlan, QSource, shortened, too_few_students
from cdtorch.wording import flag, worded

T = TypeVar("T")
_READING = [field.name for field in fields(ReadOptions)]


def _prepare(
    responses: Any,
    q: Any,
    skills: int | Iterable[int] | None,
    search: Mapping[str, Any] | None,
    device: torch.device | str | None,
    prerequisites: Any,
    reading: Mapping[str, Any],
    complete_q: bool,
) -> tuple[Responses, QPlan]:
    responses, q = read_with_q(responses, q, partial=complete_q, **reading)
    if q is None and (complete_q or (skills is None and not search)):
        q = own_q(responses)
    responses = responses if device is None else responses.to(device)
    if responses.ordered and (q is None or complete_q):
        raise InputError(
            "To follow a log, every item needs its skills: give --q, or --skill-column. Skills "
            "can be learned only from one attempt at an item, as with --attempt first."
        )
    if q is None:
        if prerequisites is not None:
            raise InputError("--prerequisites names skills, so it needs a Q-matrix. Give --q.")
        if complete_q:
            raise InputError(NOTHING_TO_COMPLETE)
        # Positions become the names, as there is nothing to match them with.
        responses = replace(responses, items_named=True)
    else:
        responses, q = align(responses, q, partial=complete_q)
        q = q.with_prerequisites(prerequisites)
    # Every split reads the counts again.
    skills = list(skills) if isinstance(skills, Iterator) else skills
    if q is not None and not q.matrix.any(1).all():
        return responses, QPlan(None, skills, search or {}, partial=q)
    return responses, QPlan(q, skills, search or {})


def fit(
    responses: Any,
    q: Any = None,
    model: str | Model = "auto",
    *,
    seed: int = 0,
    skills: int | Iterable[int] | None = None,
    search: Mapping[str, Any] | None = None,
    check: bool = False,
    device: torch.device | str | None = None,
    prerequisites: Any = None,
    complete_q: bool = False,
    **options: Any,
) -> Model:
    """Fit a model, with its fit statistics.

    Args:
        responses: Answers, or anything that `read_responses` takes, such as a list of tests.
        q: A Q-matrix, or anything that `read_q` takes, or a list with one for each test. With
            none, the answers' row of topics serves. If they have none, or `skills` or `search` is
            given, one is learned.
        model: A name, or an unfitted model, which keeps its own seed and options. `auto` is
            `sd-bayes`, unless a large class's held-out answers clearly favour another. For a log
            read with `attempt="all"`, it is `sd-trace`.
        seed: Of everything random.
        skills: With no `q`, the counts of skills to choose among.
        search: With no `q`, further arguments for `learn_q`.
        check: Also do what the command does: score the model against the baselines on held-out
            answers, rate the cells of Q, warn of its serious faults, and see if a learned Q
            repeats.
        device: Where to compute. By default, where the answers are.
        prerequisites: Skills that need others, as `QMatrix.with_prerequisites` takes them.
        complete_q: Learn the rows that `q` leaves empty or lacks, and keep the others.
        options: For the model, such as `rule="filtered"` or `tolerance=1e-7`; and any of
            `read_responses`, such as `maxima=5`. With `item_rules`, `auto` is `gdina`.

    Returns:
        The fitted model. Its `record` has the statistics, the warnings and the reason for `auto`.

    Raises:
        InputError: If an input cannot be read, the model or an option is unknown, or the data is
            past the model's limits.

    >>> from cdtorch import simulate
    >>> made_up = simulate(200, 12, 3)
    >>> fit(made_up.responses, made_up.q, model="dina")
    dina (12 items, 3 skills)
    """
    reading = {name: options.pop(name) for name in _READING if name in options}
    model = _template(model, seed, options)
    reading = in_order(responses, isinstance(model, Model) and model.reads_order) | reading
    # What reading has to say can name a student, so the model does not keep it.
    responses, plan = _prepare(
        responses, q, skills, search, device, prerequisites, reading, complete_q
    )
    return _fit(responses, plan, model, seed, check, lambda _: responses)[0]


def fit_and_diagnose(
    responses: Responses,
    q: Any,
    model: str | Model = "auto",
    *,
    report: bool = True,
    seed: int = 0,
    skills: int | Iterable[int] | None = None,
    search: Mapping[str, Any] | None = None,
    prerequisites: Any = None,
    complete_q: bool = False,
    **options: Any,
) -> Diagnosis[Model]:
    """`fit` with its checks, for a command. The statistics and the files share one diagnosis."""
    model = _template(model, seed, options)
    responses, plan = _prepare(responses, q, skills, search, None, prerequisites, {}, complete_q)

    def diagnose(fitted: Model) -> Diagnosis[Model]:
        return diagnose_for_files(fitted, responses, report, "vectors")

    return _fit(responses, plan, model, seed, True, diagnose)[1]


def _template(model: str | Model, seed: int, options: Mapping[str, Any]) -> str | Model:
    """An unfitted model, or "auto"."""
    if options.get("item_rules") is not None and model == "auto":
        model = "gdina"
    if not isinstance(model, Model) and not (isinstance(model, str) and model == "auto"):
        return make_model(model, seed=seed, **options)
    if options:
        raise InputError(f"{flag(next(iter(options)))} needs a model named with --model.")
    return model


def _fit(
    responses: Responses,
    plan: QPlan,
    model: str | Model,
    seed: int,
    check: bool,
    basis: Callable[[Model], T],
) -> tuple[Model, T]:
    """The fitted model, and the `basis` of its statistics: the answers, or their diagnosis."""
    responses = responses.counted()
    with recording() as warned:
        learning = plan.q is None and (isinstance(model, str) or model.mastery_kind != "none")
        if first := learning and plan.partial is None and too_few_students(responses):
            warn(first)
        if isinstance(model, Model):
            fitted = QSource(responses, plan, seed).fit(model)
        else:
            fitted = fit_auto(responses, plan, seed)
        fitted.assess(assessed := basis(fitted))
        if check:
            _check(fitted, responses, plan, seed, compared=model == "auto")
    said = (worded(text) for text in [first, *warned, *fitted.record.warnings] if text)
    return fitted.note(warnings=list(dict.fromkeys(said))), assessed


def _check(model: Model, responses: Responses, plan: QPlan, seed: int, compared: bool) -> None:
    # The baselines and the search know of one sitting.
    several = responses.occasions is not None or model.reads_order
    if model.reads_order:
        if found := compare_along(responses, model, seed):
            found.attach(model)
    elif not (compared or several) and (
        found := compare(responses, shortened(plan), seed, lambda _: [model.clone()])
    ):
        found.attach(model)
    for fault in find_faults(model.q, responses):
        if fault.serious:
            model.caution(fault.message)
    if several:
        return
    if plan.q is not None and (cells := cell_confidence(responses, model.q, seed)) is not None:
        model.note(q_confidence=kept_confidence(cells.cpu().numpy()))
    learned = model.record.learned_q or {}
    in_doubt = learned.get("too_few_students") or learned.get("separate_skills") is False
    refined = learned.get("method") == "refined" and not in_doubt
    if refined and (repeats := stability(responses, model.q, seed, plan.partial)):
        model.note(learned_q=learned | {"stability": repeats.describe()})
        if repeats.agreement < WELL:
            model.caution(str(repeats))


def write_diagnosis(
    diagnosis: Diagnosis[Model], folder: Path, warned: list[str], source: str, **files: Any
) -> Diagnosis[Model]:
    """Write a class's result folder with its warnings, as the commands and the app do.

    Args:
        warned: The list of a `recording` that is still open, so that it gains this call's warnings.
        source: The name of the answers' file, for the report's title.
        files: `pairs`, `report`, `save`, `standard`, `owned` and `format`, for `write_results`.

    Returns:
        What `write_results` does.
    """
    for notice in notices(diagnosis, files.get("format", "csv")):
        warn(notice)
    return write_results(diagnosis, folder, warned, title=f"Skills report: {source}", **files)


def evaluate(
    responses: Any,
    q: Any = None,
    models: Models | None = None,
    *,
    test_ratio: float = 0.2,
    repeats: int | None = None,
    hold_out: str = "answers",
    folds: int | None = None,
    test: Any = None,
    metrics: Any = None,
    seed: int = 0,
    skills: int | Iterable[int] | None = None,
    search: Mapping[str, Any] | None = None,
    device: torch.device | str | None = None,
    prerequisites: Any = None,
    complete_q: bool = False,
    monotone: bool = False,
    starts: int | None = None,
    item_rules: Any = None,
    objective: str | None = None,
    **reading: Any,
) -> Evaluation:
    """Score models on answers that they have not seen.

    Args:
        responses, q: As for `fit`. With no `q`, one is learned inside each split, from the
            training answers alone.
        models: Names, unfitted models or any `Predictor`, in a list or by label. `mirt`, `ncdm`
            and `kancd` are neural baselines. By default, our models that suit the data's size.
        test_ratio: The share to hold out, unless there are `folds` or a `test`.
        repeats: How many times to split and fit: by default 5, or 1 with `folds` or a `test`.
            Repeat `r` uses the seed `seed + r`.
        hold_out: `answers`, or whole `students`. No model is fitted to a held-out student, whose
            answers are each predicted from four fifths of their others. An ordered log always
            holds out students, and each answer is predicted from the earlier ones.
        folds: Hold out everything once, in this many folds.
        test: The test part of a published split, read as `responses` is, and matched by name.
        metrics: Your own, alone, in a list or by name: torchmetrics metrics, or functions of the
            predictions and the outcomes.
        seed, skills, search, device, prerequisites, complete_q: As for `fit`.
        monotone, starts, item_rules, objective: Options that go to each model that takes them.
        reading: Options of `read_responses`.

    Returns:
        Each model's scores on each split, with their means and spreads, and every prediction.

    Raises:
        InputError: If an input cannot be read, the arguments conflict, or a model cannot be fitted.

    >>> from cdtorch import simulate
    >>> made_up = simulate(200, 12, 3)
    >>> result = evaluate(made_up.responses, made_up.q, ["dina", "item-mean"], repeats=1)
    >>> result.mean["log_loss"].idxmin()
    'dina'
    """
    models = None if models is None else labelled(models)
    traced = follows_order(models or {})
    responses, plan = _prepare(
        responses,
        q,
        skills,
        search,
        device,
        prerequisites,
        in_order(responses, traced) | reading,
        complete_q,
    )
    responses = responses.as_log("sd-trace").counted() if traced else responses.counted()
    if responses.occasions is not None:
        responses.one_sitting("evaluate")
    if models is None:
        models = (
            FOR_LOGS if responses.ordered else worth_evaluating(plan.q, sizes(responses)[0], seed)
        )
    given = {"monotone": monotone or None, "starts": starts, "item_rules": item_rules}
    given["objective"] = objective
    if options := {name: value for name, value in given.items() if value is not None}:
        models = with_options(models, options)
    if test is not None:
        test = read_responses(test, q=plan.q, **in_order(test, responses.ordered) | reading)
        test = test.as_log("sd-trace") if responses.ordered else test
    design = Design(test_ratio, repeats, hold_out, folds, test)
    return evaluate_models(responses, plan, models, design, seed, metrics)
