"""Made-up gradebooks and exports, with a row for each student."""

import pytest

from cdtorch.errors import InputError
from tests.io.helpers import shown

CLASS = "Q1,Q2,Q3: Ann=101, Bo=0.1, Cy=110"
BARE = "1,2,3: 1=101, 2=0.1, 3=110"
HEAD = "name,Q1,Q2,Q3"
BODY = "Ann,1,0,1 / Bo,0,,1 / Cy,1,1,0"

CLEAN = [
    (f"{HEAD} / {BODY}", CLASS),
    (f",Q1,Q2,Q3 / {BODY}", CLASS),
    (f"who,Q1,Q2,Q3 / {BODY}", CLASS),
    ("V1,V2,V3 / Ann,1,0 / Bo,0,1 / Cy,1,1", "V2,V3: Ann=10, Bo=01, Cy=11"),
    ("| name | a | b | / |---|---|---| / | Ann | 1 | 0 |", "a,b: Ann=10"),
    ("Full name  Item 1  Item 2 / Ann Lee         1       0", "Item 1,Item 2: Ann Lee=10"),
    ("name,a,b / Ann,1,0 / Ana de la Cruz Lopez,,", "a,b: Ann=10, Ana de la Cruz Lopez=.."),
    (f"```csv / {HEAD} / {BODY} / ```", CLASS),
    (f"sep=, / {HEAD} // {BODY}", CLASS),
    (f"Question,Q1,Q2,Q3 / {BODY}", CLASS),
    (f"Q1,Q2,Q3 / {BODY}", CLASS),
    (",,,,, / ,,name,Q1,Q2,Q3 / ,,Ann,1,0,1 / ,,Bo,0,,1 / ,,Cy,1,1,0", CLASS),
    ("name,,Q1,Q2,Q3 / Ann,,1,0,1 / Bo,,0,,1 / Cy,,1,1,0", CLASS),
    ("Q1,Q2,Q3,name / 1,0,1,Ann / 0,,1,Bo / 1,1,0,Cy", CLASS),
    ("name | Q1 | Q2 | Q3 / Ann | 1 | 0 | 1 / Bo | 0 | | 1 / Cy | 1 | 1 | 0", CLASS),
    ('"Q1" "Q2" "Q3" / "Ann" 1 0 1 / "Bo" 0 NA 1 / "Cy" 1 1 0', CLASS),
    ("name Q1 Q2 Q3 / Ann 1 0 1 / Bo 0  1 / Cy 1 1 0", CLASS),
    ("name  Q1  Q2  Q3 / Ann    1   0   1 / Bo     0       1 / Cy     1   1   0", CLASS),
    ("name Q1 Q2 Q3 / Ann 1,0 0,0 1,0 / Bo 0,0 . 1,0 / Cy 1,0 1,0 0,0", CLASS),
    ("name,Q1（2 pts）,Q2,Q3 / Ann,２,０,１ / Bo,0,,1 / Cy,2,1,0", CLASS),
    (
        "name,Halve 6/8,Add 3,1/2 + 1,2 x 3,7 times 8,1/4 / Ann,1,0,1,0,1,0",
        "Halve 6/8,Add 3,1/2 + 1,2 x 3,7 times 8,1/4: Ann=101010",
    ),
    ("name, a / Ann Lee, 1 / Bo, 0", "a: Ann Lee=1, Bo=0"),
    ("name,1: Sum (2 pts),2. Mean / Ann,2,0 / Bo,1,1", "1: Sum,2. Mean: Ann=10, Bo=01"),
    (f"{HEAD} / Ann,✓,✗,✓ / Bo,x,absent,✓ / Cy,✓,✓,✗", CLASS),
    (f"{HEAD} / Ann,Y,N,Y / Bo,n,-,y / Cy,Yes,Correct,wrong", CLASS),
    (f"{HEAD} / Ann,2/2,0/1,100% / Bo,0/2,,100% / Cy,2/2,1/1,0%", CLASS),
    ("name,Q1 (2 pts),Q2 /3,Q3 [max 5] / Ann,2,0,5 / Bo,0,,5 / Cy,2,3,0", CLASS),
    (f"name,1,2,3 / {BODY}", "1,2,3: Ann=101, Bo=0.1, Cy=110"),
    (f"who,A,B,C / {BODY}", "A,B,C: Ann=101, Bo=0.1, Cy=110"),
    (BODY, "1,2,3: Ann=101, Bo=0.1, Cy=110"),
    ("1,0,1 / 0,,1 / 1,1,0", BARE),
    ("1,2,3 / 1,0,1 / 0,,1 / 1,1,0", BARE),
    ("1,1,0,1 / 2,0,,1 / 3,1,1,0", BARE),
    ("1,0;0,0;1,0 / 0,0;;1,0 / 1,0;1,0;0,0", BARE),
    ("1.0e+00 0.0e+00 1.0e+00 / 0.0e+00 nan 1.0e+00 / 1.0e+00 1.0e+00 0.0e+00", BARE),
    (",0,1 / 0,1,0 / 1,0,0", "0,1: 0=10, 1=00"),
    ("a,b / 1,0 / , / 0,1", "a,b: 1=10, 2=.., 3=01"),
    ("1,,0 / 0,,1", "1,2,3: 1=1.0, 2=0.1"),
    ("student,Q1 / Ann,1", "Q1: Ann=1"),
    ("student,1 / 1,0", "1: 1=0"),
    ("student,score / Ann,1 / Bo,0", "score: Ann=1, Bo=0"),
    ("1", "1: 1=1"),
    ("Q1 / 1 / 0", "Q1: 1=1, 2=0"),
    ("student,a,b,c / Ann,1,0, / Bo,,,", "a,b,c: Ann=10., Bo=..."),
    ("student;a;b / Doe, Ann;1;0 / Roe, Bo;0;1", "a,b: Doe, Ann=10, Roe, Bo=01"),
    ('student,a / ="007",1 / 7,0', "a: 007=1, 7=0"),
    ("name      a  b / Ann Lee   1  0 / Bo        0  1", "a,b: Ann Lee=10, Bo=01"),
    ("First name,Last name,a / Ann,Key,1 / Ann,Roe,0", "a: Ann Key=1, Ann Roe=0"),
    ("name,a,b / Ann,1,0 / Min,0,0 / Max,0,1", "a,b: Ann=10, Min=00, Max=01"),
    ("name,a,b / Ann,1,0 / Max,1,1 / Zed,0,1", "a,b: Ann=10, Max=11, Zed=01"),
]

# The file, and the words that its notes must have.
CLUTTERED = [
    (f"Autumn test, class 7b / Teacher:,Ms Roe // {HEAD} / {BODY}", "Autumn test"),
    (f"Class:,7b,Date:,1 May / {HEAD} / {BODY}", "Class:"),
    (f"# made up, for a test, with commas / {HEAD} / {BODY}", "made up"),
    (f",Adding,Adding,Carrying / {HEAD} / {BODY}", "Adding"),
    (f"{HEAD} / ,What is 1+1?,What is 2+2?,What is 3+3? / {BODY}", "What is 1+1?"),
    (f"{HEAD} / Max points,1,1,1 / {BODY}", "full marks"),
    (f"{HEAD} / Max,2,3,5 / Ann,2,0,5 / Bo,0,,5 / Cy,2,3,0", "full marks"),
    (f"{HEAD} / {BODY} / Total,2,1,2 / % correct,67%,50%,67% / Max,1,1,1 / Min,0,0,0", "'Min'"),
    (f"{HEAD} / {BODY} / Mean,1,0,1", "Mean"),
    (f"{HEAD} / {BODY} / ,0.67,0.5,0.67", "below the table"),
    (f"{HEAD} / {BODY} / Got it right,67,50,67", "Got it right"),
    (f"{HEAD} / Class A / Ann,1,0,1 / Bo,0,,1 // Class B / Cy,1,1,0", "Class B"),
    (f"{HEAD} / ,(score),(score),(score) / {BODY}", "(score)"),
    (f"{HEAD} / ,-,-,- / {BODY}", "row 2"),
    (f"{HEAD} / Skill,add,add,carry / {BODY}", "Skill"),
    (f"Name,Question,, / ,Q1,Q2,Q3 / {BODY}", "above"),
    (f",Q1,Q2,Q3 / Name,,, / {BODY}", "above"),
    (f",{HEAD} / 1,Ann,1,0,1 / 2,Bo,0,,1 / 3,Cy,1,1,0", "column A"),
    (
        "id,name,Q1,Q2,Q3 / 0,Answer key,A,B,C / Ann,A,A,C,C / Bo,B,D,,C / Cy,C,A,B,A",
        "as the key",
    ),
    (
        "name,Q1_answer,Q1_correct,Q2_answer,Q2_correct,Q3_answer,Q3_correct,total_score"
        " / Ann,A,1,A,0,C,1,2 / Bo,B,0,,0,C,1,1 / Cy,A,1,B,1,D,0,2",
        "total_score",
    ),
    (f"{HEAD} / {BODY} // Exported by Ms Roe", "Exported"),
    (f"{HEAD} / {BODY} / Note: Bo was late", "Note"),
    (f"{HEAD} / Ann,1,0,1 / {HEAD} / Bo,0,,1 / Cy,1,1,0", "repeated"),
    (f"{HEAD},Total,% / Ann,1,0,1,2,67 / Bo,0,,1,1,33 / Cy,1,1,0,2,67", "'Total'"),
    (f"{HEAD},Ergebnis / Ann,1,0,1,2 / Bo,0,,1,1 / Cy,1,1,0,2", "'Ergebnis'"),
    (f"{HEAD}, / Ann,1,0,1,2 / Bo,0,,1,1 / Cy,1,1,0,2", "column E"),
    (f"{HEAD}, / Ann,1,0,1, / Bo,0,,1,was late / Cy,1,1,0,", "column E"),
    ("name,Q1,Q2,Part 1 total,Q3 / Ann,1,0,1,1 / Bo,0,,0,1 / Cy,1,1,2,0", "Part 1 total"),
    ("name,Q1,Q1 time,Q2,Q3 / Ann,1,12,0,1 / Bo,0,31,,1 / Cy,1,8,1,0", "Q1 time"),
    (f"{HEAD},Comments / Ann,1,0,1, / Bo,0,,1, / Cy,1,1,0,", "Comments"),
    ("No,name,female,age,Q1,Q2,Q3 / 1,Ann,1,12,1,0,1 / 2,Bo,0,13,0,,1 / 3,Cy,0,12,1,1,0", "female"),
    ("name,urban,Q1,Q2,Q3 / Ann,1,1,0,1 / Bo,0,0,,1 / Cy,1,1,1,0", "urban"),
    (f"{HEAD},Has consent / Ann,1,0,1,1 / Bo,0,,1,0 / Cy,1,1,0,1", "Has consent"),
    (f"{HEAD},Total / Ann,T,F,T,2 / Bo,F,,T,1 / Cy,T,T,F,2", "Total"),
    ("name,Agrees,Q1,Q2,Q3 / Ann,yes,1,0,1 / Bo,no,0,,1 / Cy,yes,1,1,0", "Agrees"),
    (f"{HEAD},,Q1,Q2 / Ann,1,0,1,,1,1 / Bo,0,,1,,0,0 / Cy,1,1,0,,, / ,,,,,5,5", "empty column"),
    ("item,Ann,Bo,Cy / Q1,1,0,1 / Q2,0,,1 / Q3,1,1,0", "rows as items"),
    ("Key,A,B,C,Remarks / name,Q1,Q2,Q3,seen / Ann,a,C,C,in June / Bo,D,,C, / Cy,A,B,A,", "key"),
    (f"{HEAD} / Answer key,A,B,C / Ann,a,C,C / Bo,D,,C / Cy,A,B,A", "key"),
    (f"{HEAD} / Ann,1,3,3 / Bo,4,,3 / Cy,1,2,1 / KEY,1,2,3", "key"),
    ("My test results // name Q1 Q2 Q3 / Ann 1 0 1 / Bo 0 . 1 / Cy 1 1 0", "My test"),
    (
        "Student,Section,Q1,Q2,Q3,Final Score /     Points Possible,,2.00,1.00,2.00,(read only)"
        " / Ann,7b,2.00,0.00,2.00,80 / Bo,7b,0.00,,2.00,40 / Cy,7b,2.00,1.00,0.00,60",
        "Points Possible",
    ),
    (
        "Timestamp,Username,Total score,Q1,Q1 [Score],Q1 [Feedback],Q2,Q2 [Score],Q3,Q3 [Score]"
        " / 9:00,Ann,2/3,4,1.00/1,,red,0.00/1,1,1.00/1 / 9:05,Bo,1/3,5,0.00/1,,,0.00/1,1,1.00/1"
        " / 9:09,Cy,2/3,4,1.00/1,,tan,1.00/1,0,0.00/1",
        "empty replies",
    ),
    (
        "StudentID,Stu1,PriKey1,Points1,Mark1,Stu2,PriKey2,Points2,Mark2,Stu3,PriKey3,Points3"
        " / Ann,A,A,1,C,A,B,0,X,C,C,1 / Bo,B,A,0,X,,B,0,X,C,C,1 / Cy,A,A,1,C,B,B,1,C,D,C,0",
        "PriKey1",
    ),
]

REFUSED = [
    (f"{HEAD} / Ann,1,0,1 / Bo,0,l,1 / Cy,1,1,0", "row 3, column 'Q2': 'l'"),
    ("name,a,b,c / Ann,1,0,1 / Bo,0,1,oops / Cy,1,1,0", "row 3, column 'c': 'oops'"),
    ("name,a,b,c / Ann,1,0,1 / Bo,0,1,11 / Cy,1,1,0", "row 3, column 'c': '11'"),
    ("a,b,c / 1,0,1 / 9,1,1 / 0,1,0", "row 3, column 'a': '9'"),
    ("1,-99,1 / 0,1,1 / 1,1,0", "row 1, column B: '-99'"),
    ("1,9,9 / 0,1,1 / 1,1,0", "row 1, column B: '9'"),
    (f"{HEAD} / Ann,sick,sick,sick / Bo,0,1,1 / Cy,1,1,0", "'sick'"),
    ("name,Capital?,Colour?,Sure? / Ann,Paris,red,Yes / Bo,Rome,tan,No", "`key`"),
    (f"{HEAD} / {BODY} / Di,2,1,1", "row 5, column 'Q1'"),
    (f"{HEAD} / Ann,2,0,2 / Bo,0,2,2", "`pass_mark`"),
    (f"{HEAD} / Ann,1,2,1 / Bo,2,2,1", "`pass_mark`"),
    (f"{HEAD} / Ann,+,-,+ / Bo,-,0,+", "'+'"),
    ("name,Q1 /2,Q2 /2 / Ann,3,0 / Bo,0,2", "above the full 2 marks"),
    (f"{HEAD} / {BODY} / Ann,0,0,0", "row 5, column 'name': 'Ann' is also in row 2"),
    (f"{HEAD} / Ann,1,0,1 / ,0,1,1 / Cy,1,1,0", "row 3, column 'name' is empty"),
    (f"{HEAD} / Ann,1,0,1 / Bo,0,1,1,0 / Cy,1,1,0", "row 3, column E"),
    (f'{HEAD} / "Ann,1,0,1 / Bo,0,1,1', "quotation mark"),
    (f'{HEAD} / "Ann,1,0,1 / Bo",0,1,1', "quotation mark"),
    ("1 0 1 1 / 0 1 1 / 1 1 0 0", "row 2 has 3 cells"),
    ("Ann 0110 / Bo 110 / Cy 1110", "leading zeros"),
    ("name,a,b / Ann,, / Bo,,", "no answers"),
    ("name,town / Ann,Leeds / Bo,York", "`items`"),
    (f"{HEAD} / Key,A,B,C / Ann,A,9,C", "`missing"),
    (f"{HEAD} / Key,1,2,3 / Ann,1,9,3", "`missing"),
    (f"{HEAD} / Ann,A,B,C / Key,A,B,D / Bo,A,B,C", "'Key' may be the key, or a student"),
    (f"{HEAD} / {BODY} / Key,1,0,1", "'Key' may be the key, or a student"),
    ("name,Test Form,a / Ann,1,1 / Bo,2,0", "`version_column="),
    ("name,a,b,% / Ann,yes,no,100 / Bo,yes,yes,50 / Cy,no,yes,0", "`key`"),
    (f"{HEAD} / Key,A,B,C / Key,B,B,A / Ann,A,B,C", "another in row 3"),
    ("3 / 5,6,7 / 1,0,1 / 4 / 5,6,7,8 / 1,1,1,0 / 2 / 5,6 / 1", "2 items"),
]


@pytest.mark.parametrize(("text", "expected"), CLEAN)
def test_a_plain_table_reads_without_notes(read, text, expected):
    table = read(text)
    assert (shown(table), table.notes) == (expected, ())


@pytest.mark.parametrize(("text", "named"), CLUTTERED)
def test_what_surrounds_the_answers_is_set_aside_and_named(read, text, named):
    table = read(text)
    assert shown(table) == CLASS
    assert named in " ".join(table.notes)


@pytest.mark.parametrize(("text", "named"), REFUSED)
def test_a_doubtful_table_is_refused_with_the_place_or_the_cure(read, text, named):
    with pytest.raises(InputError, match=r"file\.csv") as refusal:
        read(text)
    assert named in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (f"{HEAD} / Ann,1,0,1 / Bo,0,9.0,1 / Cy,1,1,0", {"missing": 9}, CLASS),
        (f"{HEAD} / Ann,1,0,1 / Bo,0,Ill,1 / Cy,1,1,0", {"missing": [-1, "ill"]}, CLASS),
        (f"{HEAD},sum / Ann,3,1,5,9 / Bo,2,,4,6 / Cy,4,3,0,7", {"pass_mark": 3}, CLASS),
        ("name,Q1 /1,Q2 /5,Q3 /5 / Ann,1,2,5 / Bo,0,,3 / Cy,1,4,0", {"pass_mark": 3}, CLASS),
        ("11,12,15 / 3,1,5 / 2,4,0", {"pass_mark": 3}, "11,12,15: 1=101, 2=010"),
        ("A,B / B,B / C,A", {"key": {"A": "B", "B": "A"}}, "A,B: 1=10, 2=01"),
        ("3,1,5 / 2,,4 / 4,3,0", {"pass_mark": 3}, BARE),
        ("name,u,Q1,Q2,Q3 / Ann,1,1,0,1 / Bo,1,0,,1 / Cy,0,1,1,0", {"items": ["Q1:Q3"]}, CLASS),
        (f"{HEAD} / {BODY}", {"items": ["q3", "Q1"]}, "Q3,Q1: Ann=11, Bo=10, Cy=01"),
        ("name,age,time / Ann,1,0", {"items": ["age", "time"]}, "age,time: Ann=10"),
        ("name,a,,b / Ann,1,,0", {"items": ["a:b"]}, "a,b: Ann=10"),
        ("id,nick,a / 1,Ann,1 / 2,Bo,0", {"id_column": "nick"}, "a: Ann=1, Bo=0"),
        ("name,a / Ann,1 / Ann,0", {"id_column": "none"}, "a: 1=1, 2=0"),
        ("name,a / Ann,1 / Bo,1 / Ann,0", {"attempt": "last"}, "a: Bo=1, Ann=0"),
        ("name,attempt,a / Ann,2,1 / Ann,1,0", {"attempt": "first"}, "a: Ann=0"),
        ("name,id,a / Ann,8,1 / Ann,9,0", {}, "a: 8=1, 9=0"),
        ("Ann 101 / Bo  0.1 / Cy  110", {}, "1,2,3: Ann=101, Bo=0.1, Cy=110"),
        ("id,answers / 1,101 / 2,091 / 3,110", {"missing": 9}, BARE),
        ("KEY  ABCD / 001  AB D / Al   BBC", {}, "1,2,3,4: 001=11.1, Al=011."),
        ("AL ROE  ABCD / BO      BB D", {"key": [*"ABCD"]}, "1,2,3,4: AL ROE=1111, BO=01.1"),
        ("12001abcd / 12002bb d", {"key": [*"ABCD"]}, "1,2,3,4: 12001=1111, 12002=01.1"),
        ("Ann 1 A B / Bo 1 B A", {"key": [*"AA"]}, "1,2: Ann=10, Bo=01"),
        ("name,a,b / Ann,1,0 / Key,0,1 / Bo,1,1", {}, "a,b: Ann=10, Key=01, Bo=11"),
        ("101 / 0.1 / 110", {}, BARE),
        (
            ",A,B,C / Total,Q1,Q2,Q3 / 2,A,C,C / 1,D,,C / 2,A,B,A",
            {},
            "Q1,Q2,Q3: 1=101, 2=0.1, 3=110",
        ),
        ("Ann      / Bo  1011 / Cy  10 1", {}, "1,2,3,4: Ann=...., Bo=1011, Cy=10.1"),
        ("     / ABCD / BB D", {"key": [*"ABCD"]}, "1,2,3,4: 1=...., 2=1111, 3=01.1"),
        (
            "name,id,71: One?,2.0,72: Two?,1.0,score / Ann,5,yes,2.0,no,0.0,2 / Bo,6,,0.0,ok,1.0,1",
            {},
            "71,72: 5=10, 6=.1",
        ),
        (
            "name,Capital?,Colour? / Ann,paris,None / Bo,Rome,red",
            {"key": {"Capital?": "Paris", "Colour?": "red|crimson"}},
            "Capital?,Colour?: Ann=10, Bo=01",
        ),
        ('name,a,b / Ann,"C, A",T / Bo,A,F', {"key": {"a": "A;C", "b": "F"}}, "a,b: Ann=10, Bo=01"),
    ],
)
def test_options_and_packed_forms_give_the_answers(read, text, options, expected):
    assert shown(read(text, **options)) == expected


@pytest.mark.parametrize(
    "key",
    [
        "item,key / Q3,C / Q1,A / Q2,B",
        "Q1,A / Q2,B / Q3,C",
        "Q1,Q2,Q3 / A,B,C",
        "item,Q1,Q2,Q3 / key,A,B,C",
        "Question;Points;Correct answer / q1;1;a / q2;1;b / q3;1;c",
        "A / B / C",
        "ABC",
    ],
)
def test_a_key_reads_in_any_layout(read, save, key):
    text = f"{HEAD} / Ann,A,C,C / Bo,D,,C / Cy,A,B,A"
    assert shown(read(text, key=save(key, "key.csv"))) == CLASS


@pytest.mark.parametrize(
    ("text", "options", "named"),
    [
        (f"{HEAD} / Ann,3,-99,5", {"pass_mark": 3}, "`missing=-99`"),
        (f"{HEAD} / Ann,3,99,5 / Bo,1,2,2", {"pass_mark": 3}, "`missing=99`"),
        (f"{HEAD} / {BODY}", {"key": {"Q1": "A", "Q2": "B", "Q3": "C"}}, "already scored"),
        (f"{HEAD} / Ann,A,B,C", {"key": {"Q1": "A", "Q2": "B"}}, "key lacks"),
        (f"{HEAD} / {BODY}", {"items": ["Q9"]}, "no column 'Q9'"),
        (f"{HEAD} / {BODY}", {"items": ["Q3:Q1"]}, "Q1:Q3"),
        (f"{HEAD} / {BODY}", {"id_column": "pupil"}, "no column 'pupil'"),
        (f"{HEAD} / {BODY}", {"attempt": "best"}, "'first', 'last' or 'all'"),
        (f"{HEAD} / {BODY}", {"pass_mark": float("nan")}, "must be a number"),
        (f"{HEAD} / {BODY}", {"sheet": "Marks"}, "not a workbook"),
    ],
)
def test_options_that_do_not_fit_the_file_are_refused(read, text, options, named):
    with pytest.raises(InputError, match=named):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("name,Q1,Q2,Q3,urban / Ann,1,1,0,1", "read 'urban' as items"),
        (f"{HEAD} / Ann,1,0,1 / Bo,0,1", "row 3 ends before the last item"),
        (f"{HEAD} / Ann,1,,1 / Bo,,1,1", "no answer is wrong"),
    ],
)
def test_a_reading_that_may_be_wrong_is_announced(read, text, named):
    assert named in " ".join(read(text).notes)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-8-sig", "Zoë"),
        ("utf-16", "李雷"),
        ("utf-16-be", "Zoë"),
        ("utf-32", "Zoë"),
        ("cp1252", "François O’Neil"),
        ("mac_roman", "Zoë Décor"),
        ("cp1250", "Michał Wałęsa"),
        ("cp932", "山田さくら と 表ソラ"),
        ("gbk", "王伟"),
        ("cp1254", "Ayşe Çağrı"),
        ("cp1252", "Guðrún Þór"),
        ("cp1251", "Александр Иванов и Мария Петрова"),
    ],
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_names_survive_encodings_and_line_ends(read, encoding, name, end):
    table = read(f"student,a,b{end}{name},1,0{end}".encode(encoding))
    assert shown(table) == f"a,b: {name}=10"
