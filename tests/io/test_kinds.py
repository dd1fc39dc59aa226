"""Simulated classes in random combinations of awkward kinds: each is read exactly, or refused."""

import bz2
import csv
import gzip
import io
import lzma
import pkgutil
import random
import zipfile
from dataclasses import dataclass, field

import pandas as pd
import pyreadstat
import pytest

from cdtorch.errors import InputError
from cdtorch.io import Layout, ReadOptions, as_ids, match_q, read_answers, read_q_table
from cdtorch.io.detect import exports
from tests.io.exports import WRITERS
from tests.io.helpers import save_workbook, shares

STUDENTS = ["007", "7", "NA", "Zoë", "Doe, Ann", "O'Neil", "s 1", "René", "Bo", "1234", "Al Roe"]
ITEMS = [
    [f"Q{item}" for item in range(1, 9)],
    [f"Item {item:02}" for item in range(1, 9)],
    ["1a", "1b", "2", "3", "4_1", "5", "6", "10"],
    ["décimales", "adding up", "halves", "thirds", "area", "angles", "ratio", "rounding"],
]
LIKE_DETAILS = ["white", "girl", "school", "total", "age", "date", "class", "score"]
SPELLINGS = [("0", "1"), ("0,0", "1,0"), ("faux", "juste"), ("fallo", "acierto"), ("错", "对")]
SPELLINGS += [("×", "○"), ("X", "O"), ("Yanlış", "Doğru"), ("-", "+"), ("False", "True")]
LEGACY = {"错": "gbk", "×": "shift_jis", "Yanlış": "cp1254"}


@dataclass
class Class:
    """Made-up scores, None for not answered, and the file that is being made of them."""

    students: list
    items: list
    maxima: list
    scores: list
    options: dict = field(default_factory=dict)
    sheets: dict = field(default_factory=dict)
    encodings: tuple = ("utf-8", "utf-8-sig", "utf-16", "cp1252")
    q_items: list | None = None
    keeps_ids: bool = True
    plain: bool = False

    def expected(self):
        rows = ([s and s / m for s, m in zip(own, self.maxima, strict=True)] for own in self.scores)
        return list(rows)


def draw(rng, partial=False, worth=(1,)):
    students = rng.sample(STUDENTS, rng.randint(3, len(STUDENTS)))
    items = rng.choice(ITEMS)[: rng.randint(4, 8)]
    maxima = [rng.choice(worth) for _ in items]
    scores = [
        [rng.choice([0, 0, full, full, full, None, *[full / 2] * partial]) for full in maxima]
        for _ in students
    ]
    scores[0], scores[1][0] = list(maxima), 0
    return Class(students, items, maxima, scores)


def cells(made, spell):
    return [["" if s is None else spell(s, at) for at, s in enumerate(own)] for own in made.scores]


def gradebook(made, rng, body):
    rows = [[rng.choice(["student", "Name", "ID"]), *made.items]]
    rows += [[student, *own] for student, own in zip(made.students, body, strict=True)]
    if rng.random() < 0.3:
        name = rng.choice(["Gender (1=F)", "Sex", "female"])
        rows = [[row[0], at % 2 if at else name, *row[1:]] for at, row in enumerate(rows)]
    if rng.random() < 0.2:
        rows = [[*row[:-1], at % 2 if at else "calculator", row[-1]] for at, row in enumerate(rows)]
        made.options["ignore"] = "calculator"
    return rows


def log(made, rng, body):
    rows = [
        [student.replace(" ", rng.choice(" \xa0")), "add", item, cell]
        for student, own in zip(made.students, body, strict=True)
        for item, cell in zip(made.items, own, strict=True)
    ]
    rows[:: len(made.items)] = [
        [s, *r[1:]] for s, r in zip(made.students, rows[:: len(made.items)], strict=True)
    ]
    made.encodings = ("utf-8", "utf-16")
    return [["user_id", "skill_name", "problem_id", "score"], *rows]


def scored(rng, folder):
    made, (wrong, right) = draw(rng), rng.choice(SPELLINGS)
    if wrong in LEGACY:
        made.students = [f"s{at}" for at in range(len(made.students))]
        made.items = ITEMS[0][: len(made.items)]
        made.encodings = ("utf-8", LEGACY[wrong])
    body = cells(made, lambda score, _: right if score else wrong)
    if rng.random() < 0.3:
        return made, log(made, rng, body)
    if rng.random() < 0.3 and wrong not in LEGACY:
        made.items = made.q_items = rng.sample(LIKE_DETAILS, len(made.items))
    elif rng.random() < 0.4 and made.items[0] != "décimales":
        made.q_items = [
            f"Question {item.removeprefix('Q').removeprefix('Item ')}" for item in made.items
        ]
        made.items = [f"{item}. What is {at} + 4?" for at, item in enumerate(made.items)]
    made.plain = made.items[0] == "Q1" and wrong == "0"
    return made, gradebook(made, rng, body)


def marks(rng, folder):
    made = draw(rng, partial=True, worth=(1, 2, 3, 5))
    comma = rng.choice(".,")
    body = cells(made, lambda score, _: f"{score:g}".replace(".", comma))
    place = rng.choice(["heading", "row", "above", "option", "observed", "nowhere"])
    if place in ("option", "observed"):
        by_item = dict(zip(made.items, made.maxima, strict=True))
        made.options["maxima"] = by_item if place == "option" else place
        return made, rng.choice([gradebook, log])(made, rng, body)
    if place == "heading":
        made.items = [
            f"{item} ({full} pts)" for item, full in zip(made.items, made.maxima, strict=True)
        ]
    rows = gradebook(made, rng, body)
    by_item = dict(zip(made.items, made.maxima, strict=True))
    if place in ("row", "above"):
        rows.insert(place == "row", ["Max points", *(by_item.get(h, "") for h in rows[0][1:])])
    return made, rows


def choose(made, rng, letters):
    """A key, and options that give the class's scores."""
    key = [rng.choice(letters) for _ in made.items]
    return key, cells(
        made, lambda score, at: key[at] if score else rng.choice(letters.replace(key[at], ""))
    )


def options(rng, folder):
    made = draw(rng)
    key, body = choose(made, rng, rng.choice(["ABCD", "abcde", "1234"]))
    by_item = dict(zip(made.items, key, strict=True))
    place = rng.choice(["option", "row", "above", "last", "sheet", "column"])
    if place == "column":
        rows = zip(made.items, key, *body, strict=True)
        return made, [["Question", "Correct answer", *made.students], *map(list, rows)]
    if place == "option":
        made.options["key"], made.students[1] = by_item, "Key"
    elif place == "sheet":
        made.sheets["Key"] = [["key"], *([option] for option in key)]
    rows = gradebook(made, rng, body)
    if place in ("row", "above", "last"):
        at = {"row": 1, "above": 0, "last": len(rows)}[place]
        rows.insert(at, ["Key", *(by_item.get(heading, "") for heading in rows[0][1:])])
    return made, rows


def versions(rng, folder):
    made = draw(rng)
    key, body = choose(made, rng, "ABCD")
    orders = {"A": list(range(len(key))), "B": rng.sample(range(len(key)), len(key))}
    lines = [["version", "position", "item", "key"]]
    for version, order in orders.items():
        lines += [[version, place + 1, made.items[at], key[at]] for place, at in enumerate(order)]
    made.options["key"] = save_workbook(folder / "key.xlsx", Key=lines)
    if rng.random() < 0.9:
        made.options["version_column"] = "Form"
    rows = [["name", "Form", *(f"Q{place + 1}" for place in range(len(key)))]]
    for at, (student, own) in enumerate(zip(made.students, body, strict=True)):
        rows.append([student, "AB"[at % 2], *(own[item] for item in orders["AB"[at % 2]])])
    return made, rows


def exported(rng, folder, name=None):
    name = name or rng.choice(list(WRITERS))
    states_maxima = name.split()[0] in ("blackboard", "canvas", "google_forms", "gradescope")
    made = draw(rng, partial=states_maxima, worth=(1, 2, 5))
    return made, WRITERS[name](made.students, made.maxima, made.scores)


def scanned(rng, folder):
    made = draw(rng)
    made.scores[2] = [None] * len(made.items)
    made.students = [str(id) for id in rng.sample(range(600, 50_000), len(made.students))]
    key, body = choose(made, rng, rng.choice(["ABCD", "abcd", "1234"]))
    if rng.random() < 0.7:
        made.options["key"] = key
    else:
        body = cells(made, lambda score, _: str(score))
    before, after = rng.choice(["", "1 ", "SCH01 0 "]), rng.choice(["", "", " 1"])
    lines = [
        f"{before}{student:<7}{''.join(cell or ' ' for cell in own)}{after}"
        for student, own in zip(made.students, body, strict=True)
    ]
    return made, "\n".join(line.rstrip() if rng.random() < 0.2 else line for line in lines)


def triples(rng, folder):
    made = draw(rng)
    made.keeps_ids, lines = rng.random() < 0.5, []
    for student, own in zip(made.students, made.scores, strict=True):
        own[0] = own[0] or 0
        met = [at for at, score in enumerate(own) if score is not None]
        lines.append([student if made.keeps_ids else len(met) + 1])
        lines += [[at + 1 for at in met] + [1], [own[at] for at in met] + [1 - own[0]]]
    return made, lines


def store(made, rows, rng, folder):
    """Save the rows in any container that can hold them."""
    if isinstance(rows, str):
        data = rows.encode()
    elif made.plain and rng.random() < 0.7:
        return store_typed(rows, rng, folder)
    elif made.sheets or rng.random() < 0.1:
        return save_workbook(folder / "file.xls", Marks=rows, **made.sheets)
    else:
        text = io.StringIO()
        title = [["Unit test"], []] if len(rows[0]) > 1 and rng.random() < 0.2 else []
        csv.writer(text, delimiter=rng.choice(",;\t")).writerows([*title, *rows])
        data = text.getvalue().encode(rng.choice(made.encodings))
    path = folder / "file.csv"
    if rng.random() < 0.1:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("class/file.csv", data)
    else:
        path.write_bytes(
            rng.choice([bytes] * 9 + [gzip.compress, bz2.compress, lzma.compress])(data)
        )
    return path


def store_typed(rows, rng, folder):
    names = [name.split()[0] for name in rows[0]]
    frame = pd.DataFrame(rows[1:], columns=names).set_index(names[0])
    frame = frame.map(lambda cell: float(str(cell).replace(",", ".") or "nan")).reset_index()
    form = rng.choice(["sav", "dta", "parquet"])
    path = folder / f"file.{form}"
    if form == "sav":
        pyreadstat.write_sav(
            frame.fillna(9), path, missing_ranges={name: [9] for name in names[1:]}
        )
    elif form == "dta":
        pyreadstat.write_dta(frame, path)
    else:
        frame.to_parquet(path)
    return path


KINDS = [scored, marks, options, versions, exported, scanned, triples]


def read_exactly(made, path, rng):
    """Whether the file was read. If it was, it must be exact, and the same by its layout."""
    q = None
    if made.q_items:
        needs = [[item, f"skill {at}"] for at, item in enumerate(made.q_items)]
        q = read_q_table([["item", "skill"], *rng.sample(needs, len(needs))])
    try:
        table = read_answers(path, ReadOptions(**made.options), q)
    except InputError:
        return False
    found = shares(table)
    if made.options.get("version_column"):
        found = found[:, table.items.get_indexer(made.items)]
    assert found.tolist() == made.expected()
    assert not made.keeps_ids or table.students.equals(as_ids(made.students))
    if q is not None:
        matched = match_q(q, table.items)
        assert [*matched.skills[matched.matrix.argmax(1)]] == [skill for _, skill in needs]
    again = read_answers(path, ReadOptions(layout=Layout.from_json(table.layout.to_json())))
    assert shares(again).tolist() == shares(table).tolist()
    assert again.students.equals(table.students) and again.notes == table.notes
    return True


@pytest.mark.parametrize("kind", KINDS)
def test_any_combination_of_kinds_is_read_exactly_or_refused(tmp_path, kind):
    count, read = 30 if kind in (versions, triples) else 60, 0
    for seed in range(count):
        rng = random.Random(seed)
        made, rows = kind(rng, tmp_path)
        read += read_exactly(made, store(made, rows, rng, tmp_path), rng)
    # Some are meant to be refused, such as marks that are out of nothing.
    assert read >= 0.7 * count


@pytest.mark.parametrize("name", WRITERS)
def test_each_export_is_read_exactly(tmp_path, name):
    rng = random.Random(0)
    made, rows = exported(rng, tmp_path, name)
    assert read_exactly(made, store(made, rows, rng, tmp_path), rng)


def test_each_export_has_a_case():
    assert {module.name for module in pkgutil.iter_modules(exports.__path__)} <= WRITERS.keys()
