"""A simulated class's year of weekly quizzes, from a file for each to the report."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.commands import CLASS, IMPORTS
from benchmarks.measure import (
    FEW_RUNS,
    ONE_RUN,
    RUNS,
    Measurement,
    Side,
    cli,
    in_turns,
    peak,
    process,
)
from experiments.common.terms import Term, draw_term

QUIZZES, SKILLS, QUESTIONS = 30, 30, 9


def _year(folder: Path, students: int, quizzes: int) -> Side:
    """Each quiz is on a new skill and on two that came earlier, and has a Q of its own."""
    asked = (tuple((week - back) % SKILLS for back in (0, 1, 5)) for week in range(quizzes))
    term = Term(tuple((QUESTIONS, skills) for skills in asked), absent=0.05)
    made, files, qs = draw_term(term, 0, students), [], []
    folder.mkdir()
    for name, log in made.responses.to_frame().groupby("occasion"):
        answers = log.pivot(index="student", columns="item", values="correct")
        names = {item: f"Q{number}" for number, item in enumerate(answers.columns, 1)}
        q = made.q.to_frame().loc[answers.columns].rename(index=names)
        files.append(folder / f"{name}.csv")
        qs += ["--q", folder / f"{name}-q.csv"]
        answers.rename(columns=names).to_csv(files[-1])
        q.loc[:, q.any()].to_csv(qs[-1])
    return cli("diagnose", *files, *qs, "--out", folder / "out")


def run(quick: bool = False) -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        year = _year(Path(folder, "year"), CLASS, QUIZZES)
        ours, importing = in_turns(year, process("-c", IMPORTS), runs=ONE_RUN if quick else RUNS)
        work = f"{QUIZZES} quizzes, {SKILLS} skills, {CLASS} students, against the imports"
        yield Measurement(work, ours, importing, note=peak(ours))
        if quick:
            return
        grown = {
            "Four times the quizzes": (CLASS, 4 * QUIZZES),
            "Ten times the students": (10 * CLASS, QUIZZES),
            "A hundred times the students": (100 * CLASS, QUIZZES),
        }
        sides = (_year(Path(folder, name), *size) for name, size in grown.items())
        small, *others = in_turns(year, *sides, runs=FEW_RUNS)
        for name, large in zip(grown, others, strict=True):
            yield Measurement(f"{name}, against that year", large, small, note=peak(large))
