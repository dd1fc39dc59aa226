"""Does `sd-trace` predict real logs, and does it know simulated students as they are now?"""

import numpy as np
import pandas as pd
import torch
from torch import Tensor

import cdtorch
from cdtorch import QMatrix, Responses
from cdtorch.data.keyed import uniform
from cdtorch.errors import quietly
from cdtorch.estimators.trace import Trace
from experiments.common.command import main
from experiments.common.logs import KINDS, simulate_log
from experiments.common.run import Run, Tables

DATA = ("assist2009_ordered", "statics")
# Each leaves out one part more.
PARTS = {
    "sd-trace": {},
    "no form": {"form": False},
    "no ability": {"form": False, "ability": False},
}
MODELS = (*PARTS, "bkt", "irt", "item-mean")
_VALIDATION = 0.25


class BySkill(cdtorch.nn.TraceLayer):
    """The layer of plain BKT: a guess and a slip for each skill."""

    def __init__(self, q: Tensor) -> None:
        super().__init__(q)
        self.register_buffer("share", q / q.sum(1, keepdim=True))
        self.logits = torch.nn.Parameter(torch.tensor([[-1.0], [2.0]]).repeat(1, self.n_skills))

    def forward(self, ability: Tensor) -> tuple[Tensor, ...]:
        return (self.logits @ self.share.T).sigmoid().unbind()


def unfitted(label: str) -> cdtorch.Model:
    if label == "bkt":
        return cdtorch.Model(Trace(label, BySkill, ability=False, forgetting=False, form=False))
    return cdtorch.make_model("sd-trace" if label in PARTS else label, **PARTS.get(label, {}))


def by_student(log: Responses, purpose: str) -> tuple[Responses, Responses]:
    """Three quarters of the students, and the rest."""
    held = uniform(log.student_keys, purpose)[log.student] < _VALIDATION
    return log.keep_answers(~held), log.keep_answers(held)


def foreseeing(label: str, training: Responses, test: Responses, q: QMatrix) -> dict[str, float]:
    found = cdtorch.evaluate(training, q, unfitted(label), test=test).mean.iloc[0]
    return found[["auc", "log_loss"]].to_dict()


def following(label: str, kind: str, students: int, skills: int, seed: int) -> dict[str, float]:
    log = simulate_log(kind, students, skills, seed)
    answers, model = log.responses, unfitted(label)
    if not model.reads_order:
        with quietly():
            answers = cdtorch.read_responses(answers.to_frame(), attempt="last")
    believed = model.fit(answers, log.q, assess=False).diagnose(answers).mastery
    believed = believed.loc[log.responses.students].to_numpy()
    wrong, sure = (believed > 0.5) != log.has, abs(believed - 0.5) >= 0.45
    trends = [row["trend"] for row in model.record.statistics.get("learning", {}).values()]
    return {
        "right": float(1 - wrong.mean()),
        "brier": float(np.square(believed - log.has).mean()),
        "sure": float(sure.mean()),
        "sure_and_wrong": float((sure & wrong).mean()),
        "learned": trends.count("learned") / skills,
        "flat": trends.count("flat") / skills,
    }


def _real(run: Run) -> pd.DataFrame:
    rows = []
    for name in run.size(DATA, DATA[:1]):
        if run.quick:
            log = simulate_log("steady", 40, 2)
            (training, test), q = by_student(log.responses, "test"), log.q
        else:
            data = run.data(name)
            training, test, q = data.parts["train"], data.parts["test"], data.q
        for label in run.size(MODELS, ("sd-trace", "item-mean")):
            for part, pair in (
                ("validation", by_student(training, "validation")),
                ("test", (training, test)),
            ):
                found = run.cache(foreseeing, label, *pair, q)
                rows.append({"data": name, "seed": 0, "model": label, "part": part, **found})
    return pd.DataFrame(rows)


def _simulated(run: Run) -> pd.DataFrame:
    cases = [("sd-trace", kind, size) for size in (600, 28) for kind in KINDS]
    cases += [("bkt", "steady", 600), ("sd-bayes", "steady", 600)]
    rows = []
    for label, kind, size in run.size(cases, [("bkt", "steady", 28)]):
        for seed in run.seeds(f"{label}, {kind}, {size}", 5 if size > 100 else 20):
            found = run.cache(following, label, kind, size, run.size(12, 2), seed)
            rows.append({"model": label, "kind": kind, "students": size, "seed": seed, **found})
    return pd.DataFrame(rows)


def measure(run: Run) -> Tables:
    return {"tracing_real": _real(run), "tracing_simulated": _simulated(run)}


if __name__ == "__main__":
    raise SystemExit(main(measure))
