"""The base class of every slip and guess layer."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from cdtorch.data import Responses
from cdtorch.nn.evidence import Evidence

# Sums a tensor over the processes that share the students.
Total = Callable[[Tensor], Tensor]


class SlipGuessLayer(nn.Module):
    """Turns ESVE evidence into P(right). Only `forward` must be written.

    The constructor takes `q` (bool [items, skills]) and keyword options, and must make every
    parameter and buffer in its final shape, so that a saved model can be rebuilt.
    """

    def __init__(self, q: Tensor) -> None:
        super().__init__()
        self.n_items, self.n_skills = q.shape

    def forward(self, evidence: Evidence) -> Tensor:
        """P(right), [N]."""
        raise NotImplementedError

    def initialise(self, evidence: Evidence, correct: Tensor, total: Total) -> None:
        """Set starting values from the training evidence and its outcomes (bool [N])."""

    def penalty(self) -> Tensor | float:
        """A negative log prior, added once to the cross-entropy summed over all answers."""
        return 0.0

    def constrain(self) -> None:
        """Bring parameters back into range after an optimiser step."""

    def observe(self, visible: Responses, total: Total) -> None:
        """Store in buffers whatever `features` needs to know of the items.

        Called without each hidden fold in turn, and last with all training answers.
        """

    def features(self, visible: Responses, student: Tensor, item: Tensor) -> Tensor:
        """float32 [N, F] for the pairs `student`, `item`, each from that student's own answers."""
        return torch.empty(len(item), 0, device=item.device)

    def tables(self) -> tuple[Tensor, Tensor] | None:
        """Slip by level and guess by deficiency, [items, skills + 1] each, if there are any."""
        return None
