import numpy as np
import pandas as pd
import pytest
import torch

import cdtorch
from cdtorch.data.keyed import name_keys
from cdtorch.qmatrix import learn
from cdtorch.qmatrix.naming import skill_names, tidy
from cdtorch.qmatrix.paper import hbca, qst

QUICK = {"population": 12, "iterations": 5, "restarts": 4}


def test_qst_links_an_item_to_those_it_implies():
    answers = [[1, 1, None]] * 6 + [[0, 1, None]] * 6 + [[1, None, 1]] * 2
    parent = qst.parents(cdtorch.read_responses(answers), eta=0.85)
    # Only two students share the third item, which is too few for a link.
    assert parent.nonzero().tolist() == [[0, 1]]


def test_qst_rows_contain_their_childrens_and_cycles_end():
    parent = torch.zeros(5, 5, dtype=torch.bool)
    parent[0, 1] = parent[1, 2] = parent[0, 2] = parent[3, 4] = parent[4, 3] = True
    q = qst.draw_population(parent, 6, torch.arange(200))
    assert q.any(2).all()
    assert (q[:, 0] >= q[:, 1]).all() and (q[:, 1] >= q[:, 2]).all() and (q[:, 4] >= q[:, 3]).all()
    assert q[:, 2].float().mean() == pytest.approx(0.25 + 0.75**6 / 6, abs=0.03)
    assert torch.equal(q[7:9], qst.draw_population(parent, 6, torch.arange(7, 9)))


@pytest.mark.parametrize("goal", ["sd", "si"])
def test_the_batch_scores_as_the_models_do_one_at_a_time(made, goal):
    problem, skills = hbca.Calibration(made.responses, hbca.Settings(goal=goal), 0), skill_names(4)
    population = qst.draw_population(problem.parent, 4, torch.arange(6))
    errors, vectors = problem.score(population, problem.coins(name_keys(skills)))
    for matrix, error, found in zip(population, errors, vectors, strict=True):
        q = cdtorch.QMatrix(made.q.items, skills, matrix)
        model = cdtorch.make_model(f"esve-{goal}").fit(problem.training, q)
        predicted = model.predict_at(
            problem.training, problem.validation.student, problem.validation.item
        )
        assert (predicted - problem.validation.correct.double()).abs().mean() == pytest.approx(
            error
        )
        assert torch.equal(model.hard_vectors(problem.training), found.T)


def test_calibration_of_a_batch_equals_one_at_a_time(made):
    problem, keys = hbca.Calibration(made.responses, hbca.Settings(), 0), torch.arange(6)
    q, order = qst.draw_population(problem.parent, 4, keys), torch.arange(151)
    vectors = problem.score(q, problem.coins(torch.arange(4)))[1]
    alone = [problem.calibrate(q[[n]], vectors[[n]], keys[[n]], order) for n in range(6)]
    together = problem.calibrate(q, vectors, keys, order)
    assert torch.equal(together, torch.cat(alone))
    assert together.any(2).all() and not torch.equal(together, q)


def test_chunks_change_nothing(made):
    problem = hbca.Calibration(made.responses, hbca.Settings(**QUICK), 0)
    first, second = (hbca.search(problem, torch.arange(3), chunk=size) for size in (1, 12))
    assert torch.equal(first.best, second.best) and torch.equal(first.history, second.history)


def test_the_result_holds_the_whole_search(made):
    found = cdtorch.learn_q(made.responses, range(2, 5), method="hbca", **QUICK)
    assert found.q is found.hbca and found.refined is None
    assert found.chosen == found.errors["hbca"].idxmin()
    assert (found.errors["hbca"] <= found.errors["qst"]).all()
    assert found.history.groupby("skills")["lowest"].min().tolist() == found.errors["hbca"].tolist()
    for skill, items in found.typical_items.items():
        assert items and found.q.to_frame().loc[items, skill].all()
    first = cdtorch.learn_q(made.responses, range(2, 5), method="qst", **QUICK)
    assert first.q.to_frame().equals(found.qst.to_frame())


def test_the_files_order_and_the_default_device_change_nothing(made):
    wide = made.responses.to_wide()
    shuffled = cdtorch.read_responses(wide.iloc[::-1, ::-1])
    usual = cdtorch.learn_q(wide, 3, **QUICK)
    with torch.device("meta"):
        other = cdtorch.learn_q(shuffled, 3, **QUICK)
    assert other.q.to_frame().loc[wide.columns].equals(usual.q.to_frame())
    assert other.hbca.to_frame().loc[wide.columns].equals(usual.hbca.to_frame())


def test_empty_and_duplicate_columns_go():
    matrix = torch.tensor([[0, 0, 1, 1], [1, 0, 1, 1], [0, 0, 1, 1]]).bool()
    assert tidy(matrix, pd.Index(list("abc"))).matrix.int().tolist() == [[1, 0], [1, 1], [1, 0]]
    with pytest.warns(cdtorch.CdtorchWarning, match="empty or duplicates"):
        cdtorch.learn_q(np.ones((40, 6)), 6, method="qst", **QUICK)


def test_each_model_gets_the_matrix_that_suits_it(made):
    found = cdtorch.learn_q(made.responses, 3, **QUICK)
    for name, q in ("esve-sd", found.hbca), ("dina", found.refined):
        model = cdtorch.fit(made.responses, model=name, skills=3, search=QUICK)
        assert torch.equal(model.q.matrix, q.matrix)


@pytest.mark.parametrize(("items", "counts"), [(30, range(2, 9)), (6, [2, 3]), (3, [1])])
def test_default_counts(items, counts):
    assert learn.skill_counts(None, items) == list(counts)


def test_many_students_are_sampled_and_many_items_refused():
    with pytest.warns(cdtorch.CdtorchWarning, match="seeded sample"):
        found = cdtorch.learn_q(cdtorch.simulate(9000, 12, 3).responses, 3, method="qst", **QUICK)
    assert 2000 < found.students < 3000
    with pytest.raises(cdtorch.InputError, match="limited to 200 items"):
        cdtorch.learn_q(np.ones((3, 201)), method="hbca")
    with pytest.raises(cdtorch.InputError, match="limited to 5,000 items"):
        cdtorch.learn_q(np.ones((3, 5001)))


def test_published_accuracy_on_fraction(real):
    mean = cdtorch.evaluate(real("fraction")[0], None, "esve-sd", skills=7, repeats=2).mean.iloc[0]
    assert mean["mae"] <= 0.2561 and mean["rmse"] <= 0.385 and mean["auc"] >= 0.8649


def test_runs_on_sparse_answers(shared):
    path = shared / "data/assist2015/subset.csv"
    found = cdtorch.learn_q(path, range(6, 11), method="hbca", eta=0.9, **QUICK)
    assert found.q.n_items == 29 and found.q.matrix.any(1).all()
    assert found.errors["hbca"].between(0.2, 0.45).all()


def test_the_goal_may_be_a_function_of_the_population(made):
    seen = []

    def cells(population, training, validation):
        assert training.n_answers + validation.n_answers == made.responses.n_answers
        seen.append(population.sum((1, 2)))
        return seen[-1]

    learned = cdtorch.learn_q(made.responses, 3, goal=cells, population=8, iterations=3)
    assert learned.method == "hbca"
    assert learned.errors["hbca"].item() == torch.cat(seen).min()
    with pytest.raises(cdtorch.InputError, match="an error for each of the 8"):
        cdtorch.learn_q(made.responses, 3, goal=lambda *_: 0.0, population=8)


@pytest.mark.parametrize("name", ["esve-sd-tuned", "dina"])
def test_the_goal_may_be_any_model(made, name):
    learned = cdtorch.learn_q(made.responses, 3, goal=name, population=2, iterations=2)
    training, validation = cdtorch.split(made.responses, 0.2, purpose="hbca")
    chances = cdtorch.fit(training, learned.q, name).predict(training, validation)
    error = cdtorch.metrics.score(chances, validation.correct)["mae"]
    assert learned.errors["hbca"].item() == pytest.approx(error, abs=2e-3)
