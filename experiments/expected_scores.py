"""In classes of 28, how near are expected scores to the truth, and to answers that were hidden?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import torch

import cdtorch
from cdtorch import QMatrix, Responses
from cdtorch.data.splits import answer_draws
from cdtorch.selection.candidates import DEFAULT
from experiments.common.classes import SURE, Design, draw_class, judged
from experiments.common.command import main
from experiments.common.run import FRACTION, Run, Tables
from experiments.common.scores import KINDS, as_true_or_false, draw_scored_class
from experiments.common.steps import fit, model
from experiments.small_classes import believe

STUDENTS, STANDARD = 28, 60
SIMULATED_CLASSES, REAL_CLASSES, TRUE_OR_FALSE_CLASSES = 24, 12, 60
REAL = (FRACTION, "ecpe", "math1")


def diagnosed(responses: Responses, q: QMatrix, seed: int) -> dict[str, dict]:
    """The default model's tables of scores and gaps."""
    found = fit(model(DEFAULT, seed), responses, q, seed).diagnose(responses)
    tables = {
        "scores": found.expected_scores(STANDARD),
        "skills": found.skill_scores(STANDARD),
        "gaps": found.gaps(),
    }
    return {name: table.round(5).to_dict("list") for name, table in tables.items()}


def _rms(error: pd.Series) -> float:
    return float((error**2).mean() ** 0.5)


def _sure(chance: pd.Series) -> pd.Series:
    return (chance - 0.5).abs() >= SURE - 0.5


def _simulated(run: Run) -> Iterator[dict[str, object]]:
    found: dict[str, list[pd.DataFrame]] = {kind: [] for kind in run.size(KINDS, KINDS[:1])}
    for kind, classes in found.items():
        for seed in run.seeds(f"Expected scores: {kind}", SIMULATED_CLASSES):
            made, truth = draw_scored_class(kind, STUDENTS, seed)
            scores = run.cache(diagnosed, made.responses, made.q, seed)["scores"]
            classes.append(pd.DataFrame(scores).assign(truth=truth.ravel()))
    for kind, classes in (found | {"all": [c for own in found.values() for c in own]}).items():
        cells = pd.concat(classes)
        sure, wrong = _sure(cells.below), (cells.below > 0.5) != (cells.truth < STANDARD / 100)
        yield {
            "kind": kind,
            "expected": _rms(cells.expected - cells.truth),
            "share_right": _rms(cells.share_right - cells.truth),
            "held": cells.truth.between(cells.low, cells.high).mean(),
            "sure": sure.mean(),
            "sure_wrong": wrong[sure].mean(),
        }


def _foretold(run: Run, responses: Responses, q: QMatrix, seed: int) -> dict[str, float]:
    """Each forecast's error, over the skills on which a student has answers in both halves."""
    draws = pd.Series(answer_draws(responses, seed, "half").numpy())
    first = torch.tensor((draws.groupby(responses.student.numpy()).rank(pct=True) <= 0.5).tolist())
    seen, hidden = responses.keep_answers(first), responses.keep_answers(~first)
    scores = pd.DataFrame(run.cache(diagnosed, seen, q, seed)["scores"])
    needs, wide = q.to_frame(), hidden.to_wide()
    later = (wide.fillna(0) @ needs) / (wide.notna().astype(float) @ needs)
    cells = scores.join(later.stack().rename("later"), ["student", "skill"]).dropna()
    total = cells.student.map(seen.to_wide().mean(axis=1))
    lead = (cells.share_right - total).groupby(cells.skill).transform("mean")
    forecasts = {
        "expected": cells.expected,
        "share_right": cells.share_right,
        "total": total,
        "total_and_skill": (total + lead).clip(0, 1),
    }
    return {name: _rms(forecast - cells.later) for name, forecast in forecasts.items()}


def _real(run: Run) -> Iterator[dict[str, object]]:
    for name in REAL:
        data = run.data(name)
        for seed in run.seeds(f"Expected scores: classes from {name}", REAL_CLASSES):
            chosen = np.random.default_rng(seed).permutation(data.responses.n_students)[:STUDENTS]
            own, q = cdtorch.data.align(
                data.responses.take_students(torch.from_numpy(chosen)), data.q
            )
            tables = run.cache(diagnosed, own, q, seed)
            scores, skills, gaps = (pd.DataFrame(tables[n]) for n in ("scores", "skills", "gaps"))
            yield {
                "data": name,
                "seed": seed,
                **_foretold(run, own, q, seed),
                "skills_sure": (gaps.lack + gaps.have).sum() / len(scores),
                "lack_range": (gaps.high - gaps.low).mean(),
                "scores_sure": _sure(scores.below).mean(),
                "below_range": (skills.below_high - skills.below_low).mean(),
            }


def _true_or_false(run: Run) -> Iterator[dict[str, object]]:
    found: dict[str, list[np.ndarray]] = {"key": [], "marks": []}
    for seed in run.seeds("True-or-false tests", TRUE_OR_FALSE_CLASSES):
        design = Design(("mixed", "separate")[seed % 2], guess=(0.45, 0.55))
        made = draw_class(design, STUDENTS, seed)
        readings = as_true_or_false(made.responses, np.random.default_rng(seed)), made.responses
        for (reading, pairs), answers in zip(found.items(), readings, strict=True):
            believed = run.cache(_believe, reading, answers, made.q, seed)
            pairs.append(np.array([believed, made.mastery.to_numpy().ravel()]))
    for reading, pairs in found.items():
        yield {"reading": reading, **judged(pairs)}


def _believe(reading: str, responses: Responses, q: QMatrix, seed: int) -> list[float]:
    """The `reading` tells the cache apart two sets of answers that have the same marks."""
    return believe(model(DEFAULT, seed), responses, q, seed)


def measure(run: Run) -> Tables:
    return {
        "scores_simulated": pd.DataFrame(_simulated(run)),
        "scores_real": pd.DataFrame(_real(run)),
        "true_or_false": pd.DataFrame(_true_or_false(run)),
    }


if __name__ == "__main__":
    raise SystemExit(main(measure))
