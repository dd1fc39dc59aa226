"""Does summing out the vector of skills give a layer better predictions and a better diagnosis?"""

from typing import Any

import pandas as pd
import torch
from torch import Tensor

import cdtorch
from cdtorch.estimators.tuned import Tuned
from cdtorch.nn import Evidence, SlipGuessLayer
from cdtorch.nn.marginal import OBJECTIVES
from experiments.common.classes import share_right
from experiments.common.command import main
from experiments.common.run import FRACTION, Run, Tables

LAYERS = ("esve-si", "esve-sd", "esve-sd-tuned", "sd-lines")
MODELS = (*((layer, objective) for layer in LAYERS for objective in OBJECTIVES), ("dina", "EM"))


class Lines(SlipGuessLayer):
    """The layer of the researcher's tutorial."""

    def __init__(self, q: Tensor) -> None:
        super().__init__(q)
        self.slip = torch.nn.Parameter(torch.tensor([-1.0, 0.0]))
        self.guess = torch.nn.Parameter(torch.tensor([-1.0, 0.0]))
        self.easiness = torch.nn.Parameter(torch.zeros(self.n_items))

    def forward(self, evidence: Evidence) -> Tensor:
        slip = self.slip[0] + self.slip[1] * evidence.level / self.n_skills
        guess = self.guess[0] + self.guess[1] * (evidence.deficiency - 1)
        logit = torch.where(evidence.deficiency == 0, -slip, guess)
        return (logit + self.easiness[evidence.item]).sigmoid()

    def penalty(self) -> Tensor:
        return self.easiness.square().sum() / 2


def unfitted(name: str, objective: str, seed: int) -> cdtorch.Model:
    if name == "sd-lines":
        return cdtorch.Model(Tuned.made(name, Lines, seed=seed, objective=objective))
    options = {"objective": objective} if objective in OBJECTIVES else {}
    return cdtorch.make_model(name, seed=seed, **options)


def predicting(model: cdtorch.Model, training: Any, test: Any, q: Any) -> dict[str, float]:
    chances = model.fit(training, q, assess=False).predict(training, test)
    return cdtorch.metrics.score(chances, test.correct)


def diagnosing(model: cdtorch.Model, students: int, seed: int) -> dict[str, float]:
    made = cdtorch.simulate(students, 24, 4, model="sd", seed=seed)
    training, test = cdtorch.split(made.responses, 0.2)
    loss = predicting(model, training, test, made.q)["log_loss"]
    believed = model.diagnose(training).mastery.fillna(0.5).to_numpy()
    truth, sure = made.mastery.to_numpy(), abs(believed - 0.5) >= 0.45
    return {
        "log_loss": loss,
        "right": share_right(believed, truth),
        "sure": float(sure.mean()),
        "sure_wrong": float(((believed > 0.5) != truth)[sure].mean()),
    } | ({"slope": model.layer.slip[1].item()} if model.name == "sd-lines" else {})


def measure(run: Run) -> Tables:
    simulated, real = [], []
    for name, objective in run.size(MODELS, MODELS[-2:]):
        names = {"model": name, "objective": objective}
        for seed in (first + 1 for first in run.seeds(f"{name}, {objective}", 4)):
            found = run.cache(diagnosing, unfitted(name, objective, 0), run.size(300, 60), seed)
            simulated.append({"seed": seed, **names, **found})
        for split in run.splits(FRACTION):
            model = unfitted(name, objective, split.seed)
            found = run.cache(predicting, model, split.training, split.test, split.q)
            real.append({**split.names, **names, **found})
    table = pd.DataFrame(simulated)
    return {
        "marginal": table.drop(columns="slope"),
        "marginal_slopes": table[["seed", "objective", "slope"]].dropna(),
        "marginal_fraction": pd.DataFrame(real),
    }


if __name__ == "__main__":
    raise SystemExit(main(measure))
