"""The part of `sd-trace` that gives P(right), with and without an item's skills."""

import torch
from torch import Tensor, nn
from torch.nn.functional import normalize, softplus

from cdtorch.data import Responses
from cdtorch.data.keyed import uniform
from cdtorch.data.steps import runs
from cdtorch.distributed import concatenate
from cdtorch.esve.rows import distinct_rows
from cdtorch.nn.tracing.chains import columns

_NEIGHBOURS = 10


class TraceLayer(nn.Module):
    """Gives each item's chances at each ability. Only `forward` must be written.

        P(right | lacks the skills), P(right | has them) = forward(ability)

    These replace the fixed guess and slip of knowledge tracing (Corbett and Anderson 1995).

    A subclass's constructor takes `q` and keyword options, and must make every parameter and
    buffer in its final shape, so that a saved model can be rebuilt. `cdtorch.register_layer` makes
    it a model that traces a log as `sd-trace` does.

    Args:
        q: bool [items, skills].

    >>> class Fixed(TraceLayer):
    ...     def forward(self, ability):
    ...         return torch.tensor(0.2), torch.tensor(0.9)
    >>> Fixed(torch.eye(3, dtype=torch.bool)).n_items
    3
    """

    def __init__(self, q: Tensor) -> None:
        super().__init__()
        self.n_items, self.n_skills = q.shape

    def forward(self, ability: Tensor) -> tuple[Tensor, Tensor]:
        """The chances of a right answer.

        Args:
            ability: [abilities, 1], on the scale of a standard normal.

        Returns:
            P(right) with none of the item's skills, and with all. Each broadcasts to
            [abilities, items]. Where the second is the lower, it is raised to the first.

        >>> layer = LogisticTraceLayer(torch.eye(2, dtype=torch.bool))
        >>> [tuple(chances.shape) for chances in layer(torch.zeros(7, 1))]
        [(7, 2), (7, 2)]
        """
        raise NotImplementedError

    def penalty(self) -> Tensor | float:
        """A negative log prior, added once to the cross-entropy summed over all answers.

        Returns:
            A scalar. By default 0.

        >>> TraceLayer(torch.eye(2, dtype=torch.bool)).penalty()
        0.0
        """
        return 0.0

    def observe(self, responses: Responses) -> None:
        """Take whatever the layer needs from the training answers, before training.

        Args:
            responses: Those of this process, in order.

        Raises:
            InputError: From your own layer, if it cannot take these answers.

        >>> import cdtorch
        >>> TraceLayer(torch.eye(2, dtype=torch.bool)).observe(cdtorch.read_responses([[1, 0]]))
        """


class Effects(nn.Module):
    """Values that are a centre plus a deviation for each of `count` things, under normal priors.

    Each row of `priors` is one value's centre's mean, the centre's spread, and the deviations'.
    """

    priors: Tensor

    def __init__(self, priors: list[tuple[float, float, float]], count: int, like: Tensor) -> None:
        super().__init__()
        self.register_buffer(
            "priors", torch.tensor(priors, device=like.device).T[..., None].clone()
        )
        # Both are in units of their prior's spread, so that one learning rate suits all.
        self.centre = nn.Parameter(torch.zeros(len(priors), 1, device=like.device))
        self.deviation = nn.Parameter(torch.zeros(len(priors), count, device=like.device))

    def forward(self) -> Tensor:
        """[values, count]."""
        mean, centres, deviations = self.priors
        return mean + centres * self.centre + deviations * self.deviation

    def penalty(self) -> Tensor:
        return (self.centre.square().sum() + self.deviation.square().sum()) / 2


class ItemEffects(nn.Module):
    """`Effects` of the skills, averaged over each item's, plus one of the item's own `spreads`."""

    pairs: Tensor
    spreads: Tensor

    def __init__(
        self, priors: list[tuple[float, float, float]], spreads: list[float], q: Tensor
    ) -> None:
        super().__init__()
        self.skills = Effects(priors, q.shape[1], q)
        self.own = nn.Parameter(torch.zeros(len(priors), len(q), device=q.device))
        self.register_buffer("spreads", torch.tensor(spreads, device=q.device)[:, None])
        self.register_buffer("pairs", q.nonzero().T, persistent=False)

    def forward(self) -> Tensor:
        """[values, items]."""
        (item, skill), sums = self.pairs, torch.zeros_like(self.own)
        sums = sums.scatter_add(1, item.expand(len(sums), -1), columns(self.skills(), skill))
        return sums / item.bincount(minlength=sums.shape[1]) + self.spreads * self.own

    def penalty(self) -> Tensor:
        return self.skills.penalty() + self.own.square().sum() / 2


class LogisticTraceLayer(TraceLayer):
    """The layer of `sd-trace`: ability shifts both chances, on the logit scale.

        logit P(right) = easiness + exp(loading) × ability ± softplus(gap) / 2

    It is our form, for a log, of the student-dependent rates of Dong, Ling, Ling and Lai (2022).

    Each term is the mean of the item's skills' values, plus one of its own, plus one that it shares
    with its neighbours: items that need the same skills, and are often asked just before or after
    it. An item that training never saw has only the first.

    Args:
        q: bool [items, skills].

    >>> guess, success = LogisticTraceLayer(torch.eye(1, dtype=torch.bool))(torch.zeros(1, 1))
    >>> round(guess.item(), 2), round(success.item(), 2)
    (0.23, 0.86)
    """

    # [_NEIGHBOURS, items] each: the item itself and its neighbours, and how often each was one.
    neighbours: Tensor
    times: Tensor

    def __init__(self, q: Tensor) -> None:
        super().__init__(q)
        easiness, gap, loading = (0.3, 0.5, 1.0), (3.0, 0.5, 0.7), (-0.7, 1.0, 0.2)
        self.effects = ItemEffects([easiness, gap, loading], [0.75, 0.7, 0.15], q)
        self.shared = nn.Parameter(torch.zeros_like(self.effects.own))
        self.register_buffer(
            "neighbours", torch.arange(len(q), device=q.device).int().repeat(_NEIGHBOURS, 1)
        )
        self.register_buffer("times", self.shared.new_zeros(_NEIGHBOURS, len(q)))
        self._rows = distinct_rows(q)[1]

    def forward(self, ability: Tensor) -> tuple[Tensor, Tensor]:
        shared: Tensor = self.shared
        near, times = self.neighbours.flatten().long(), self.times
        # A moving average over two steps of the graph, whose variance is at most 1.
        for power in 1, 2:
            weight = normalize(times, power, dim=0)
            shared = (columns(shared, near).view(-1, *times.shape) * weight).sum(1)
        easiness, gap, loading = (
            self.effects() + shared * shared.new_tensor([1.3, 1.5, 0.35])[:, None]
        )
        middle, half = easiness + loading.exp() * ability, softplus(gap) / 2
        return (middle - half).sigmoid(), (middle + half).sigmoid()

    def observe(self, responses: Responses) -> None:
        item, count = responses.item.long(), self.n_items
        alike = self._rows.to(item.device)[item].diff() == 0
        at = (alike & (responses.student.diff() == 0) & (item.diff() != 0)).nonzero()[:, 0]
        a, b = (concatenate(item[step], responses.sharded) for step in (at, at + 1))
        keys, times = torch.cat([a * count + b, b * count + a]).unique(return_counts=True)
        # By item, and then the commonest first. A hash settles ties.
        order = (keys // count + 1 / (1 + times + uniform(keys, "neighbours"))).argsort()
        own, rank = runs((keys // count).bincount())
        kept = rank < len(self.times) - 1
        cell, order = (rank[kept] + 1, own[kept]), order[kept]
        self.neighbours[cell] = (keys % count)[order].int()
        self.times.zero_()[cell] = times[order].to(self.times.dtype)
        self.times[0] = self.times[1]

    def penalty(self) -> Tensor:
        return self.effects.penalty() + self.shared.square().sum() / 2
