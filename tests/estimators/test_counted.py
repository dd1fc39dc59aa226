import pandas as pd
import pytest
import torch

import cdtorch
from cdtorch.esve import esve


@pytest.mark.parametrize("rule", ["conditional", "filtered"])
def test_tables_equal_a_plain_count(real, rule):
    responses, q = real("fraction")
    responses = cdtorch.split(responses, 0.3)[0]
    model = cdtorch.fit(responses, q, "esve-sd", rule=rule)
    vectors, found = model.hard_vectors(responses), esve(responses.dense(), q.matrix)
    student, item = responses.student, responses.item
    frame = responses.to_frame().assign(
        level=vectors.sum(1)[student].numpy(),
        deficiency=(q.matrix[item] & ~vectors[student]).sum(1).numpy(),
        slip=(found.slips[student, item] if rule == "filtered" else ~responses.correct).numpy(),
        guess=(found.guesses[student, item] if rule == "filtered" else responses.correct).numpy(),
    )
    able = frame["deficiency"] == 0
    single = cdtorch.fit(responses, q, "esve-si", rule=rule).item_table()
    sides = [("slip", "level", able), ("guess", "deficiency", ~able)]
    for table, (rate, column, eligible) in zip(model.sd_tables(), sides, strict=True):
        counted = frame if rule == "filtered" else frame[eligible]
        by_item = counted.groupby("item")[rate].mean()
        by_cell = counted.groupby(["item", column])[rate].mean()
        assert single[rate].to_dict() == pytest.approx(by_item.to_dict())
        for (name, number), value in table.stack().dropna().items():
            assert value == pytest.approx(by_cell.get((name, number), by_item[name]), abs=1e-6)


def test_an_item_with_no_answers_takes_the_overall_rate(made):
    answers = made.responses.to_wide().drop(columns="item01")
    model = cdtorch.fit(answers, made.q, "esve-sd")
    items = model.item_table()
    assert items.loc["item01", "answers"] == 0
    others = items.drop("item01")["guess"]
    assert others.min() < items.loc["item01", "guess"] < others.max()
    assert (
        0 < model.predict(answers, pd.DataFrame({"student": ["s001"], "item": ["item01"]}))[0] < 1
    )


def test_tables_are_parameters(made):
    layer = cdtorch.fit(made.responses, made.q, "esve-sd").layer
    assert {name: p.shape for name, p in layer.named_parameters()} == {
        "slip": (12, 4),
        "guess": (12, 4),
    }


def test_undetermined_skills_are_never_shown_as_coins():
    model = cdtorch.fit([[1, 0]], [[1, 1, 0], [1, 0, 0]], "esve-sd")
    diagnosis = model.diagnose([[1, 0]])
    assert diagnosis.mastery.isna().all(axis=None)
    assert diagnosis.unreliable.to_numpy().tolist() == [["1", "1", "guess"], ["1", "2", "slip"]]


def test_coins_follow_the_seed_and_the_answers():
    q = torch.cat([torch.ones(2, 1), torch.zeros(2, 40)], 1)
    answers = [[1, 1], [0, 0], [1, 1]]
    first, second = (
        cdtorch.fit(answers, q, "esve-sd", seed=s).hard_vectors(answers) for s in (0, 1)
    )
    assert torch.equal(first[0], first[2])
    assert not torch.equal(first[0, 1:], first[1, 1:])
    assert not torch.equal(first, second)


def test_a_q_without_conflicts_is_explained(made):
    with pytest.warns(cdtorch.CdtorchWarning, match="No conflict can arise.*only echoes"):
        cdtorch.fit(made.responses, cdtorch.QMatrix.identity(made.q.items), "esve-sd")


def test_unknown_names_in_pairs(made):
    model = cdtorch.fit(made.responses, made.q, "esve-sd")
    with pytest.raises(cdtorch.InputError, match="item99"):
        model.predict(made.responses, pd.DataFrame({"student": ["s001"], "item": ["item99"]}))
    with pytest.warns(cdtorch.CdtorchWarning, match="answered nothing.*'nobody'"):
        model.predict(made.responses, pd.DataFrame({"student": ["nobody"], "item": ["item01"]}))


def test_published_accuracy_on_fraction(real):
    mean = cdtorch.evaluate(*real("fraction"), ["esve-sd", "esve-si"]).mean
    sd, si = mean.loc["esve-sd"], mean.loc["esve-si"]
    assert sd["mae"] <= 0.245 and sd["rmse"] <= 0.400 and sd["auc"] >= 0.850
    assert sd["rmse"] < si["rmse"] and sd["auc"] > si["auc"]
