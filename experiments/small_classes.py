"""In small simulated classes, are skills judged rightly, and is a sure verdict to be trusted?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cdtorch import Model, QMatrix, Responses
from cdtorch.selection.candidates import DEFAULT, MIN_STUDENTS_FOR_RIVALS
from experiments.common.classes import Design, draw_class, judged
from experiments.common.command import main
from experiments.common.run import FRACTION, Run, Tables
from experiments.common.steps import fit, model

USUAL = {
    f"{q}, {rule}": Design(q, rule)
    for q in ("mixed", "separate", "given")
    for rule in ("dina", "dino", "additive", "ability")
}
AWKWARD = {
    "A pre-test that nearly all fail": Design(threshold=(1.3, 2.2)),
    "A test that nearly all pass": Design(threshold=(-2.2, -1.3)),
    "An untaught skill": Design(untaught=True),
    "Uncorrelated skills": Design(correlation=(0, 0)),
    "A tenth of Q's cells wrong": Design(wrong_cells=0.1),
    "Noisy items": Design(slip=(0.2, 0.35), guess=(0.25, 0.4)),
    "Easy guessing": Design(slip=(0.05, 0.2), guess=(0.35, 0.65)),
    "A rule for each item": Design(rule="each"),
    "A third of answers blank": Design(missing=1 / 3),
}
# Classes of each usual design, by their students; and of each awkward one, which have 28.
CLASSES, AWKWARD_CLASSES = {10: 8, 28: 12, 100: 3, 300: 1}, 16
SHARE_RIGHT = "share-right"
MODELS = ("auto", "sd-dina", "dina", "esve-sd", SHARE_RIGHT)


def believe(unfitted: Model | str, responses: Responses, q: QMatrix, seed: int) -> list[float]:
    """Each student's probability of each skill. An undetermined one is a half."""
    if unfitted == SHARE_RIGHT:
        wide, needs = responses.to_wide(), q.to_frame()
        found = (wide.fillna(0) @ needs) / (wide.notna().astype(float) @ needs)
    else:
        found = fit(unfitted, responses, q, seed).diagnose(responses).mastery
    return found.fillna(0.5).to_numpy().ravel().round(5).tolist()


def _model(label: str, students: int, seed: int) -> Model | str:
    # There `auto` has no rival, so its held-out check would change nothing.
    if label == "auto" and students < MIN_STUDENTS_FOR_RIVALS:
        return model(DEFAULT, seed)
    return label if label == SHARE_RIGHT else model(label, seed)


def _settings(run: Run) -> Iterator[tuple[str, Design, int, int]]:
    for students, classes in run.size(CLASSES, {28: 1}).items():
        for name, design in run.size(USUAL, dict(list(USUAL.items())[:1])).items():
            yield name, design, students, classes
    for name, design in run.size(AWKWARD, dict(list(AWKWARD.items())[:1])).items():
        yield name, design, 28, AWKWARD_CLASSES


def measure(run: Run) -> Tables:
    fraction = next(run.splits(FRACTION)).q
    found: dict[tuple[str, int, str], list[np.ndarray]] = {}
    for name, design, students, classes in _settings(run):
        for seed in run.seeds(f"Classes of {students}: {name}", classes):
            made = draw_class(design, students, seed, fraction)
            for label in MODELS:
                unfitted = _model(label, students, seed)
                believed = run.cache(believe, unfitted, made.responses, made.q, seed)
                pair = np.array([believed, made.mastery.to_numpy().ravel()])
                for setting in (name, "usual") if name in USUAL else (name,):
                    found.setdefault((setting, students, label), []).append(pair)
    rows = [
        {"setting": setting, "students": students, "model": label, "classes": len(pairs)}
        | {"awkward": setting in AWKWARD, **judged(pairs)}
        for (setting, students, label), pairs in found.items()
    ]
    return {"small_classes": pd.DataFrame(rows)}


if __name__ == "__main__":
    raise SystemExit(main(measure))
