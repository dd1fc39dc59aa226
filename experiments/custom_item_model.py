"""A likelihood model of your own: an item is right if any skill that the student has sees it
through, or else by a guess. This is a noisy OR, with a chance for each skill of each item.

Run it with: python -m experiments.custom_item_model RESPONSES Q
"""

import sys

from torch import Tensor

import cdtorch
from cdtorch.nn import ItemParameter, ItemRule


@cdtorch.register_item_model("noisy-or")
class NoisyOr(ItemRule):
    guess = ItemParameter(0.2, low=0, high=1)
    works = ItemParameter(0.5, low=0, high=1, per_skill=True)

    def chance(self, has: Tensor, lacks: Tensor, guess: Tensor, works: Tensor) -> Tensor:
        return 1 - (1 - guess) * (1 - has * works).prod(-1)


if __name__ == "__main__":
    responses, q = sys.argv[1:3]
    model = cdtorch.fit(responses, q, "noisy-or")
    print(model.parameter_table().head(10))
    print({name: model.record.statistics[name] for name in ("parameters", "bic", "m2", "m2_df")})
    print(cdtorch.evaluate(responses, q, ["noisy-or", "dino", "gdina"], repeats=2))
