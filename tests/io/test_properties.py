"""Simulated classes, written in random combinations of forms, and then damaged."""

import csv
import io
import random
from contextlib import suppress

import numpy as np
import pytest

from cdtorch.errors import InputError
from cdtorch.io import ReadOptions, as_ids, match_q, read_answers, read_pairs, read_q_table
from tests.io.helpers import patterns, save_workbook

STUDENTS = ["007", "7", "NA", "Zoë", "Doe, Ann", "O'Neil", "12", "s 1", "René", "1", "0", "Bo"]
ITEMS = [
    [f"Q{item}" for item in range(1, 8)],
    [str(item) for item in range(1, 8)],
    ["1a", "1b", "2", "3", "4_1", "5", "10"],
    ["décimales", "adding up", "halves", "thirds", "area", "angles", "ratio"],
]
SPELLINGS = [("0", "1"), ("0.0", "1.0"), ("0,0", "1,0"), ("false", "TRUE"), ("Wrong", "Right")]


def write(rows, rng, folder):
    """Save rows under a title or not, as a workbook or as text of any kind."""
    if rng.random() < 0.3:
        rows = [["Test 3, class 7b"], *[[]] * rng.randint(0, 2), *rows]
    if rng.random() < 0.2:
        rows = [["", *row] for row in rows]
    if rng.random() < 0.12:
        return save_workbook(folder / "file.xlsx", Marks=rows)
    if rng.random() < 0.5:
        width = max(map(len, rows)) + rng.randint(0, 1)
        rows = [[*row, *[""] * (width - len(row))] for row in rows]
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(rows)
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    (folder / "file.csv").write_bytes(text.getvalue().encode(encoding))
    return folder / "file.csv"


def random_class(rng, folder):
    """A file, its options, and each student's answers by item."""
    students = rng.sample(STUDENTS, rng.randint(1, len(STUDENTS)))
    items = rng.choice(ITEMS)[: rng.randint(1, 7)]
    truth = {student: {item: rng.choice("00111.") for item in items} for student in students}
    truth[students[0]][items[0]] = "1"
    gap, options = rng.choice(["", "NA", "-", ".", "-99"]), {}
    if gap == "-99":
        options["missing"] = -99
    wrong, right = rng.choice(SPELLINGS)
    if rng.random() < 0.2:
        wrong, right, options["key"] = "c", "B", dict.fromkeys(items, "b")
    cell = {"0": wrong, "1": right, ".": gap}
    if rng.random() < 0.3:
        rows = [[s, item, cell[truth[s][item]], "unit 1"] for s in students for item in items]
        rng.shuffle(rows)
        order = rng.sample(range(4), 4)
        rows = [[row[at] for at in order] for row in [["user_id", "Item", "score", "unit"], *rows]]
        return write(rows, rng, folder), ReadOptions(**options), truth
    rows = [[rng.choice(["student", "Name", "ID"]), *items]]
    rows += [[student, *(cell[truth[student][item]] for item in items)] for student in students]
    totals = [str([*truth[student].values()].count("1")) for student in students]
    if rng.random() < 0.3:
        rows = [[*row, total] for row, total in zip(rows, ["Total", *totals], strict=True)]
    if rng.random() < 0.3:
        rows = [[row[0], "7b" if at else "Class", *row[1:]] for at, row in enumerate(rows)]
    if rng.random() < 0.3:
        rows.append(["Mean", *["0.5"] * (len(rows[0]) - 1)])
    if rng.random() < 0.2:
        rows = [[*row, "", "1" if at else items[0]] for at, row in enumerate(rows)]
    return write(rows, rng, folder), ReadOptions(**options), truth


def random_q(rng, folder):
    """A file, and each item's skills."""
    items = rng.choice(ITEMS[:3])[: rng.randint(1, 7)]
    skills = ["add", "carry over", "décimales", "borrow"][: rng.randint(1, 4)]
    truth = {item: set(rng.sample(skills, rng.randint(1, len(skills)))) for item in items}
    no, yes = rng.choice([*SPELLINGS[:4], ("", "x"), ("", "1")])
    rows = [[item, *(yes if skill in truth[item] else no for skill in skills)] for item in items]
    rows = rng.choice(
        [
            [["item", *skills], *rows],
            [list(row) for row in zip(["skill", *skills], *rows, strict=True)],
            [
                ["item", "skill"],
                *([item, skill] for item in items for skill in sorted(truth[item])),
            ],
            [["Question", "Skills"], *([item, "; ".join(sorted(truth[item]))] for item in items)],
        ]
    )
    return write(rows, rng, folder), truth


@pytest.mark.parametrize("batch", range(4))
def test_any_combination_of_forms_gives_the_same_answers(tmp_path, batch):
    for seed in range(100 * batch, 100 * batch + 100):
        path, options, truth = random_class(random.Random(seed), tmp_path)
        table = read_answers(path, options)
        found = {s: dict(zip(table.items, row, strict=True)) for s, row in patterns(table).items()}
        assert found == truth, seed


def test_any_combination_of_forms_gives_the_same_q(tmp_path):
    for seed in range(250):
        path, truth = random_q(random.Random(seed), tmp_path)
        q = match_q(read_q_table(path), as_ids(truth))
        found = {item: set(q.skills[row]) for item, row in zip(q.items, q.matrix, strict=True)}
        assert found == truth, seed


def damage(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 6)):
        at = rng.randrange(len(data) + 1)
        junk = [b"", b"\n", b",", b'"', b" ", b";", b"\t", b"Key", b"Max", b"9", rng.randbytes(2)]
        data[at : at + rng.choice([0, 1, 1, 8, 60])] = rng.choice(junk)
    return bytes(data[: rng.choice([None, None, rng.randrange(len(data) + 1)])])


@pytest.mark.parametrize("batch", range(3))
def test_a_damaged_file_gives_a_sound_result_or_our_own_error(tmp_path, batch):
    read = 0
    for seed in range(100 * batch, 100 * batch + 100):
        rng = random.Random(seed)
        path = rng.choice([random_class, random_q])(rng, tmp_path)[0]
        path.write_bytes(damage(path.read_bytes(), rng))
        with suppress(InputError):
            assert list(read_pairs(path).columns) == ["student", "item"]
        with suppress(InputError):
            q = read_q_table(path)
            assert q.matrix.shape == (len(q.items), len(q.skills)) and q.items.is_unique, seed
        for options in {}, rng.choice([{"key": path}, {"pass_mark": 1, "attempt": "last"}]):
            with suppress(InputError):
                table = read_answers(path, ReadOptions(**options))
                assert table.students.is_unique and table.items.is_unique, seed
                assert len(table.offsets) == len(table.students) + 1, seed
                assert table.offsets[-1] == len(table.item) == len(table.correct), seed
                student = np.repeat(np.arange(len(table.students)), np.diff(table.offsets))
                assert (np.diff(student * len(table.items) + table.item) > 0).all(), seed
                read += 1
    assert read > 10
