"""`auto`: `sd-bayes`, unless held-out answers clearly favour another model."""

from cdtorch.data import Responses
from cdtorch.distributed import sizes
from cdtorch.errors import quietly, warn
from cdtorch.estimators.base import fitted_groups
from cdtorch.models import Model, make_model
from cdtorch.selection.candidates import DEFAULT, MIN_STUDENTS_FOR_RIVALS, TRACING, rivals
from cdtorch.selection.comparison import Comparison, compare
from cdtorch.selection.sources import QPlan, QSource

# A rival must predict better by more than this many standard errors.
CLEAR = 2.0


def fit_auto(responses: Responses, plan: QPlan, seed: int) -> Model:
    """Compare the default and its rivals on held-out answers, and fit the choice to everything."""
    if responses.ordered:
        fitted = QSource(responses, plan, seed).fit(make_model(TRACING, seed=seed))
        return fitted.note(reason=f"Only {TRACING} follows every attempt in order.")
    students, default = sizes(responses)[0], make_model(DEFAULT, seed=seed)
    # A sample of the students would meet only some of the groups, and refuse those.
    fitted_groups(responses)
    if responses.occasions is not None:
        fitted = QSource(responses, plan, seed).fit(default)
        return fitted.note(reason=f"Only {DEFAULT} follows skills across several tests.")
    others: list[Model] = []

    def candidates(source: QSource) -> list[Model]:
        others.extend(rivals(source.q_for(default), students, seed))
        return [default, *others]

    comparison = compare(responses, plan, seed, candidates)
    source = QSource(responses, plan, seed)
    # Out here, what learning a Q has to say is heard.
    source.q_for(default)
    if comparison and others:
        model, reason = _challenge(others, comparison, source)
    elif students < MIN_STUDENTS_FOR_RIVALS:
        model = None
        reason = (
            f"With fewer than {MIN_STUDENTS_FOR_RIVALS} students the questions' rates are "
            f"uncertain, and only {DEFAULT} allows for that."
        )
    else:
        model, reason = None, f"There are too few answers to compare {DEFAULT} with other models."
    model = model or source.fit(default)
    model.note(reason=reason)
    if comparison:
        comparison.attach(model)
    return model


def _challenge(
    others: list[Model], comparison: Comparison, source: QSource
) -> tuple[Model | None, str]:
    """The fitted rival that replaces the default, if any does, and the reason either way."""
    gains = {model.name: comparison.gain(model.name, DEFAULT) for model in others}
    reversed_fits = []
    for model in sorted(others, key=lambda model: -gains[model.name][0]):
        gain, error = gains[model.name]
        if not gain > CLEAR * error:
            continue
        with quietly():
            source.fit(model)
        if model.hurting_skills():
            reversed_fits.append(model.name)
            continue
        for message in model.record.warnings:
            warn(message)
        reason = (
            f"{model.name} predicted held-out answers better than {DEFAULT}, by {gain:.4f} of "
            f"log-loss, which is {gain / error:.1f} standard errors."
        )
        if model.options.get("e_step") == "approximate":
            reason += " At this size, dina used its approximate E-step."
        return model, reason
    if reversed_fits:
        return None, (
            f"{' and '.join(reversed_fits)} predicted held-out answers better than {DEFAULT}, but "
            "only by letting a skill lower the chance of a right answer."
        )
    return None, (
        f"No other model ({', '.join(gains)}) predicted held-out answers better than {DEFAULT} by "
        f"more than {CLEAR:g} standard errors."
    )
