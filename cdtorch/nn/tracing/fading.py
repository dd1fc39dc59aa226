"""Running sums whose old terms fade, for every student at once."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from cdtorch.data import Responses
from cdtorch.nn.tracing.chains import columns

_BLOCK = 16


class Fading:
    """Sums over each student's earlier answers, by a blocked parallel scan."""

    def __init__(self, responses: Responses) -> None:
        counts, student = responses.offsets.diff(), responses.student
        # One place more than the answers, for the sum after the last.
        blocks = counts // _BLOCK + 1
        first = (blocks.cumsum(0) - blocks) * _BLOCK
        answer = torch.arange(len(student), device=student.device)
        self.at, self.end = answer + (first - responses.offsets[:-1])[student], first + counts
        self._owner, self._most = torch.repeat_interleave(blocks), int(pad(blocks, (0, 1)).max())

    def __call__(self, terms: Tensor, fade: Tensor) -> tuple[Tensor, Tensor]:
        """The sums of `terms` [C, N] before each answer, [C, N], and after all, [C, students].

        Each answer multiplies the sum so far by `fade`, a scalar or [C].
        """
        rows, owner, fade = len(terms), self._owner, fade.view(-1, 1, 1)
        blocks = terms.new_zeros(rows, len(owner) * _BLOCK)
        blocks = blocks.scatter(1, self.at.expand(rows, -1), terms).view(rows, -1, _BLOCK)
        step = torch.arange(_BLOCK + 1, device=terms.device)
        age = step - step[:-1, None] - 1
        weights = (fade ** age.clamp(min=0) * (age >= 0)).expand(rows, -1, -1)
        carry = pad(
            (blocks @ weights[..., -1:])[:, :-1] * (owner[1:] == owner[:-1])[:, None], (0, 0, 1, 0)
        )
        reach = 1
        while reach < self._most:
            same = (owner[reach:] == owner[:-reach])[:, None] * fade ** (_BLOCK * reach)
            carry, reach = carry + pad(carry[:, :-reach] * same, (0, 0, reach, 0)), 2 * reach
        weights = torch.cat([weights[..., :-1], (fade ** step[:-1]).expand(rows, -1, -1)], 1)
        sums = (torch.cat([blocks, carry], 2) @ weights).flatten(1)
        return columns(sums, self.at), columns(sums, self.end)
