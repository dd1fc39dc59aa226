"""The options of multiple-choice items, numbered through the whole test."""

from collections import Counter, defaultdict
from typing import NamedTuple

import torch
from torch import Tensor

from cdtorch.data.responses import Responses

# An option counts as on offer if it takes this share of so many wrong answers, to so many items.
_LEAST_SHARE, _FEWEST_WRONG, _FEWEST_ITEMS = 0.05, 10, 2


class Options(NamedTuple):
    """Every option of every item, by item: the `item` (int64), `is_key` (bool) and `labels`."""

    item: Tensor
    is_key: Tensor
    labels: list[str]

    @classmethod
    def of(cls, responses: Responses) -> "Options":
        """Empty for answers that were not read with a key."""
        by_item, device = responses.options or (), responses.device
        item = [at for at, own in enumerate(by_item) for _ in own]
        is_key = [right for own in by_item for right in own.values()]
        return cls(
            torch.tensor(item, dtype=torch.int64, device=device),
            torch.tensor(is_key, dtype=torch.bool, device=device),
            [label for own in by_item for label in own],
        )

    def chosen(self, responses: Responses) -> tuple[Tensor, Tensor]:
        """The positions of the answers that chose an option, and of those options, [N] each."""
        if responses.chosen is None:
            return self.item[:0], self.item[:0]
        answer = (responses.chosen >= 0).nonzero()[:, 0]
        first = torch.searchsorted(self.item, responses.item[answer].long())
        return answer, first + responses.chosen[answer]


def blind_chances(responses: Responses) -> Tensor:
    """float32 [items]: the chance that a blind guess is right, or 0 where that is not known.

    One class leaves some of an item's options unchosen. So items with the same key are taken to
    offer the same options, and their wrong answers together show how many.
    """
    options = Options.of(responses)
    counts = options.chosen(responses)[1].bincount(minlength=len(options.item)).tolist()
    keys: dict[int, tuple[str, ...]] = defaultdict(tuple)
    rows = list(zip(options.item.tolist(), options.is_key.tolist(), options.labels, strict=True))
    for item, is_key, label in rows:
        keys[item] += (label,) * is_key
    wrong: dict[tuple[str, ...], Counter[str]] = defaultdict(Counter)
    for (item, is_key, label), count in zip(rows, counts, strict=True):
        wrong[keys[item]][label] += count * (not is_key)
    sharing, chances = Counter(keys.values()), [0.0] * responses.n_items
    for item, key in keys.items():
        if sharing[key] >= _FEWEST_ITEMS and (total := wrong[key].total()) >= _FEWEST_WRONG:
            others = sum(count >= _LEAST_SHARE * total for count in wrong[key].values())
            chances[item] = len(key) / (len(key) + others) if others else 0
    return torch.tensor(chances, dtype=torch.float32, device=responses.device)
