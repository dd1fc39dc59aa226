"""The base class of every slip and guess layer."""

import inspect
from abc import ABCMeta
from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from cdtorch.data import Responses
from cdtorch.errors import InputError
from cdtorch.nn.evidence import Evidence

# Sums a tensor over the processes that share the students.
Total = Callable[[Tensor], Tensor]
# Sums in low precision can leave [0, 1] by this much.
_ROUNDING = 1e-5


class Origin(NamedTuple):
    """How a layer was made: its `q`, its other arguments, and its first parameters."""

    q: Tensor
    options: dict[str, Any]
    start: dict[str, Tensor]


class _KeepsOrigin(ABCMeta):
    """Notes a layer's `origin` once its whole constructor has run."""

    def __call__(cls, *arguments: Any, **options: Any) -> Any:
        layer = super().__call__(*arguments, **options)
        signature = inspect.signature(layer.__init__)
        given = dict(zip(signature.parameters, arguments, strict=False)) | options
        q = given.pop(next(iter(signature.parameters)), None)
        start = {name: value.detach().clone() for name, value in layer.named_parameters()}
        layer.origin = Origin(q, given, start)
        return layer

    @property
    def __signature__(cls) -> inspect.Signature:
        signature = inspect.signature(cls.__init__)  # type: ignore[misc]
        return signature.replace(parameters=list(signature.parameters.values())[1:])


class SlipGuessLayer(nn.Module, metaclass=_KeepsOrigin):
    """Turns ESVE evidence into P(right). Only `forward` must be written.

        P(right) = forward(evidence)

    It is the second half of Dong, Ling, Ling and Lai's (2022) model, as a part to replace.

    A subclass's constructor takes `q` and keyword options, and must make every parameter and
    buffer in its final shape, so that a saved model can be rebuilt.

    Args:
        q: bool [items, skills].

    >>> class Fixed(SlipGuessLayer):
    ...     def forward(self, evidence):
    ...         return torch.where(evidence.deficiency == 0, 0.9, 0.2)
    >>> Fixed(torch.eye(3, dtype=torch.bool)).n_items
    3
    """

    origin: Origin
    # Whether it was tuned on shares of the marks, with half marks as right for ESVE.
    reads_points = False

    def __init__(self, q: Tensor) -> None:
        super().__init__()
        self.n_items, self.n_skills = q.shape

    def forward(self, evidence: Evidence) -> Tensor:
        """The chance of a right answer.

        Args:
            evidence: N entries.

        Returns:
            P(right), [N].

        >>> from cdtorch.nn import SILayer
        >>> master = Evidence(*torch.zeros(7, 1, dtype=torch.int64))  # lacks nothing of item 0
        >>> SILayer(torch.eye(2, dtype=torch.bool))(master).detach()
        tensor([0.8000])
        """
        raise NotImplementedError

    def initialise(self, evidence: Evidence, correct: Tensor, total: Total) -> None:
        """Set starting values, before tuning. It is skipped once any parameter has been changed.

        Args:
            evidence: The training evidence, N entries.
            correct: bool [N]: its outcomes.
            total: Sums a tensor over the processes.

        >>> from cdtorch.nn import SILayer
        >>> layer = SILayer(torch.eye(1, dtype=torch.bool))
        >>> masters = Evidence(*torch.zeros(7, 100, dtype=torch.int64))
        >>> layer.initialise(masters, torch.arange(100) >= 30, total=lambda tensor: tensor)
        >>> round(layer.slip.item(), 2)
        0.3
        """

    def penalty(self) -> Tensor | float:
        """A negative log prior, added once to the cross-entropy summed over all answers.

        Returns:
            A scalar. By default 0.

        >>> SlipGuessLayer(torch.eye(2, dtype=torch.bool)).penalty()
        0.0
        """
        return 0.0

    def constrain(self) -> None:
        """Bring parameters back into range after an optimiser step.

        >>> from cdtorch.nn import SILayer
        >>> layer = SILayer(torch.eye(1, dtype=torch.bool))
        >>> layer.slip.data[0] = -0.1
        >>> layer.constrain()
        >>> layer.slip.item() > 0
        True
        """

    def observe(self, visible: Responses, total: Total) -> None:
        """Store in buffers whatever `features` needs to know of the items.

        Called without each hidden fold in turn, and last with all training answers.

        Args:
            visible: The answers that may be used.
            total: Sums a tensor over the processes.

        >>> import cdtorch
        >>> layer = cdtorch.nn.RichSDLayer(torch.eye(2, dtype=torch.bool))
        >>> layer.observe(cdtorch.read_responses([[1, 0], [1, 0]]), total=lambda tensor: tensor)
        >>> int(layer.easiness.argmax())
        0
        """

    def features(self, visible: Responses, student: Tensor, item: Tensor) -> Tensor:
        """The layer's own inputs, which reach `forward` as `evidence.features`.

        Args:
            visible: The answers that may be used. Use each student's own alone.
            student, item: int64 [N] each: the pairs to predict.

        Returns:
            float32 [N, F]. By default F is 0.

        >>> import cdtorch
        >>> layer = cdtorch.nn.RichSDLayer(torch.eye(2, dtype=torch.bool))
        >>> visible = cdtorch.read_responses([[1, None], [1, 0]])
        >>> layer.features(visible, torch.tensor([0]), torch.tensor([1])).shape
        torch.Size([1, 10])
        """
        return torch.empty(len(item), 0, device=item.device)

    def tables(self) -> tuple[Tensor, Tensor] | None:
        """The SD tables, for the report and for `Model.sd_tables`.

        Returns:
            Slip by level and guess by deficiency, [items, skills + 1] each. By default None.

        >>> from cdtorch.nn import SDLayer
        >>> SDLayer(torch.ones(5, 2, dtype=torch.bool)).tables()[0].shape
        torch.Size([5, 3])
        """
        return None


def is_untouched(layer: SlipGuessLayer) -> bool:
    """Whether every parameter is as the constructor left it: not trained, loaded or set."""
    start = layer.origin.start
    return all(
        name in start and torch.equal(value, start[name].to(value))
        for name, value in layer.named_parameters()
    )


def needs_features(kind: type[SlipGuessLayer]) -> bool:
    """Whether layers of this class read more of a student than their skills."""
    return kind.features is not SlipGuessLayer.features


def chances(layer: SlipGuessLayer, evidence: Evidence) -> Tensor:
    """[N]: what the layer gives, which is refused unless it is a probability for each entry."""
    found, name = layer(evidence), type(layer).__name__
    if found.shape != evidence.item.shape:
        raise InputError(
            f"{name}.forward gave the shape {list(found.shape)} for {len(evidence.item):,} "
            "entries. It must give one probability for each."
        )
    if (outside := ~((found >= -_ROUNDING) & (found <= 1 + _ROUNDING))).any():
        raise InputError(
            f"{name}.forward gave {float(found.detach()[outside][0]):.3g}, which is no "
            "probability. Apply a sigmoid to logits, or keep rates within 0 and 1 in `constrain`."
        )
    return found
