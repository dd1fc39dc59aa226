"""Fits every kind of model to answers.csv. Under torchrun, each process fits on its own shard."""

import sys
from unittest import mock

import numpy as np
import torch
from safetensors.torch import save_file

import cdtorch
from cdtorch.training import shard
from cdtorch.training.sampling import fitting
from tests.kinds import KINDS, make

QUICK = {"population": 9, "iterations": 4, "restarts": 3}


def results():
    everyone = cdtorch.read_responses("answers.csv")
    own, pairs = shard(everyone), everyone.to_frame()
    found = {"own_students": own.n_students}
    for kind in KINDS:
        model = cdtorch.fit(own, "q.csv", make(kind))
        found[f"{kind}.predictions"] = model.predict(everyone, pairs)
        found[f"{kind}.items"] = model.item_table().to_numpy()
        found[f"{kind}.likelihood"] = model.record.log_likelihood or 0.0
    learned = cdtorch.learn_q(own, [2, 3], **QUICK)
    found |= {"learned.hbca": learned.hbca.to_frame(), "learned.refined": learned.q.to_frame()}
    found["learned.history"] = learned.history.to_numpy()
    chosen = cdtorch.fit(own, skills=3, search=QUICK, check=True)
    found["auto.losses"] = [row["log_loss"] for row in chosen.record.comparison.values()]
    found["evaluate"] = cdtorch.evaluate(everyone, "q.csv", "dina", repeats=1).mean.to_numpy()
    design = {"hold_out": "students", "folds": 2}
    compared = cdtorch.evaluate(everyone, "q.csv", ["dina", "irt"], **design)
    found |= {"students": compared.mean.to_numpy(), "paired": compared.compare("dina", "irt")}
    summed = cdtorch.fit(own, "q.csv", "esve-sd-tuned", objective="marginal")
    found["marginal"] = summed.predict(everyone, pairs)
    with mock.patch.object(fitting, "_MOST_UNSHARED", 0):
        divided = cdtorch.fit(own, "q.csv", "sd-bayes", check=True)
    found["noisy.predictions"] = divided.predict(everyone, pairs)
    found["noisy.loss"] = divided.record.comparison["sd-bayes"]["log_loss"]
    # The processes have unequal numbers of answers.
    scores = cdtorch.metrics.collection()
    scores.update(torch.from_numpy(summed.predict(everyone, own)), own.correct)
    found["metrics"] = list(scores.compute().values())
    return {name: torch.from_numpy(np.array(value)).contiguous() for name, value in found.items()}


if __name__ == "__main__":
    torch.distributed.init_process_group("gloo")
    tensors = results()
    if torch.distributed.get_rank() == 0:
        save_file(tensors, sys.argv[1])
    torch.distributed.destroy_process_group()
