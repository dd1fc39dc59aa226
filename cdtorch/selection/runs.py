"""Held-out runs of models by name, `auto` among them, each with the Q-matrix that suits it."""

import copy
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from cdtorch.data import QMatrix, Responses
from cdtorch.errors import InputError
from cdtorch.estimators.registry import NEURAL
from cdtorch.evaluation import Evaluation, Predictor
from cdtorch.evaluation.heldout import named_metrics, run_held_out
from cdtorch.evaluation.splits import Design
from cdtorch.models import Model, make_model
from cdtorch.models.inputs import aligned_for
from cdtorch.selection.candidates import FOR_LOGS
from cdtorch.selection.choice import fit_auto
from cdtorch.selection.sources import QPlan, QSource
from cdtorch.training.layers import seeded
from cdtorch.wording import flag

One = str | Model | Predictor
Models = One | Iterable[One] | Mapping[str, One]


def _template(model: Any) -> One:
    """An unfitted model, or "auto"."""
    if model in NEURAL:
        from cdtorch.evaluation.neural import BASELINES  # slow to import

        return BASELINES[model]()
    if model == "auto" or (isinstance(model, Predictor) and not isinstance(model, type)):
        return model
    if not isinstance(model, str):
        raise InputError(
            f"A {type(model).__name__} cannot be evaluated. Give a name, a `Model`, or an object "
            "with `fit` and `predict_at`. A layer gets a name from `register_layer`."
        )
    return make_model(model)


def labelled(models: Any) -> dict[str, One]:
    """Unfitted models, or "auto", by label."""
    if isinstance(models, str | Predictor) or not isinstance(models, Iterable):
        models = [models]
    if isinstance(models, Mapping):
        pairs = list(models.items())
    else:
        distinct = {m if isinstance(m, str) else id(m): m for m in models}.values()
        pairs = [
            (m if isinstance(m, str) else getattr(m, "name", type(m).__name__), m) for m in distinct
        ]
    if not pairs or len(dict(pairs)) < len(pairs):
        raise InputError("Give at least one model, and a dict of labels if two share a name.")
    return {label: _template(model) for label, model in pairs}


def follows_order(templates: Mapping[str, One]) -> bool:
    """Whether any of these `labelled` models reads a log in order."""
    return any(isinstance(model, Model) and model.reads_order for model in templates.values())


def with_options(models: Models, options: Mapping[str, Any]) -> Models:
    """The models, each with those of `options` that it takes. Refuses one that none takes."""
    templates, unused = labelled(models), set(options)
    for label, model in templates.items():
        # The approximate E-step has no likelihood to compare starts by, and one rule.
        if isinstance(model, Model) and model.options.get("e_step") != "approximate":
            own = {name: options[name] for name in options.keys() & model.options.keys()}
            templates[label] = Model(model.estimator.core.clone(**own))
            unused -= set(own)
    if unused:
        example = "esve-sd-tuned" if min(unused) == "objective" else "gdina"
        raise InputError(
            f"None of these models takes {flag(min(unused))}. Add one, such as {example}."
        )
    return templates


def _check_foresight(templates: Mapping[str, One]) -> None:
    for label, model in templates.items():
        if not (model.estimator.core.foresees if isinstance(model, Model) else model == "auto"):
            raise InputError(
                f"{label} takes one attempt at an item, so it cannot be scored along a log, as "
                f"{', '.join(FOR_LOGS)} can. Evaluate it by itself, with --attempt first."
            )


def evaluate_models(
    responses: Responses, plan: QPlan, models: Models, design: Design, seed: int, metrics: Any
) -> Evaluation:
    """Score `models`. Q is learned, and `auto` chooses, inside each split."""
    templates = labelled(models)
    for template in templates.values():
        if isinstance(template, Model) and plan.q and (reason := template.obstacle(plan.q)):
            raise InputError(reason)
    if responses.ordered:
        _check_foresight(templates)
    foreign = [label for label, model in templates.items() if not isinstance(model, str | Model)]

    def fit_all(training: Responses, seed: int) -> Iterator[tuple[str, Predictor, QMatrix]]:
        if foreign and training.sharded:
            raise InputError(f"{foreign[0]} runs in one process only. Lower --devices.")
        source = QSource(training, plan, seed)
        for label, template in templates.items():
            if isinstance(template, str):
                yield label, (model := fit_auto(training, plan, seed)), model.q
            elif isinstance(template, Model) and training.ordered and not template.reads_order:
                aligned = aligned_for(template.estimator, training, plan.q)
                model = Model(template.estimator.core.clone(seed).fitted_to_log(*aligned))
                yield label, model, model.q
            elif isinstance(template, Model):
                yield label, (model := source.fit(template.clone(seed))), model.q
            else:
                network, q = copy.deepcopy(template), plan.q or source.learned(None).q
                with seeded(seed):
                    network.fit(training.with_items(q.items), q)
                yield label, network, q

    return run_held_out(responses, fit_all, design, seed, named_metrics(metrics))
