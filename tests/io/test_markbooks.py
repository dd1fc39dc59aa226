"""A teacher's own sheet: rows of facts around the class, and signs of a wrong reading."""

import json
import random

import pytest

from cdtorch.io import Layout, ReadOptions, Refusal, read_answers
from tests.io import markbooks
from tests.io.helpers import needs, shares, shown

BOOKS = 250


def is_exact(book, table):
    if table.items.tolist() != book.items or len(table.students) != len(book.shares):
        return False
    pairs = zip(shares(table).tolist(), book.shares, strict=True)
    topics = book.topics and ", ".join(map("{}={}".format, book.items, book.topics))
    same_q = (table.q and needs(table.q)) == topics
    return same_q and all(found == pytest.approx(own) for found, own in pairs)


def followed(book, refusal, options):
    """The options after each cure, as given by someone who knows what the sheet holds."""
    for name, value in refusal.cures.items():
        if name == "row":
            numbers = {int(cure.split("=")[0]) for cure in value} if value else book.roles
            value = options.get("row", {}) | {n: book.roles.get(n, "answers") for n in numbers}
        elif value is None:
            known = {"maxima": book.maxima, "key": book.key, "items": book.items}
            value = (known | {"id_column": "none"}).get(name)
        for one in value if name != "row" and name != "items" and type(value) is list else [value]:
            if one and options.get(name) != one:
                yield options | {name: one}


def outcomes(book, path, options, depth=3):
    """Where each chain of cures ends: exact, flagged or wrong."""
    try:
        table = read_answers(path, ReadOptions(**options))
    except Refusal as refusal:
        chains = followed(book, refusal, options) if depth else ()
        return {end for more in chains for end in outcomes(book, path, more, depth - 1)}
    flagged = any("--row" in note or "--ignore" in note for note in table.notes)
    return {"exact" if is_exact(book, table) else "flagged" if flagged else "wrong"}


def test_nine_mark_books_in_ten_read_at_once_and_no_cure_misleads(tmp_path):
    at_once = 0
    for seed in range(BOOKS):
        book = markbooks.draw(rng := random.Random(seed))
        path = markbooks.store(book, rng, tmp_path)
        try:
            table = read_answers(path)
        except Refusal:
            ends = outcomes(book, path, {})
            assert "exact" in ends and "wrong" not in ends, seed
            continue
        if not is_exact(book, table):
            # Under an unknown label, a row of ones is just like a student with every item right.
            assert set(book.maxima.values()) == {1} and outcomes(book, path, {}) == {"flagged"}, (
                seed
            )
            continue
        layout = Layout.from_json(table.layout.to_json())
        assert is_exact(book, read_answers(path, ReadOptions(layout=layout))), seed
        at_once += 1
    assert at_once >= 0.9 * BOOKS


HEAD, FULL = "Name,Q1,Q2,Q3,Q4", "2,3,3,2"
MARKS = ["1,0,3,1", "2,1,1,0", "0,3,2,1", "1,2,0,2", "2,,1,1", "0,1,3,0", "1,1,1,2"]
NAMES = ["Ann Roe", "Bo Roe", "Cy Roe", "Di Roe", "Ed Roe", "Flo Roe", "Gus Roe"]
BODY = " / ".join(map("{},{}".format, NAMES, MARKS))
LETTERS = " / ".join(f"{name},A,B,{'CCCCCDA'[at]},D" for at, name in enumerate(NAMES))


def each_student(extra):
    """The class, with more cells made from each student's marks."""
    marks = ([int(mark or 0) for mark in own.split(",")] for own in MARKS)
    return " / ".join(f"{name},{extra(own)}" for name, own in zip(NAMES, marks, strict=True))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"{HEAD} / {BODY} / ,{FULL}", {}),
        (f"{HEAD} / Total marks,{FULL} / {BODY}", {}),
        (f"{HEAD} / Pisteet,{FULL} / {BODY}", {}),
        (f"{HEAD} / Jo Kim,{FULL} / {BODY}", {"row": "2=maxima"}),
        (f"{HEAD} / Out of,{FULL} / {BODY} / Max,2,3,3,2 / Mean,1,1.3,1.6,1", {}),
        (f"{HEAD} / {BODY} // Topic,a b,a b,c d,c d / Max,{FULL}", {}),
        (f"Name,Q1,,Q2, / ,a,b,a,b / Out of,{FULL} / {BODY}", {}),
        (f",Part A,,Part B, / Name,1,2,1,2 / ,{FULL} / {BODY}", {}),
        (f"{HEAD} / Who,a,b,c,d / Out of,{FULL} / {BODY}", {"row": {2: "headings"}}),
        (f"{HEAD} / ,{FULL} / {BODY} // Grade,from / A,9 / B,7", {}),
        (f"{HEAD},Note / ,{FULL} / {BODY} / ,,,,,see below / Came late,,,,,L", {}),
    ],
)
def test_the_full_marks_are_found_wherever_they_stand(read, text, options):
    table = read(text, **options)
    assert table.students.tolist() == NAMES
    assert (table.maxima.tolist(), table.points.sum()) == ([2, 3, 3, 2], 33)


@pytest.mark.parametrize(
    "text",
    [
        f"{HEAD} / Out of,{FULL} / Cher,{FULL} / {BODY}",
        f"{HEAD} / Out of,{FULL} / {BODY} / Cher,{FULL}",
        f"{HEAD} / Out of,{FULL} / {BODY} / Cher,0,0,0,0",
        f"{HEAD} / Out of,{FULL} / {BODY} // Cher,1,2,3,1",
        f"{HEAD} / Key,A,B,C,D / Cher,A,B,C,D / {LETTERS}",
        f"{HEAD},Class / Key,A,B,C,D / {LETTERS.replace(' / ', ',7b / ')},7b / Cher,A,B,C,D",
    ],
)
def test_a_student_with_an_odd_name_stays_a_student(read, text):
    assert set(read(text).students) == {"Cher", *NAMES}


@pytest.mark.parametrize("grades", ["B", "B,B,B"])
def test_the_commonest_grade_does_not_make_a_student_the_key(read, grades):
    more = ",".join(["Grade", "Effort", "Target"][: grades.count("B")])
    body = f"{BODY.replace(' / ', f',{grades} / ')},{grades.replace('B', 'C')}"
    text, options = f"{HEAD},{more} / Cher,1,2,1,1,{grades} / {body}", {"items": ["Q1:Q4"]}
    assert set(read(text, maxima=3, **options).students) == {"Cher", *NAMES}
    with pytest.raises(Refusal, match="that row has no student"):
        read(text.replace("Cher", ""), maxima=3, **options)


@pytest.mark.parametrize(
    ("text", "options", "named"),
    [
        (f"{HEAD} / Jo Kim,{FULL} / {BODY}", {"maxima": "observed"}, "--row 2=maxima"),
        (f"{HEAD} / {BODY} / Jo Kim,{FULL}", {"pass_mark": 2}, "--row 9=maxima"),
        (f"{HEAD} / Jo Kim,A,B,C,D / {LETTERS}", {"key": [*"ABCD"]}, "--row 2=key"),
        (f"{HEAD} / {LETTERS}", {"key": [*"BCDA"]}, "most answers are wrong"),
        (f"{HEAD} / {BODY} / ,1,1,0,1", {"maxima": 3, "id_column": "none"}, "--row 9=aside"),
        ("Name,a,b,c / " + each_student(lambda m: f"{m[0]},{m[1]},4"), {"maxima": 4}, "same mark"),
        (
            "Name,a,b,c / " + each_student(lambda m: f"{m[0]},{m[2]},{m[0] + m[2]}"),
            {"maxima": 5, "items": ["a:c"]},
            "'c' as items, though they add others up",
        ),
        (
            f"{HEAD} / Kind,ab,ab,cd,cd / Unit,u v,u w,u v,u w / Max,{FULL} / {BODY}",
            {},
            "--row 2=topic",
        ),
    ],
)
def test_a_doubtful_reading_is_flagged_whichever_options_are_given(read, text, options, named):
    assert named in " ".join(read(text, **options).notes)


def test_a_row_that_may_be_the_full_marks_is_settled_before_maxima_are_advised(read):
    with pytest.raises(Refusal) as refusal:
        read(text := f"{HEAD} / Jo Kim,{FULL} / {BODY}")
    assert refusal.value.cures == {"row": ["2=maxima", "2=answers"]}
    assert "`row='2=maxima'`" in str(refusal.value)
    table = read(text, row="2=answers", maxima=3)
    assert (len(table.students), table.notes) == (8, ())


@pytest.mark.parametrize("text", [f"{HEAD} / {BODY}", f"{HEAD} / {LETTERS}"])
def test_a_mark_or_an_option_is_never_offered_as_a_code(read, text):
    with pytest.raises(Refusal) as refusal:
        read(text)
    assert refusal.value.cures.keys().isdisjoint({"missing", "wrong", "ignore"})


@pytest.mark.parametrize("row", ["2", "2=title", "x y=key", "99=key", "B=key", "0=key"])
def test_a_row_that_cannot_be_meant_is_refused(read, row):
    with pytest.raises(Refusal, match="`row`"):
        read(f"{HEAD} / Out of,{FULL} / {BODY}", row=row)


@pytest.mark.parametrize("changed", [0, 27])
def test_a_subtotal_that_was_once_changed_by_hand_is_still_set_aside(read, changed):
    draw, rows = random.Random(0), ["Id,Maps,Rivers,Land,Essay,Oral"]
    for at in range(28):
        a, b, c, d = (draw.randint(0, 10) for _ in range(4))
        rows.append(f"s{at},{a},{b},{a + b + 3 * (at == changed)},{c},{d}")
    assert [*read(" / ".join(rows), maxima="observed").items] == ["Maps", "Rivers", "Essay", "Oral"]


def test_subtotals_are_set_aside_under_any_heading(read):
    body = each_student(lambda m: f"{m[0]},{m[1]},{m[2]},{m[3]},{sum(m[:2])},{sum(m[2:])},{sum(m)}")
    table = read(f"Name,a,b,c,d,eka,toka,yht / {body}", maxima=3)
    assert table.items.tolist() == [*"abcd"]


@pytest.mark.parametrize(
    ("facts", "options", "expected"),
    [
        ("Topic,add; cut,cut,add,cut", {}, "Q1=add+cut, Q2=cut, Q3=add, Q4=cut"),
        (",add,,,cut", {}, "Q1=add, Q2=add, Q3=add, Q4=cut"),
        ("Topic,add,cut,,add", {}, "Q1=add, Q2=cut, Q3=, Q4=add"),
        ("CO,1,1,2,2", {}, "Q1=1, Q2=1, Q3=2, Q4=2"),
        ("Course outcome no,3,4,4,3", {}, "Q1=3, Q2=4, Q3=4, Q4=3"),
        ("Type,MCQ,MCQ,Open,Open", {}, None),
        ("Bloom's level,3,4,4,3", {}, None),
        (
            "Kind,ab,ab,cd,cd / Unit,uv,uw,uv,uw",
            {"skill_column": "unit"},
            "Q1=uv, Q2=uw, Q3=uv, Q4=uw",
        ),
    ],
)
def test_a_row_of_topics_is_the_q_matrix(read, facts, options, expected):
    table = read(f"{HEAD} / {facts} / Max,{FULL} / {BODY}", **options)
    assert (table.q and needs(table.q)) == expected
    assert (table.students.tolist(), table.maxima.tolist()) == (NAMES, [2, 3, 3, 2])


@pytest.mark.parametrize("totals", ["CO1,CO2", "CO,CO", "Q7,Q8"])
def test_the_totals_of_topics_that_are_mixed_in_the_test_are_no_items(read, totals):
    rng = random.Random(0)
    rows = [[rng.randint(0, 4) for _ in range(6)] for _ in range(20)]
    rows = [[f"S{at}", *own, sum(own[::2]), sum(own[1::2])] for at, own in enumerate(rows)]
    body = " / ".join(",".join(map(str, row)) for row in rows)
    table = read(f"Name,Q1,Q2,Q3,Q4,Q5,Q6,{totals} / Max,4,4,4,4,4,4,12,12 / {body}")
    assert table.items.tolist() == ["Q1", "Q2", "Q3", "Q4", "Q5", "Q6"]


def test_a_row_of_one_type_is_no_student_and_stars_in_a_key_are_no_option(read):
    facts = "Key,***,A,B,C,D / Type,***" + ",Multiple choice" * 4
    body = " / ".join(f"{name},u{name[0]},A,B,C,{name[0]}" for name in NAMES)
    table = read(f"Name,Net ID,Q1,Q2,Q3,Q4 / {facts} / {body}")
    assert (table.students.tolist(), table.items.tolist()) == (NAMES, ["Q1", "Q2", "Q3", "Q4"])


def test_a_row_for_each_item_has_its_facts_in_columns(read):
    table = read("Question,Kind,Marks,Ann,Bo / Q1,add,2,1,2 / Q2,add,3,3,1 / Q3,cut,2,2,2")
    assert (shown(table), needs(table.q)) == ("Q1,Q2,Q3: Ann=011, Bo=101", "Q1=add, Q2=add, Q3=cut")


def test_a_row_added_to_a_layout_by_hand_needs_only_its_index_and_role(read, save):
    text = f"{HEAD} / Jo Kim,{FULL} / {BODY}"
    parts = json.loads(read(text, pass_mark=1).layout.to_json()) | {"scoring": {}}
    parts["rows"].append({"index": 1, "role": "maxima"})
    table = read(text, layout=save(json.dumps(parts).encode(), "layout.json"))
    assert (table.students.tolist(), table.maxima.tolist()) == (NAMES, [2, 3, 3, 2])


@pytest.mark.parametrize(
    "key",
    [
        "Paket,S1,S2 / 21,A,B / 22,B,B",
        "Heft,S1,S2 / 21,A,B / 22,B,B",
        "Paket,Soal,Jawab / 21,S1,A / 21,S2,B / 22,S1,B / 22,S2,B",
    ],
)
def test_a_key_for_each_version_needs_no_known_word(read, save, key):
    options = {"key": save(key, "key.csv"), "version_column": "Paket"}
    assert (
        shown(read("Name,Paket,S1,S2 / Ann,21,A,B / Bo,22,A,B", **options))
        == "S1,S2: Ann=11, Bo=01"
    )


def test_an_empty_cell_in_a_bare_key_keeps_its_place(read, save):
    text, key = f"{HEAD} / Ann,A,B,C,D / Bo,A,C,C,A", save(b"Year 5\nA\n\nC\nD\n", "key.csv")
    with pytest.raises(Refusal, match=r"'Q2'.*key lacks") as refusal:
        read(text, key=key)
    assert (
        shown(read(text, key=key, ignore=refusal.value.cures["ignore"]))
        == "Q1,Q3,Q4: Ann=111, Bo=110"
    )
