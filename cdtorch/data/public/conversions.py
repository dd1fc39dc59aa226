"""Published files to plain tables, in the layouts that our readers take."""

import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

Files = Mapping[str, Path]
# By file name without `.csv`. There is always `responses`.
Tables = dict[str, pd.DataFrame]

PARTS = ("train", "valid", "test")

# The R files call the skills Trait1, Trait2 and so on.
_FRACTION_SKILLS = (
    "Convert a whole number to a fraction",
    "Separate a whole number from a fraction",
    "Simplify before subtracting",
    "Find a common denominator",
    "Borrow from whole number part",
    "Column borrow to subtract the second numerator from the first",
    "Subtract numerators",
    "Reduce answers to simplest form",
)
_ECPE_SKILLS = ("Morphosyntactic rules", "Cohesive rules", "Lexical rules")
_PROBABILITY_SKILLS = ("complement", "independence", "classic_probability", "union")
# The first skill function in the manual of pks: a row for each item, and for its twin.
_PROBABILITY_Q = "0010 1000 0001 0100 1010 1010 0011 0011 0110 1100 1110 0111"
# ASSIST2015's subset: the fewest items of a student, then the shares answered of an item and of
# a student that must be passed.
_LEAST_ITEMS, _ITEM_SHARE, _STUDENT_SHARE = 8, 0.2, 0.5


def _exam(answers: np.ndarray, q: np.ndarray, skills: Sequence[str]) -> Tables:
    students = pd.RangeIndex(1, len(answers) + 1, name="student")
    items = pd.Index([f"Item{number:02}" for number in range(1, len(q) + 1)], name="item")
    return {
        "responses": pd.DataFrame(answers.astype("int8"), students, list(items)).reset_index(),
        "q": pd.DataFrame(q.astype("int8"), items, list(skills)).reset_index(),
    }


def _r_object(file: Path) -> Any:
    import rdata  # slow to import

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor for R class|Unknown encoding")
        return rdata.read_rda(file)[file.stem]


def _edmdata(files: Files, stem: str, skills: Sequence[str]) -> Tables:
    answers, q = (np.asarray(_r_object(files[f"{x}_{stem}.rda"])) for x in ("items", "qmatrix"))
    return _exam(answers, q, skills)


def _math1(files: Files, whole: bool = False) -> Tables:
    """The right-or-wrong items, or the `whole` exam in points."""
    about = pd.read_table(files["problemdesc.txt"])
    skills = pd.read_table(files["qnames.txt"])["Skill Names"].str.rstrip(",.").tolist()
    shares, q = np.loadtxt(files["data.txt"]), np.loadtxt(files["q.txt"])
    if not whole:
        objective = (about["Type"] == "Obj").to_numpy()
        return _exam(shares[:, objective], q[objective], skills)
    tables = _exam((shares * about["Full Score"].to_numpy()).round(), q, skills)
    return tables | {"maxima": tables["q"][["item"]].assign(maximum=about["Full Score"])}


def _probability(files: Files) -> Tables:
    """Twelve items before a lesson, and their twins after it. Some students left in between."""
    items = [f"p{test}{number:02}" for test in (1, 2) for number in range(1, 13)]
    scored = _r_object(files["probability.rda"])[[f"b{item[1:]}" for item in items]].to_numpy(float)
    student, item = np.nonzero(~np.isnan(scored))
    log = {"student": student + 1, "occasion": item // 12 + 1, "item": np.array(items)[item]}
    needs = [list(map(int, row)) for row in _PROBABILITY_Q.split()] * 2
    return {
        "responses": pd.DataFrame(log | {"correct": scored[student, item].astype("int8")}),
        "q": pd.DataFrame(needs, pd.Index(items, name="item"), _PROBABILITY_SKILLS).reset_index(),
    }


def _assist2009(files: Files) -> Tables:
    names = ["student", "item", "correct"]
    parts = {
        part: pd.read_csv(files[f"{part}.csv"], header=0, names=names).astype("int64")
        for part in PARTS
    }
    # An item can have several rows, with different skills. It needs them all.
    q = pd.read_csv(files["item.csv"], header=0, names=["item", "skill"])
    q = q.assign(skill=q["skill"].map(json.loads)).explode("skill").astype("int64")
    q = q.drop_duplicates().sort_values(["item", "skill"], ignore_index=True)
    return {"responses": pd.concat(parts.values(), ignore_index=True), "q": q, **parts}


def _ordered(files: Files) -> Tables:
    """A log that is split by student. The students are numbered afresh, as they come."""
    from scipy.sparse import load_npz  # slow to import

    names = {"user_id": "student", "item_id": "item", "correct": "correct"}
    parts = {p: pd.read_table(files[f"preprocessed_data_{p}.csv"]) for p in ("train", "test")}
    log = pd.concat(parts)[list(names)].rename(columns=names)
    log["student"] = pd.factorize(log["student"])[0] + 1
    item, skill = load_npz(files["q_mat.npz"]).nonzero()
    tables = {
        "responses": log,
        **{part: log[log.index.get_level_values(0) == part] for part in parts},
    }
    tables["q"] = pd.DataFrame({"item": item, "skill": skill})
    return {name: table.reset_index(drop=True) for name, table in tables.items()}


def _assist2015(files: Files) -> Tables:
    numbers = json.loads(files["skill.json"].read_text("utf-8"))
    problem_set = {str(number): int(name) for name, number in numbers.items()}
    rows: list[tuple[int, int, int]] = []
    for part in PARTS:
        text = files[f"assist2015_{part}1.csv"].read_text("utf-8")
        lines = [line.split(",") for line in text.splitlines()]
        for ids, items, outcomes in zip(lines[::3], lines[1::3], lines[2::3], strict=True):
            attempts = zip(items, outcomes, strict=True)
            rows += ((int(ids[1]), problem_set[item], int(right)) for item, right in attempts)
    log = pd.DataFrame(rows, columns=["student", "item", "correct"])
    log = log.sort_values("student", kind="stable", ignore_index=True)
    # Students practise until they succeed, so last attempts are nearly all right.
    return {"responses": log.drop_duplicates(["student", "item"]), "attempts": log}


def _assist2015_subset(files: Files) -> Tables:
    """The paper's rule, after dropping students with under 8 items: otherwise no item passes."""
    wide = _assist2015(files)["responses"].pivot(index="student", columns="item", values="correct")
    wide = wide[wide.count(axis=1) >= _LEAST_ITEMS]
    wide = wide.loc[:, wide.notna().mean() > _ITEM_SHARE]
    wide = wide[wide.notna().mean(axis=1) > _STUDENT_SHARE]
    return {"responses": wide.rename(columns=str).rename_axis(columns=None).reset_index()}


CONVERSIONS: dict[str, Callable[[Files], Tables]] = {
    "fraction": lambda files: _edmdata(files, "fractions", _FRACTION_SKILLS),
    "ecpe": lambda files: _edmdata(files, "ecpe", _ECPE_SKILLS),
    "math1": _math1,
    "math1-scores": lambda files: _math1(files, whole=True),
    "assist2009": _assist2009,
    "assist2015": _assist2015,
    "assist2015-subset": _assist2015_subset,
    "assist2009_ordered": _ordered,
    "statics": _ordered,
    "probability": _probability,
}
