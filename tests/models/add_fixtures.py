"""Saves each kind of model that has no fixture in the current format. Never rewrites one.

Run it with: python -m tests.models.add_fixtures
"""

import json
from pathlib import Path

import pandas as pd

import cdtorch
from cdtorch.models.record import strict_json
from cdtorch.models.storage import FORMAT_VERSION
from tests.kinds import KINDS, make

SAVED = Path(__file__).parent / "saved"


def all_pairs(students, items):
    return pd.MultiIndex.from_product([students, items], names=["student", "item"]).to_frame(False)


def results(model):
    """What the model says of the made-up students in saved/answers.csv."""
    answers = cdtorch.read_responses(SAVED / "answers.csv")
    return {
        "predictions": model.predict(answers, all_pairs(answers.students, model.q.items)),
        "mastery": model.diagnose(answers).mastery.to_numpy(),
        "rates": model.item_table()[["slip", "guess"]].to_numpy(),
    }


def history(model):
    """What a model of several tests says if saved/answers.csv was sat at its first and its last."""
    log, tests = cdtorch.read_responses(SAVED / "answers.csv").to_frame(), model.record.occasions
    log = pd.concat([log.assign(test=tests[0]), log[::2].assign(test=tests[-1])])
    answers = cdtorch.Responses.from_long(log, occasion_column="test")
    return model.diagnose(answers).history()["probability"].to_numpy()


if __name__ == "__main__":
    made = cdtorch.simulate(200, 9, 3, missing=0.1)
    (SAVED / f"v{FORMAT_VERSION}").mkdir(exist_ok=True)
    for kind in KINDS:
        path = SAVED / f"v{FORMAT_VERSION}" / f"{kind}.safetensors"
        if not path.exists():
            model = cdtorch.fit(made.responses, made.q, make(kind), check=True)
            model.save(path)
            expected = {name: values.round(7).tolist() for name, values in results(model).items()}
            path.with_suffix(".json").write_text(json.dumps(strict_json(expected)) + "\n")
    path = SAVED / "several-tests" / f"v{FORMAT_VERSION}.safetensors"
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        later = cdtorch.simulate(200, q=made.q, prevalence=0.8).responses
        model = cdtorch.fit({"1": made.responses, "2": later}, made.q, make("sd-bayes"))
        model.save(path)
        path.with_suffix(".json").write_text(json.dumps(history(model).round(7).tolist()) + "\n")
