"""A model with inference of its own is the two classes here, and no other change."""

import pandas as pd
import pytest
import torch

import cdtorch
from cdtorch.cli import main
from cdtorch.estimators import registry
from cdtorch.estimators.base import Estimator, FitTrace
from cdtorch.inference.posterior import Posterior, in_chunks


class Votes(Posterior):
    """Each answer votes on its skills, by how far it is from the item's mean."""

    def __init__(self, at, responses, q, mean):
        super().__init__(at, responses)
        self.q, self.mean = q.double(), mean

    def mastery(self):
        table = self.responses.dense()
        return (3 * ((table - self.mean) * (table >= 0)) @ self.q).sigmoid()

    def predict(self, student, item):
        share = (self.mastery() @ self.q.T / self.q.sum(1))[student, item]
        return (self.mean[item].logit(0.01) + 2 * share - 1).sigmoid()


class Toy(Estimator):
    name = "toy"

    def build(self):
        return torch.nn.ParameterList([torch.zeros(self.q.n_items, dtype=torch.float64)])

    def fit(self, responses):
        self.module[0].data = (self.sample.outcomes[:, 1] / self.sample.item_answers).double()
        return FitTrace()

    def infer(self, responses):
        for _, at, chunk in in_chunks(responses, 64):
            yield Votes(at, chunk, self.q.matrix, self.module[0])


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(registry, "_MODELS", dict(registry._MODELS))
    registry.register(Toy)


@pytest.mark.parametrize("points", [1, 3], ids=["right or wrong", "steps"])
def test_it_gets_verdicts_a_report_scores_and_a_file(points, tmp_path):
    made = cdtorch.simulate(150, 18, 3, slip=0.1, guess=0.1, missing=0.2, points=points)
    made.responses.to_wide().to_csv(tmp_path / "x.csv")
    made.q.to_frame().to_csv(tmp_path / "q.csv")
    line = f"diagnose {tmp_path}/x.csv --q {tmp_path}/q.csv --out {tmp_path}/out --model toy"
    assert main([*line.split(), "--maxima", str(points)]) == 0
    assert "s150" in (tmp_path / "out/report.html").read_text("utf-8")

    model = cdtorch.load(tmp_path / "out/model.safetensors")
    assert model.core.q.n_items == 18 * points
    diagnosis, written = model.diagnose(made.responses), pd.read_csv(tmp_path / "out/mastery.csv")
    assert abs(diagnosis.mastery - written.set_index("student")).max(axis=None) < 1e-4
    verdicts = diagnosis.verdicts()
    assert (verdicts == made.mastery).sum(axis=None) > 0.75 * verdicts.count().sum() > 250
    assert diagnosis.practice()["settling_item"].notna().any()
    assert len(model.next_items(made.responses, 2, together=True)) == 2

    scores = cdtorch.evaluate(made.responses, made.q, ["toy", "item-mean"], repeats=1).mean
    assert scores["log_loss"].idxmin() == "toy"
