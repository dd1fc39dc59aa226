"""A trained layer as a `Model`."""

import copy
from typing import Any

from cdtorch.data import read_q, read_responses
from cdtorch.data.steps import half_marks_as_right
from cdtorch.errors import InputError
from cdtorch.estimators.base import Sample
from cdtorch.estimators.tuned import Tuned
from cdtorch.models.base import Model
from cdtorch.models.inputs import matched
from cdtorch.nn import SlipGuessLayer
from cdtorch.nn.registry import layer_name
from cdtorch.training.cross_fitting import cross_fit


def from_layer(layer: Any, q: Any, responses: Any = None, *, seed: int = 0) -> Model:
    """A model that diagnoses, predicts and saves with a copy of your layer, with no more training.

    Args:
        layer: A `SlipGuessLayer`, or the `SlipGuessModule` that trained it. Give the module after
            the marginal objective, since it holds the prior over vectors.
        q: The Q-matrix that the layer was built from, or anything that `read_q` takes.
        responses: The training answers. With them, the item table has counts and rates.
        seed: Of ESVE's coins. It should be the data module's.

    Returns:
        The model. Its name is the layer's registered one, which `load` needs.

    Raises:
        InputError: If `layer` is neither of those, or was built from another Q-matrix.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(30, 6, 2)
    >>> from_layer(cdtorch.nn.SDLayer(made_up.q.matrix), made_up.q)
    esve-sd (6 items, 2 skills)
    """
    q, mixture = read_q(q), getattr(layer, "mixture", None)
    if not isinstance(layer, SlipGuessLayer):
        layer = getattr(layer, "layer", None)
    if not isinstance(layer, SlipGuessLayer):
        raise InputError(
            "from_layer takes a SlipGuessLayer, or the SlipGuessModule that holds one."
        )
    if layer.origin.q.tolist() != q.matrix.tolist():
        raise InputError("The layer was built from another Q-matrix. Give that one, in its order.")
    kind = {"objective": "marginal"} if mixture else {"reads_points": layer.reads_points}
    made = Tuned.made(layer_name(layer), type(layer), seed=seed, **kind, **layer.origin.options)
    sample = Sample(q.matrix.new_zeros(q.n_items, 2).long())
    if responses is not None:
        responses = matched(read_responses(responses, q=q), q, None)
        sample = Sample.of(responses, ())
    estimator: Any = made.built(q, sample)
    trained: Any = copy.deepcopy(mixture or layer).to(q.matrix.device).eval()
    if mixture:
        if trained.vectors.tolist() != estimator.module.vectors.tolist():
            raise InputError("Give `q` with the prerequisites that the SlipGuessModule had.")
        estimator.module = trained
    else:
        estimator.module.layer = trained
    if responses is not None and not mixture:
        folds = cross_fit(copy.deepcopy(trained), half_marks_as_right(responses), q, seed=seed)
        estimator.set_rates([evidence for evidence, _ in folds], responses)
    model = Model(estimator).note(students=sample.students, answers=sample.answers)
    model.maxima = responses.maxima if responses is not None and layer.reads_points else None
    return model
