"""The published files, converted, against the same data as plain CSV."""

import pandas as pd
import pytest

import cdtorch
from cdtorch import datasets
from cdtorch.errors import recording

PLAIN = {
    "fraction": {"responses": "fraction/responses", "q": "fraction/q"},
    "ecpe": {"responses": "ecpe/responses", "q": "ecpe/q"},
    "math1": {"responses": "math1/responses", "q": "math1/q"},
    "math1-scores": {name: f"math1_scores/{name}" for name in ("responses", "q", "maxima")},
    "assist2009": {name: f"assist2009/{name}" for name in ("train", "valid", "test", "q")},
    "assist2015-subset": {"responses": "assist2015/subset"},
    **{
        log: {name: f"{log}/{name}" for name in ("train", "test", "q")}
        for log in ("assist2009_ordered", "statics")
    },
    "probability": {"responses": "probability/log", "q": "probability/q"},
}


@pytest.mark.parametrize("name", PLAIN)
def test_files_equal_the_plain_csvs(published, tmp_path, name):
    written = {file.stem: file for file in datasets.get(name, tmp_path / "out")}
    for stem, plain in PLAIN[name].items():
        expected = pd.read_csv(published / f"{plain}.csv")
        pd.testing.assert_frame_equal(pd.read_csv(written[stem]), expected)


@pytest.mark.parametrize("name", datasets.list().index)
def test_loaded_sizes_are_the_listed_ones(published, offline, name):
    with recording() as warned:
        loaded = datasets.load(name)
    listed, responses = datasets.list().fillna({"skills": 0}).loc[name], loaded.responses
    skills = loaded.q.n_skills if loaded.q else 0
    sizes = [responses.n_students, responses.n_items, skills, responses.n_answers]
    assert sizes == listed[["students", "items", "skills", "answers"]].tolist()
    assert not warned
    assert not offline.exists()


def test_published_parts_share_their_ids(published):
    loaded = datasets.load("assist2009")
    assert list(loaded.parts) == ["train", "valid", "test"]
    for name, part in loaded.parts.items():
        plain = cdtorch.read_responses(published / f"assist2009/{name}.csv")
        ours, theirs = (set(r.to_frame().itertuples(index=False)) for r in (part, plain))
        assert ours == theirs
        assert part.students.equals(loaded.responses.students)
        assert part.items.equals(loaded.q.items)


def test_assist2015_keeps_every_attempt_in_order(published, tmp_path):
    datasets.get("assist2015", tmp_path)
    attempts, first = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("attempts", "responses"))
    assert len(attempts) == 683_801
    expected = attempts.groupby(["student", "item"], sort=False, as_index=False).first()
    pd.testing.assert_frame_equal(first, expected)


def test_probability_has_its_two_occasions(published):
    log = datasets.load("probability").responses.to_frame()
    assert log.groupby("occasion")["student"].nunique().to_dict() == {"1": 504, "2": 345}
