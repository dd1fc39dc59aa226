"""Rivals' fits, dealt to processes. `tests/cli/test_processes.py` runs them in real ones."""

import torch

from cdtorch.estimators.base import Estimator
from cdtorch.models import make_model
from cdtorch.selection import comparison


def test_each_fit_is_made_by_one_process_and_together_they_give_all(made, monkeypatch):
    models = (make_model(name) for name in ("dina", "irt"))
    trials = [comparison._Trial(model.estimator, made.responses, made.q) for model in models]
    fold, rounds, size = torch.arange(made.responses.n_answers) % 5, 3, 4
    expected = torch.stack([trial.shared(fold, rounds) for trial in trials]).nan_to_num()
    fitted, fits, shares = Estimator.fitted, [], []
    monkeypatch.setattr(Estimator, "fitted", lambda *all: fits.append(len(shares)) or fitted(*all))
    monkeypatch.setattr(comparison, "concatenate", lambda values, _: values)
    monkeypatch.setattr(comparison, "rank_and_world_size", lambda: (len(shares), size))
    while len(shares) < size:
        shares.append(comparison._dealt(trials, fold, rounds))
    assert fits == [0, 0, 1, 1, 2, 3]
    assert torch.equal(sum(shares), expected)
