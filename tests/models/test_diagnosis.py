import torch

from cdtorch import Diagnosis, make_model


def test_ability_is_by_student_where_the_model_gives_one(made):
    model = make_model("esve-si").fit(made.responses, made.q)
    assert model.diagnose(made.responses).ability is None
    ability = torch.arange(151.0)
    found = Diagnosis(model, made.responses, torch.zeros(151, 3), ability=ability).ability
    assert found[made.responses.students[7]] == 7
