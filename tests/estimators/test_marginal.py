import numpy as np
import pytest
import torch

import cdtorch
from cdtorch.nn import SDLayer
from cdtorch.nn.marginal import LayerMixture


def test_the_si_table_reaches_the_fit_that_em_does(real):
    responses, q = real("ecpe")
    summed = cdtorch.fit(responses, q, "esve-si", objective="marginal")
    dina = cdtorch.fit(responses, q, "dina")
    rates = [model.item_table()[["slip", "guess"]] for model in (summed, dina)]
    np.testing.assert_allclose(*rates, atol=0.01)
    gap = summed.diagnose(responses).mastery - dina.diagnose(responses).mastery
    assert gap.abs().mean(axis=None) < 0.01


def test_each_vector_gets_its_own_level_and_deficiency(made):
    layer = SDLayer(made.q.matrix)
    for table in layer.slip, layer.guess:
        table.data.uniform_(0.1, 0.4, generator=torch.Generator().manual_seed(0))
    mixture = LayerMixture(layer, made.q.matrix, None)
    found = mixture.items.table().gather(1, mixture.items.cells(mixture.vectors).T).T
    for vector, row in zip(mixture.vectors, found, strict=True):
        for item, needs in enumerate(made.q.matrix):
            lacks = int((needs & ~vector).sum())
            expected = layer.guess[item, lacks] if lacks else 1 - layer.slip[item, vector.sum()]
            assert row[item].item() == pytest.approx(expected.item())


def test_it_is_a_whole_diagnosis(made, tmp_path):
    model = cdtorch.fit(made.responses, made.q, "esve-sd-tuned", objective="marginal")
    diagnosis = model.diagnose(made.responses)
    assert model.mastery_kind == "probability"
    assert ((diagnosis.mastery > 0.5) == made.mastery).mean(axis=None) > 0.8
    assert len(model.next_items(made.responses, 1)) > 50
    cdtorch.report.write_report(diagnosis, tmp_path / "report.html")
    assert made.q.skills[0] in (tmp_path / "report.html").read_text("utf-8")
    model.save(tmp_path / "m")
    assert cdtorch.load(tmp_path / "m").diagnose(made.responses).mastery.equals(diagnosis.mastery)


def test_what_cannot_be_summed_out_is_refused():
    wide = cdtorch.simulate(30, 26, 13)
    with pytest.raises(cdtorch.InputError, match="limited to 12 skills"):
        cdtorch.fit(wide.responses, wide.q, "esve-sd", objective="marginal")
    with pytest.raises(cdtorch.InputError, match="has `features`"):
        cdtorch.make_model("esve-sd-rich", objective="marginal")


def test_a_reversed_item_is_said_to_hurt_and_rare_cells_are_not(real):
    responses, q = real("fraction")
    wide = responses.to_wide()
    wide["Item03"] = 1 - wide["Item03"]
    model = cdtorch.make_model("esve-sd-tuned", objective="marginal").fit(wide, q, assess=False)
    # Item04 is guessed more often by those who lack more of its skills.
    assert {item for item, _ in model.hurting_skills()} - {"Item04"} == {"Item03"}
