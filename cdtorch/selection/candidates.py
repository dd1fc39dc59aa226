"""Which models suit the data's size."""

from functools import partial

from cdtorch.data import QMatrix
from cdtorch.estimators.registry import DEFAULT, TRACING
from cdtorch.inference.enumeration import lists_vectors
from cdtorch.models import Model, make_model
from cdtorch.selection.comparison import BASELINES

# Below this many students, a model that takes its rates as known is too sure of itself, and
# held-out answers are too few to show it.
MIN_STUDENTS_FOR_RIVALS = 200
# Up to here DINO and G-DINA are tried too.
MAX_SKILLS_FOR_ALL = 8
# Past this, keeping G-DINA monotone is slow.
MAX_SKILLS_AN_ITEM = 4
FOR_LOGS = (TRACING, *BASELINES)


def rivals(q: QMatrix, students: int, seed: int) -> list[Model]:
    """The models with mastery probabilities that may take the default's place."""
    make = partial(make_model, seed=seed)
    if students < MIN_STUDENTS_FOR_RIVALS:
        return []
    if not lists_vectors(students, q.n_items, q.n_skills):
        return [make("dina", e_step="approximate")]
    models = [make("sd-dina"), make("dina")]
    if q.n_skills <= MAX_SKILLS_FOR_ALL:
        models.append(make("dino"))
        sizes = q.matrix.sum(1)
        if 2 * int((2**sizes).sum()) <= students and sizes.max() <= MAX_SKILLS_AN_ITEM:
            models.append(make("gdina", monotone=True))
    return models


def worth_evaluating(q: QMatrix | None, students: int, seed: int) -> list[Model | str]:
    """What `evaluate` scores unless told: the default, its kin, the paper's model and baselines."""
    if q is None:
        return [DEFAULT, "sd-dina", "esve-sd", *BASELINES]
    others: list[Model | str] = [*rivals(q, students, seed)]
    if not others:
        others = ["sd-dina"] if lists_vectors(students, q.n_items, q.n_skills) else []
        others.append(make_model("dina", e_step="approximate"))
    return [DEFAULT, *others, "esve-sd-rich", "esve-sd", *BASELINES]
