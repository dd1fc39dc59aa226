"""Simulated mark books, with random rows of facts, spacers, totals, footers and languages."""

import csv
import statistics
from dataclasses import dataclass
from itertools import groupby

import openpyxl

# Name, item, full marks, key, topic, total, mean, highest, and three topics. The reader has no
# word of the last three languages.
LANGUAGES = [
    "Name|Q|Out of|Key|Topic|Total|Average|Highest|Number|Shape|Data",
    "Student|Question |Max marks|Answers|Strand|Score|Class mean|Max|Place value|Area|Graphs",
    "Schüler|Aufgabe |Max. Punkte|Lösung|Thema|Summe|Mittelwert|Bester|Zahlen|Formen|Daten",
    "Élève|Ex |Barème|Corrigé|Thème|Total|Moyenne|Meilleure note|Nombres|Formes|Données",
    "Alumno|P|Puntuación máxima|Clave|Tema|Suma|Promedio|Mayor|Números|Formas|Datos",
    "姓名|第|满分|答案|知识点|总分|平均分|最高分|分数|图形|统计",
    "Disgybl|Cwestiwn |Uchafswm|Allwedd|Pwnc|Cyfanswm|Cymedr|Uchaf|Rhif|Siâp|Trin data",
    "Tanuló|Feladat |Elérhető|Megoldás|Témakör|Összesen|Átlag|Legjobb|Számok|Alakzatok|Adatok",
    "Mwanafunzi|Swali |Alama kamili|Majibu|Mada|Jumla|Wastani|Juu|Namba|Maumbo|Takwimu",
]
GIVEN = ["Ilsa", "Tomo", "Nadi", "Ferro", "Yuli", "Dov", "Kesi", "Wren", "Osha", "Bram", "Zoë"]
FAMILY = ["Varnok", "Brequet", "Oskal", "Quint", "Marsk", "Pellam", "Arlo"]
WORDED = ["halves", "thirds", "ratio", "angles", "area", "rounding", "time zones", "nets", "pie"]


@dataclass
class MarkBook:
    """A sheet's `rows`, and its right reading. `roles` has the rows that are no student's."""

    rows: list
    items: list
    shares: list
    maxima: dict
    key: dict
    topics: list | None
    roles: dict


def _students(rng):
    names = rng.sample([f"{a} {b}" for a in GIVEN for b in FAMILY], rng.randint(8, 30))
    if rng.random() < 0.2:
        return [name.replace(" ", "").title() for name in names]
    return [f"S{100 + at}" for at in range(len(names))] if rng.random() < 0.15 else names


def _answer(rng, ability, full, key):
    """A cell, and its marks."""
    if rng.random() < 0.03:
        return "", None
    marks = sum(rng.random() < ability for _ in range(full))
    return (key if marks else rng.choice("ABCD".replace(key, ""))) if key else marks, marks


def draw(rng):
    name, item, out_of, key, topic, total, mean, highest, *skills = rng.choice(LANGUAGES).split("|")
    count, students = rng.randint(5, 9), _students(rng)
    items = WORDED[:count] if rng.random() < 0.15 else [f"{item}{at + 1}" for at in range(count)]
    lettered = rng.choice([0, 0, 0, count, count // 2 + 1])
    worth = [1] if not lettered and rng.random() < 0.25 else [2, 3, 4, 5, 6, 10]
    keys = [rng.choice("ABCD") if at < lettered else "" for at in range(count)]
    maxima = [1 if option else rng.choice(worth) for option in keys]
    answers = [
        [_answer(rng, ability, *pair) for pair in zip(maxima, keys, strict=True)]
        for ability in (rng.uniform(0.35, 0.9) for _ in students)
    ]
    topics = [*skills, *rng.choices(skills, k=count - 3)]
    merged = rng.random() < 0.4
    topics = sorted(topics) if merged else rng.sample(topics, count)

    facts = []
    if lettered:
        facts.append(("key", key, [k or m for k, m in zip(keys, maxima, strict=True)]))
    elif worth != [1] or rng.random() < 0.3:
        facts.append(("maxima", out_of, maxima))
    if has_topics := rng.random() < 0.5:
        spans = [[one, *[""] * (len([*run]) - 1)] for one, run in groupby(topics)]
        facts.append(("topic", topic, [c for span in spans for c in span] if merged else topics))
    lines = [(role, label * (rng.random() < 0.6), cells) for role, label, cells in facts]
    lines.append(("headings", name, items))
    rng.shuffle(lines)
    if lines[-1][0] != "headings" and rng.random() < 0.2:  # the students' heading comes last
        lines = [(role, "" if role == "headings" else label, own) for role, label, own in lines]
        lines[-1] = (lines[-1][0], name, lines[-1][2])
    lines += [
        ("answers", student, [cell for cell, _ in own])
        for student, own in zip(students, answers, strict=True)
    ]
    marks = [[m for _, m in column if m is not None] for column in zip(*answers, strict=True)]
    footer = [("aside", mean * (rng.random() < 0.8), [round(statistics.mean(m), 2) for m in marks])]
    footer += [("aside", highest, [*map(max, marks)]), ("aside", total, [*map(sum, marks)])]
    footer = [footer[0], *rng.sample(footer[1:], rng.randint(0, 2))] * (rng.random() < 0.4)
    lines += [("aside", "", [""] * count)] * (bool(footer) and rng.random() < 0.5) + footer

    sums = iter([sum(m or 0 for _, m in own) for own in answers])
    rows, numbers = [], iter(range(1, 99))
    gap = rng.choice([None, None, rng.randint(2, count - 2)])
    numbered, totalled, percent = (rng.random() < share for share in (0.3, 0.5, 0.2))
    for role, label, cells in lines:
        score = next(sums) if role == "answers" else sum(maxima) if role == "maxima" else None
        after = [score, score is not None and round(100 * score / sum(maxima))]
        after = [total, "%"] if role == "headings" else after if score is not None else ["", ""]
        number = next(numbers) if role == "answers" else "No" * (label == name)
        cells = cells if gap is None else [*cells[:gap], "", *cells[gap:]]
        rows.append([*[number] * numbered, label, *cells, *after[: totalled * (1 + percent)]])
    title = [["Unit 3, class 7b"], *[[]] * rng.randint(0, 1)] * (rng.random() < 0.3)
    legend = [[], [], ["", "L", "came late"], ["", "R", "used a reader"]] * (rng.random() < 0.15)
    return MarkBook(
        [*title, *rows, *legend],
        items,
        [[m and m / full for (_, m), full in zip(own, maxima, strict=True)] for own in answers],
        dict(zip(items, maxima, strict=True)),
        {item: option for item, option in zip(items, keys, strict=True) if option},
        topics if has_topics else None,
        {len(title) + at + 1: line[0] for at, line in enumerate(lines) if line[0] != "answers"},
    )


def store(book, rng, folder):
    """Save it as text, or as a workbook in which each topic's cells are merged."""
    width = max(map(len, book.rows))
    if rng.random() < 0.85:
        with (path := folder / "marks.csv").open("w", encoding="utf-8", newline="") as file:
            rows = ([*row, *[""] * (width - len(row))] for row in book.rows)
            csv.writer(file, delimiter=rng.choice(",;\t")).writerows(rows)
        return path
    workbook = openpyxl.Workbook()
    for row in book.rows:
        workbook.active.append([None if cell == "" else cell for cell in row])
    for number in (number for number, role in book.roles.items() if role == "topic"):
        starts = [at + 1 for at, cell in enumerate(book.rows[number - 1]) if cell in book.topics]
        last = max(
            book.rows[row - 1].index(book.items[-1])
            for row, role in book.roles.items()
            if role == "headings"
        )
        for start, end in zip(starts, [*starts[1:], last + 2], strict=True):
            workbook.active.merge_cells(None, number, start, number, end - 1)
    workbook.save(path := folder / "marks.xlsx")
    return path
