"""What Lightning must not do to the program that calls us."""

import signal
import subprocess
import sys

import pytest

import cdtorch
from cdtorch.training import EvidenceDataModule, SlipGuessModule
from tests.conftest import ROOT
from tests.training.test_lightning import plain_trainer

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
tuned = pytest.mark.parametrize("name", ["esve-sd-tuned", "esve-sd-rich"])

# It signals only itself. A fork for each case saves importing Lightning again.
SIGNALLED = """
import os, signal, cdtorch
from cdtorch.training import EvidenceDataModule, SlipGuessModule, tuning

made = cdtorch.simulate(30, 6, 2)

def fit(owner, hook, number, handler):
    usual = getattr(owner, hook)
    setattr(owner, hook, lambda *a, **k: signal.raise_signal(number) or usual(*a, **k))
    signal.signal(number, handler)
    try:
        cdtorch.fit(made.responses, made.q, "esve-sd-tuned")
    except KeyboardInterrupt:
        return 7 if signal.getsignal(number) is handler else 8
    except SystemExit as exit:
        return exit.code or 0
    return 9

for case in [
    (EvidenceDataModule, "setup", signal.SIGINT, signal.default_int_handler),
    (SlipGuessModule, "training_step", signal.SIGINT, signal.default_int_handler),
    (SlipGuessModule, "training_step", signal.SIGTERM, signal.SIG_DFL),
    (SlipGuessModule, "on_train_end", signal.SIGTERM, signal.SIG_DFL),
    (SlipGuessModule, "training_step", signal.SIGTERM, signal.default_int_handler),
    (SlipGuessModule, "training_step", signal.SIGTERM, lambda *_: None),
]:
    if not (child := os.fork()):
        os._exit(fit(*case))
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


def test_signals_keep_their_usual_effect():
    run = subprocess.run(
        [sys.executable, "-c", SIGNALLED], cwd=ROOT, capture_output=True, text=True, timeout=300
    )
    interrupted, killed = 7, -signal.SIGTERM
    expected = [interrupted, interrupted, killed, killed, interrupted, 128 + signal.SIGTERM]
    assert list(map(int, run.stdout.split())) == expected, run.stderr


@tuned
def test_a_used_trainer_is_refused(name, made):
    trainer, model = plain_trainer(max_epochs=1), cdtorch.make_model(name)
    before = model.fit(made.responses, made.q, trainer=trainer).item_table()
    with pytest.raises(cdtorch.InputError, match="already trained"):
        model.fit(made.responses, made.q, trainer=trainer)
    assert model.item_table().equals(before)
    layer = type(model.layer)(made.q.matrix)
    data = EvidenceDataModule(layer, made.responses.to_wide(), made.q.to_frame())
    with pytest.raises(cdtorch.InputError, match="already trained"):
        trainer.fit(SlipGuessModule(layer), datamodule=data)


@tuned
def test_each_precision_works_or_is_refused(name, made):
    def slips(precision):
        trainer = plain_trainer(max_epochs=1, precision=precision)
        model = cdtorch.make_model(name).fit(made.responses, made.q, trainer=trainer)
        return model.item_table()["slip"].tolist()

    usual = slips("32-true")
    for precision in ("bf16-mixed", "64-true"):
        assert slips(precision) == pytest.approx(usual, abs=0.01)
    with pytest.raises(cdtorch.InputError, match="'bf16-mixed'"):
        slips("bf16-true")
