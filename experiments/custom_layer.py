"""A layer of your own: the tuned SD tables, plus a slope on the student's share of right answers.

Run it with: python -m experiments.custom_layer RESPONSES Q
"""

import sys

import torch
from torch import Tensor, nn

import cdtorch
from cdtorch.nn import Evidence, SlipGuessLayer, TunedSDLayer


@cdtorch.register_layer("esve-sd-score")
class ScoreLayer(SlipGuessLayer):
    def __init__(self, q: Tensor) -> None:
        super().__init__(q)
        self.sd = TunedSDLayer(q)
        self.slope = nn.Parameter(torch.ones(1))

    def features(self, visible: cdtorch.Responses, student: Tensor, item: Tensor) -> Tensor:
        # `visible` never holds the answers that are being predicted.
        right = torch.bincount(visible.student[visible.correct], minlength=visible.n_students)
        share = (right + 1) / (visible.offsets.diff() + 2)
        return share.logit()[student, None]

    def forward(self, evidence: Evidence) -> Tensor:
        return (self.sd.logits(evidence) + evidence.features @ self.slope).sigmoid()

    def penalty(self) -> Tensor:
        return self.sd.penalty()


if __name__ == "__main__":
    print(cdtorch.evaluate(*sys.argv[1:3], ["esve-sd-score", "esve-sd-tuned"], repeats=2))
