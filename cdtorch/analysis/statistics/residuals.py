"""How far the answers lie from the model: SRMSR for the test, and each item's fit."""

import math
from functools import partial

import pandas as pd
import torch
from torch import Tensor

from cdtorch.analysis.statistics.covariance import effective_share
from cdtorch.analysis.statistics.findings import Findings
from cdtorch.analysis.statistics.margins import Margins
from cdtorch.analysis.statistics.pairs import correlations
from cdtorch.data import Responses
from cdtorch.distributed import all_reduce_sum
from cdtorch.nn.latent import ClassModel
from cdtorch.training.e_steps import Enumeration

# Answers are sparse where an average pair of items is shared by less than this share of students.
SPARSE_SHARE = 0.5
# The noise that sparse answers add is taken at its one-sided 95% bound.
_NOISE_BOUND = 1.645
# Fisher's z has a variance of 1 / (students − this).
_FISHER = 3
# Among fewer students it is too far from normal.
_MIN_SHARED = 20
_NEARLY_ONE = 1 - 1e-9


def add_pair_fit(margins: Margins, found: Findings) -> None:
    """`srmsr`, `srmsr_by_chance`, and each item's `fit_p`, from the correlations of pairs."""
    observed, success, weights = correlations(margins.counts), margins.success, margins.weights
    mean = weights @ success
    spread = (mean * (1 - mean)).sqrt()
    implied = (success.T @ (weights[:, None] * success) - mean.outer(mean)) / spread.outer(spread)
    pairs, share = margins.pairs(), effective_share(margins.responses)
    defined = pairs & (observed - implied).isfinite()
    found.statistics |= {"srmsr": None, "srmsr_by_chance": None}
    if left_out := int(pairs.sum() - defined.sum()) or not defined.any():
        found.unavailable["srmsr"] = (
            f"{left_out:,} of {int(pairs.sum()):,} item pairs have no correlation, as their shared "
            "answers never vary, and are left out."
        )
    if defined.any():
        answering = all_reduce_sum((margins.responses.offsets.diff() > 0).sum(), margins.responses)
        gaps, shared = (observed - implied)[defined], margins.shared[defined] * share
        found.statistics |= _srmsr(gaps, shared, float(answering) * share)
    found.item_statistics["fit_p"] = _worst_pairs(
        observed, implied, margins.shared * share, defined | defined.T
    ).tolist()


def _srmsr(gaps: Tensor, shared: Tensor, students: float) -> dict[str, float]:
    """The root mean square of `gaps` [pairs], and about what a true model would score.

    With sparse answers each correlation rests on few students (`shared`), and their noise would
    pass for misfit. It is then taken out, down to that of the same students with no gaps.
    """
    freedom = (shared - 1).clamp(min=1)
    if shared.mean() >= SPARSE_SHARE * students:
        square, chance = float(gaps.square().mean()), float(freedom.reciprocal().mean())
    else:
        chance = 1 / max(students - 1, 1)
        added = (1 / float(freedom.mean()) - chance) * (1 + _NOISE_BOUND * math.sqrt(2 / len(gaps)))
        square = float(gaps.square() @ freedom / freedom.sum())
        square = max(square - added, min(square, chance))
    return {"srmsr": math.sqrt(square), "srmsr_by_chance": math.sqrt(chance)}


def _worst_pairs(observed: Tensor, implied: Tensor, shared: Tensor, defined: Tensor) -> Tensor:
    """[items]: the p value of each item's worst correlation, times the number that it has.

    Chen, de la Torre and Zhang (2013).
    """
    defined = defined & (shared >= _MIN_SHARED)
    ours, theirs = (r.clamp(-_NEARLY_ONE, _NEARLY_ONE).atanh() for r in (observed, implied))
    z = torch.where(defined, (ours - theirs).abs() * (shared - _FISHER).sqrt(), 0.0).amax(1)
    p = (torch.special.erfc(z / math.sqrt(2)) * defined.sum(1)).clamp(max=1)
    return torch.where(defined.any(1), p, torch.nan)


def item_rmsd(module: ClassModel, responses: Responses) -> Tensor:
    """[items]: the root mean square gap between each class's share right and its P(right)."""
    _, right, answered, _ = map(
        partial(all_reduce_sum, over=responses), Enumeration(module, responses).gather()
    )
    squares = torch.where(answered > 0, (right - answered * module.success()) ** 2 / answered, 0.0)
    return (squares.sum(0) / answered.sum(0)).sqrt()


def worst_steps(columns: dict[str, list[float | None]], parent: Tensor) -> dict[str, list[float]]:
    """Each item's fit, from that of its steps. `parent` (int64 [steps]) gives each one's item."""
    steps = pd.DataFrame(columns, parent.tolist(), dtype=float).groupby(level=0)
    found = {"rmsd": steps["rmsd"].max()} if "rmsd" in columns else {}
    if "fit_p" in columns:
        found["fit_p"] = (steps["fit_p"].min() * steps["fit_p"].count()).clip(upper=1)
    return {name: values.tolist() for name, values in found.items()}
