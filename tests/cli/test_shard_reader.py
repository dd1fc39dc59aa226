"""Processes that each read their own students of a Parquet log, played by threads."""

import json
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import cdtorch
from cdtorch.cli import shard_reader
from cdtorch.errors import recording
from cdtorch.io import ReadOptions
from cdtorch.io.grid import streamed
from cdtorch.io.grid.parquet import ParquetTable

SIZE = 3


@pytest.fixture
def read(monkeypatch, tmp_path):
    """Writes a log, and gives each process's shard and warnings, and the whole reading."""
    me, said, meeting = threading.local(), [None] * SIZE, threading.Barrier(SIZE, timeout=60)

    def all_gather_json(value, device):
        said[me.rank] = json.dumps(value)
        meeting.wait()
        heard = list(map(json.loads, said))
        meeting.wait()
        return heard

    monkeypatch.setattr(shard_reader, "rank_and_world_size", lambda: (me.rank, SIZE))
    monkeypatch.setattr(shard_reader, "all_gather_json", all_gather_json)
    monkeypatch.setattr(streamed, "_BATCH_ROWS", 17)
    path = Path(tmp_path, "log.parquet")

    def read(log, by=None, **options):
        def own(rank):
            me.rank = rank
            with recording() as warned:
                found = shard_reader.read_share(
                    path, ReadOptions(**options), None, torch.device("cpu")
                )
            return found, warned

        log.to_parquet(path, partition_cols=by, row_group_size=50)
        with ThreadPoolExecutor(SIZE) as pool:
            parts, warnings = zip(*pool.map(own, range(SIZE)), strict=True)
        return parts, warnings[0], lambda: cdtorch.read_responses(path, **options)

    return read


@pytest.fixture
def log():
    return cdtorch.simulate(31, 8, 2, missing=0.3).responses.to_frame()


def respelled(log):
    """One student and one item, each with a no-break space in the last rows alone."""
    log = log.replace({"student": {"s01": "Ann Lee"}, "item": {"item1": "item 1"}})
    late = [["Ann\xa0Lee", "item9", 1], ["s32", "item\xa01", 0]]
    return pd.concat([log, pd.DataFrame(late, columns=log.columns)], ignore_index=True)


FORMS = {
    "plain": lambda log: log,
    "shuffled": lambda log: log.sample(frac=1, random_state=0).reset_index(drop=True),
    "categories": lambda log: log.astype({"student": "category", "item": "category"})[20:],
    "numbers": lambda log: log.assign(student=99 - log["student"].str[1:].astype(int)),
    "repeats": lambda log: pd.concat([log, log[::7].assign(correct=0)], ignore_index=True),
    "rare items": lambda log: log.assign(
        item=log["item"].where(log.index % 40 > 0, log["student"])
    ),
    "look-alikes": respelled,
}


@pytest.mark.parametrize("form", FORMS)
def test_the_shares_make_up_the_whole(read, log, form):
    parts, _, whole = read(FORMS[form](log))
    whole = whole()
    assert all(part.sharded and part.items.equals(parts[0].items) for part in parts)
    assert all(abs(part.n_students - whole.n_students / SIZE) < 1 for part in parts)
    joined = pd.concat([part.to_wide() for part in parts])
    assert set(joined.columns) == set(whole.items)
    pd.testing.assert_frame_equal(joined[whole.items], whole.to_wide())


def test_points_weights_and_groups_reach_every_share(read, log):
    number = log["student"].str[1:].astype(int)
    log = log.assign(
        correct=log["correct"] + log.index % 2, w=number, form=np.where(number > 25, "b", "a")
    )
    parts, _, whole = read(log, maxima=2, weight_column="w", group_column="form")
    whole = whole()
    assert all(part.groups.categories.tolist() == ["a", "b"] for part in parts)
    for name in "points", "weights":
        assert torch.equal(torch.cat([getattr(part, name) for part in parts]), getattr(whole, name))


def test_a_note_gives_the_row_of_the_file(read, log):
    log.loc[150, "item"] = None
    _, warnings, whole = read(log)
    with recording() as expected:
        whole()
    assert "row 151" in expected[0] and warnings == [f"{expected[0]} (In share 3 of 3.)"]


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (
            lambda log: log.assign(correct=log["correct"] * (2 + (log.index > 150))),
            {"maxima": "observed"},
        ),
        (lambda log: log.assign(correct=log["correct"].where(log.index != 150, 7)), {}),
        (lambda log: log.assign(correct=log["correct"].where(log["item"] != "item3")), {}),
        (lambda log: log[log["student"] < "s03"], {}),
        (lambda log: log.pivot(index="student", columns="item", values="correct"), {}),
        (lambda log: log[:0], {}),
    ],
    ids=["top scores", "one bad cell", "an unanswered item", "two students", "wide", "empty"],
)
def test_all_read_the_whole_file_where_a_share_could_mislead(read, log, change, options):
    assert read(change(log), **options)[0] == (None,) * SIZE


@pytest.mark.parametrize("by", [["school"], ["student"], ["item"], ["school", "item"]], ids=str)
def test_the_shares_of_a_partitioned_folder_make_up_the_whole(read, log, by):
    parts, _, whole = read(log.assign(school=log["student"].str[1] + "x"), by)
    joined, whole = pd.concat([part.to_wide() for part in parts]), whole()
    assert whole.n_answers == len(log)
    pd.testing.assert_frame_equal(joined[whole.items], whole.to_wide())


def test_a_process_reads_only_the_partitions_that_hold_its_students(read, log, monkeypatch):
    batches, scans = ParquetTable.batches, Counter()

    def counted(table, group, rows, names=None):
        scans[group.keys["school"], str(names)] += rows == streamed._BATCH_ROWS
        return batches(table, group, rows, names)

    monkeypatch.setattr(ParquetTable, "batches", counted)
    log = log[log["student"] < "s31"]
    read(log.assign(school=(log["student"].str[1:].astype(int) - 1) // 5), ["school"])
    assert [scans[str(school), "None"] for school in range(6)] == [1] * 6
    assert [scans[str(school), "['item']"] for school in range(6)] == [1] * 6


def test_all_give_up_together_if_one_cannot_scan_its_partitions(read, log, monkeypatch):
    batches = ParquetTable.batches

    def failing(table, group, rows, names=None):
        if names and group is table.groups[-1]:
            raise OSError("Input/output error")
        return batches(table, group, rows, names)

    monkeypatch.setattr(ParquetTable, "batches", failing)
    assert read(log, ["item"])[0] == (None,) * SIZE
