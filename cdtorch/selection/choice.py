"""`auto`: which models suit the data's size, and which of them wins."""

from functools import partial

from cdtorch.data import QMatrix, Responses
from cdtorch.models import Model, make_model
from cdtorch.models.dina import lists_vectors
from cdtorch.selection.comparison import compare
from cdtorch.selection.sources import QPlan, QSource
from cdtorch.training.sharding import sizes

# A model with mastery probabilities wins if its log-loss is within this share of the lowest.
MARGIN = 0.01
# Below this many students, maximum likelihood overfits and claims certainty. Approximate DINA,
# with its shrunken rates and two parameters a skill, does not.
MIN_STUDENTS_FOR_ML = 200
# Up to here DINO and G-DINA are tried too.
MAX_SKILLS_FOR_ALL = 8


def suitable_models(q: QMatrix, students: int, seed: int) -> list[Model]:
    """The diagnostic models worth trying, by sizes alone. The first is the safest."""
    make = partial(make_model, seed=seed)
    if not lists_vectors(students, q.n_items, q.n_skills):
        models = [make("dina", e_step="approximate")]
    elif students < MIN_STUDENTS_FOR_ML:
        models = [make("sd-dina"), make("dina", e_step="approximate")]
    else:
        models = [make("sd-dina"), make("dina")]
        if q.n_skills <= MAX_SKILLS_FOR_ALL:
            models.append(make("dino"))
            if 2 * int((2 ** q.matrix.sum(1)).sum()) <= students:
                models.append(make("gdina"))
    return [*models, make("esve-sd-rich"), make("esve-sd")]


def pick(losses: dict[str, float], with_probabilities: set[str]) -> tuple[str, str]:
    """The winner among the diagnostic models' log-losses, and the reason.

    >>> pick({"esve-sd-rich": 0.500, "dina": 0.504}, {"dina"})[0]
    'dina'
    """
    lowest = min(losses, key=losses.__getitem__)
    reason = (
        f"{lowest} had the lowest held-out log-loss of the diagnostic models ({losses[lowest]:.4f})"
    )
    if lowest in with_probabilities or not with_probabilities:
        return lowest, f"{reason}."
    rival = min(sorted(with_probabilities), key=losses.__getitem__)
    if losses[rival] <= (1 + MARGIN) * losses[lowest]:
        return rival, (
            f"{reason}, but {rival} is within {MARGIN:.0%} of it ({losses[rival]:.4f}) and gives "
            "mastery probabilities."
        )
    return lowest, (
        f"{reason}, and the best model with mastery probabilities, {rival} ({losses[rival]:.4f}), "
        f"is not within {MARGIN:.0%} of it. For probabilities, use --model {rival}."
    )


def fit_auto(responses: Responses, plan: QPlan, seed: int) -> Model:
    """Compare the suitable models on held-out answers, and refit the winner on everything."""
    students = sizes(responses)[0]
    tried: dict[str, Model] = {}

    def candidates(source: QSource) -> list[Model]:
        models = suitable_models(plan.q or source.learned(None).q, students, seed)
        tried.update({model.name: model for model in models})
        return models

    comparison = compare(responses, plan, seed, candidates)
    if comparison is None:
        source = QSource(responses, plan, seed)
        model = source.fit(candidates(source)[0])
        model.record.reason = (
            f"There are too few answers to compare models, so {model.name} was used."
        )
        return model
    losses = {name: comparison.scores[name]["log_loss"] for name in tried}
    name, reason = pick(losses, {n for n, m in tried.items() if m.mastery_kind == "probability"})
    model = QSource(responses, plan, seed, comparison.source).fit(tried[name].clone())
    if model.options.get("e_step") == "approximate":
        reason += " At this size, dina used its approximate E-step."
    model.record.reason = reason
    comparison.attach(model)
    return model
