"""A command makes one pass over the posteriors, and it gives what separate passes do."""

from functools import cached_property

import pytest
import torch

import cdtorch
from cdtorch.analysis.reductions import Reductions
from cdtorch.cli import main
from cdtorch.inference import enumeration, evidence, propagation
from cdtorch.inference.draws import posterior as draws
from tests.kinds import make

PARTS = "mastery", "vectors", "fit", "profiles", "followup", "scores", "dropped"


@pytest.mark.parametrize(
    ("model", "skills", "owner", "costly"),
    [
        ("sd-bayes", 3, draws._Listed, "_belief"),
        ("sd-bayes", 9, draws._Sampled, "_run"),
        ("sd-dina", 3, enumeration.VectorPosterior, "belief"),
        ("dina --e-step approximate", 3, propagation.PropagatedPosterior, "_messages"),
        ("esve-sd", 3, evidence.EsvePosterior, "_estimate"),
    ],
)
@pytest.mark.usefixtures("brief")
def test_a_command_computes_each_posterior_once(
    model, skills, owner, costly, tmp_path, monkeypatch
):
    computed, compute = [], getattr(owner, costly).func
    counted = cached_property(lambda self: computed.append(self.responses) or compute(self))
    counted.__set_name__(owner, costly)
    monkeypatch.setattr(owner, costly, counted, raising=False)
    monkeypatch.chdir(tmp_path)
    # The held-out check predicts from other answers, with other parameters.
    monkeypatch.setattr(cdtorch.api, "compare", lambda *_: None)
    assert main(f"simulate --out . --students 110 --skills {skills} --missing 0.3".split()) == 0
    for line in (
        f"diagnose responses.csv --q q.csv --out a --model {model}",
        "score a/model.safetensors responses.csv --out b",
    ):
        computed.clear()
        assert main(line.split()) == 0
        students = [name for chunk in computed for name in chunk.students]
        assert len(students) == len(set(students)) == 110


@pytest.mark.parametrize("kind", ["sd-bayes", "dina", "dina-approximate", "esve-sd"])
@pytest.mark.parametrize("points", [1, 2])
def test_one_pass_gives_what_several_do(kind, points, monkeypatch):
    made = cdtorch.simulate(90, 9, 3, missing=0.3, points=points)
    responses = made.responses.with_design(groups=torch.arange(90) % 2)
    bank = make(kind).fit(responses, made.q, assess=False).item_bank()
    together, apart = Reductions().including(bank, responses, *PARTS), Reductions()
    monkeypatch.setattr(draws, "_LISTED_CELLS", 500)
    for part in PARTS:
        apart = apart.including(bank, responses, part)
    ours, theirs = ({**vars(found), "held": None} for found in (together, apart))
    torch.testing.assert_close(ours, theirs, equal_nan=True)
