"""Expected scores: the share of the marks to expect on each skill's items, against a standard."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import torch
from torch import Tensor

from cdtorch.analysis.bank import ItemBank
from cdtorch.analysis.gaps import count_gaps
from cdtorch.analysis.verdicts import FIRM, Verdicts, verdicts_of
from cdtorch.distributed import Total, alone
from cdtorch.inference.posterior import Posterior, count_variance
from cdtorch.inference.scores import item_weights, logit_at, midpoints, place_of

# A model without draws predicts every item for every student, which a large bank makes too slow.
MOST_ITEMS = 200
NO_FORECAST = f"With over {MOST_ITEMS} questions, only the model sd-bayes gives expected scores."
_PAIRS = 2**18


def forecast(bank: ItemBank, posterior: Posterior) -> Tensor | None:
    """[S, skills]: the expected scores, from the model's prediction for every item."""
    if (items := bank.q.n_items) > MOST_ITEMS:
        return None
    pairs = torch.arange(len(posterior.at) * items, device=posterior.at.device).split(_PAIRS)
    chances = torch.cat([posterior.forecast(pair // items, pair % items) for pair in pairs])
    marks = item_weights(posterior.responses, bank.estimator.sample.item_answers)
    weights = bank.q.matrix * marks[:, None]
    return (chances.double().view(-1, items) @ (weights / weights.sum(0))).clamp_(0, 1)


def mean_score(cdf: Tensor) -> Tensor:
    """[...]: the mean of the scores whose distribution is `cdf` [..., edges]."""
    return cdf.diff().mul_(midpoints(cdf.device).sigmoid()).sum(-1).double()


def _quantile(cdf: Tensor, chance: float) -> Tensor:
    """[...]: the score that is so likely to exceed the true one."""
    edge = torch.searchsorted(cdf, cdf.new_full((*cdf.shape[:-1], 1), chance))
    edge = edge.sub_(1).clamp_(0, cdf.shape[-1] - 2)
    under, over = cdf.gather(-1, edge), cdf.gather(-1, edge + 1)
    return logit_at(edge + (chance - under) / (over - under))[..., 0].sigmoid().double()


def _at(by_edge: Tensor, standard: float) -> Tensor:
    """[...]: values that are given at each edge [..., edges], at a `standard` between them."""
    edge, past = divmod(float(place_of(by_edge.new_tensor(standard).logit())), 1)
    return by_edge[..., int(edge)].lerp(by_edge[..., int(edge) + 1], past).double()


@dataclass(frozen=True)
class ExpectedScores:
    """Of a class. The tensors are those of `Reductions`, and a standard is a share from 0 to 1."""

    bank: ItemBank
    evidence: Tensor
    marks: Tensor
    expected: Tensor | None
    cdf: Tensor | None
    counts: Tensor | None
    total: Total = alone
    _reaching: dict[float, Tensor] = field(default_factory=dict, repr=False)

    def reaching(self, standard: float) -> Tensor:
        """[students, skills]: the chance of a score at or above the standard. With no
        distribution, 1 or 0 by the expected score, and with none of those a half."""
        if self.cdf is not None:
            if standard not in self._reaching:
                # Only the last is kept: a plan asks for one standard many times over.
                self._reaching.clear()
                self._reaching[standard] = 1 - _at(self.cdf, standard).nan_to_num_(0).clamp_(0, 1)
            return self._reaching[standard]
        if self.expected is None:
            return torch.full_like(self.marks[..., 0], 0.5)
        return (self.expected >= standard).double()

    def verdicts(self, standard: float) -> Verdicts:
        """Who reaches the standard (`has`) and who does not (`lacks`), by the rule for skills."""
        found = verdicts_of(self.bank, self.reaching(standard), self.evidence)
        return found._replace(firm=found.firm & (self.cdf is not None))

    def gaps(self, standard: float, among: Tensor) -> dict[str, Tensor]:
        """`count_gaps`, for those of `among` (bool [students]) who are below the standard."""
        variance = None if self.counts is None else count_variance(_at(self.counts, standard))
        return count_gaps(
            self.verdicts(standard), among, self.reaching(standard), variance, self.total
        )

    def table(self, standard: float) -> Iterator[tuple[str, Tensor]]:
        """The columns of `Diagnosis.expected_scores`, [students, skills] each."""
        blank, cdf = torch.full_like(self.marks[..., 0], torch.nan), self.cdf
        yield "share_right", self.marks[..., 0] / self.marks[..., 1]
        yield "expected", blank if self.expected is None else self.expected
        yield "low", blank if cdf is None else _quantile(cdf, 1 - FIRM)
        yield "high", blank if cdf is None else _quantile(cdf, FIRM)
        yield "below", blank if cdf is None else 1 - self.reaching(standard)

    def by_skill(self, standard: float, among: Tensor) -> dict[str, Tensor]:
        """The columns of `Diagnosis.skill_scores`, [skills] each."""
        met, gaps = self.evidence.any(1) & among[:, None], self.gaps(standard, among)
        earned, possible, _ = self.total(self.marks[among].sum(0)).unbind(1)
        blank = torch.full_like(earned, torch.nan)
        found = dict.fromkeys(("expected", "below", "below_low", "below_high"), blank)
        if self.expected is not None:
            found["expected"] = self.total(self.expected.where(met, 0).sum(0)) / self.total(
                met.sum(0)
            )
            found["below"] = gaps["expected"].round().long()
        if self.cdf is not None:
            found["below_low"], found["below_high"] = gaps["low"], gaps["high"]
        return {"share_right": earned / possible} | found
