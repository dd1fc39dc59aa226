from importlib import import_module

import pytest

import cdtorch
from cdtorch.deprecation import MOVED

# A public name that each former module defined.
DEFINED = {
    "analysis.adaptive": cdtorch.AdaptiveTest,
    "analysis.bias": cdtorch.dif,
    "analysis.diagnosis": cdtorch.Diagnosis,
    "analysis.rules": cdtorch.suggest_rules,
    "models.family": cdtorch.register_item_model,
    "models.loading": cdtorch.load,
    "models.registry": cdtorch.make_model,
    "models.tuned": cdtorch.register_layer,
    "qmatrix.check": cdtorch.check_q,
    "qmatrix.faults": cdtorch.qmatrix.find_faults,
    "qmatrix.hbca": import_module("cdtorch.qmatrix.paper.hbca").search,
    "qmatrix.qst": import_module("cdtorch.qmatrix.paper.qst").parents,
    "qmatrix.trust": cdtorch.qmatrix.Stability,
    "training.evidence": cdtorch.training.cross_fit,
    "training.sharding": cdtorch.training.shard,
}


@pytest.mark.parametrize("path", MOVED)
def test_a_former_import_path_warns_and_leads_to_the_same_thing(path):
    with pytest.deprecated_call(match=MOVED[path]):
        module = import_module(f"cdtorch.{path}")
    assert getattr(module, DEFINED[path].__name__) is DEFINED[path]


def test_the_paths_of_the_first_release():
    from cdtorch.models import diagnosis, practice

    assert practice.practice is diagnosis.Diagnosis.practice
    assert diagnosis.UNSURE_BAND == (0.4, 0.6)


def test_a_deprecated_name_warns_and_gives_what_it_gave():
    made = cdtorch.simulate(40, 6, 2, points=2)
    model = cdtorch.fit(made.responses, made.q, "dino")
    for use, expected in [
        (lambda: model.uses, {"weights", "groups", "prerequisites"}),
        (lambda: (model.one_skill_is_enough, model.reads_points), (True, False)),
        (lambda: (model.cross_fitted, model.hbca_goal), (False, None)),
        (lambda: cdtorch.make_model("fuzzycdf").former_options, {"estimate": "average"}),
        (lambda: model.core_terms(made.responses).n_items, 12),
        (lambda: model.pair_shares().shape, (2, 2)),
        (lambda: made.responses.with_silent_student("new").students[-1], "new"),
    ]:
        with pytest.deprecated_call():
            assert use() == expected
