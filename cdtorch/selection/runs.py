"""Held-out runs of models by name, `auto` among them, each with the Q-matrix that suits it."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from cdtorch.data import Responses
from cdtorch.errors import InputError
from cdtorch.evaluation.heldout import Evaluation, run_held_out
from cdtorch.models import Model, make_model
from cdtorch.selection.choice import fit_auto
from cdtorch.selection.sources import QPlan, QSource
from cdtorch.wording import flag

Models = str | Model | Iterable[str | Model] | Mapping[str, str | Model]


def labelled(models: Models) -> dict[str, Model | None]:
    """Unfitted models by label, with None for `auto`."""
    if isinstance(models, str | Model):
        models = [models]
    pairs: list[tuple[str, Any]]
    if isinstance(models, Mapping):
        pairs = list(models.items())
    else:
        pairs = [(m if isinstance(m, str) else m.name, m) for m in dict.fromkeys(models)]
    if not pairs or len(dict(pairs)) < len(pairs):
        raise InputError("Give at least one model, and a dict of labels if two share a name.")
    return {
        label: m if isinstance(m, Model) else None if m == "auto" else make_model(m)
        for label, m in pairs
    }


def with_options(models: Models, options: Mapping[str, Any]) -> Models:
    """The models, each with those of `options` that it takes. Refuses one that none takes."""
    templates, unused = labelled(models), set(options)
    for label, model in templates.items():
        # The approximate E-step has no likelihood to compare starts by, and one rule.
        if model and model.options.get("e_step") != "approximate":
            own = {name: options[name] for name in options.keys() & model.options.keys()}
            templates[label] = Model(model.estimator.core.clone(**own))
            unused -= set(own)
    if unused:
        raise InputError(f"None of these models takes {flag(min(unused))}. Add one, such as gdina.")
    return {label: model or "auto" for label, model in templates.items()}


def evaluate_models(
    responses: Responses, plan: QPlan, models: Models, test_ratio: float, repeats: int, seed: int
) -> Evaluation:
    """Score `models`. Q is learned, and `auto` chooses, inside each split."""
    templates = labelled(models)
    for template in templates.values():
        if template and plan.q and (reason := template.obstacle(plan.q)):
            raise InputError(reason)

    def fit_all(training: Responses, seed: int) -> Iterator[tuple[str, Model]]:
        source = QSource(training, plan, seed)
        for label, template in templates.items():
            if template is None:
                yield label, fit_auto(training, plan, seed)
            else:
                yield label, source.fit(template.clone(seed))

    return run_held_out(responses, fit_all, test_ratio, repeats, seed)
