"""Several tests of one class: their order, their students and their questions."""

import numpy as np
import pandas as pd
import pytest

from cdtorch import InputError, Responses, read_q, read_responses
from cdtorch.cli.app import main
from cdtorch.data import read_aligned
from cdtorch.errors import recording
from cdtorch.io.occasions.near import near_pairs

FIRST = "name,Q1,Q2\nAnn Lee,1,0\nBo Chen,0,0\nCy Diaz,1,1\n"
SECOND = "name,Q1,Q2\nbo  chen,1,\nANN LEE,0,1\nDi Evans,1,0\n"
FILES = {
    "autumn.csv": FIRST,
    "spring.csv": SECOND,
    "q1.csv": "item,skills\nQ1,Add\nQ2,Carry\n",
    "q2.csv": "item,skills\nQ1,carry\nQ2,Halve\n",
    "pairs.csv": "test,item,kc\nspring,Q1,carry\nSpring,Q2,Halve\nautumn,Q1,Add\nautumn,Q2,Carry",
    "matrix.csv": "Quiz,item,Add,Carry,Halve\n1,Q1,1,0,0\n,Q2,0,1,0\n2,Q1,0,1,0\n,Q2,0,0,1\n",
}
BOTH = ["autumn.csv", "spring.csv"]
APART = {"autumn: Q1": "Add", "autumn: Q2": "Carry", "spring: Q1": "Carry", "spring: Q2": "Halve"}
ANSWERS = [
    *["Ann Lee autumn Q1 1", "Ann Lee autumn Q2 0", "Ann Lee spring Q1 0", "Ann Lee spring Q2 1"],
    *["Bo Chen autumn Q1 0", "Bo Chen autumn Q2 0", "Bo Chen spring Q1 1"],
    *["Cy Diaz autumn Q1 1", "Cy Diaz autumn Q2 1", "Di Evans spring Q1 1", "Di Evans spring Q2 0"],
]


@pytest.fixture(autouse=True)
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        return list(files)

    write(FILES)
    return write


def lines(answers):
    frame = answers.to_frame().assign(item=lambda x: x["item"].str.split(": ").str[-1])
    return [" ".join(map(str, row)) for row in frame.itertuples(index=False)]


def workbook(path, sheets):
    with pd.ExcelWriter(path) as book:
        for name, text in sheets.items():
            rows = pd.DataFrame(line.split(",") for line in text.splitlines())
            rows.to_excel(book, sheet_name=name, header=False, index=False)
    return path


def log(tests):
    rows = [(who, test, "Q1", 1) for who in ("Ann", "Bo") for test in tests]
    return pd.DataFrame(rows, columns=["student", "when", "item", "correct"])


def test_one_plain_q_makes_a_name_one_question():
    answers, q = read_aligned(BOTH, "q1.csv")
    assert lines(answers) == ANSWERS
    assert answers.items.tolist() == q.items.tolist() == ["Q1", "Q2"]
    assert answers.dense().tolist() == [[0, 1], [1, 0], [1, 1], [1, 0]]
    assert answers.to_wide().to_numpy().tolist() == answers.dense().tolist()


@pytest.mark.parametrize(
    "q",
    [["q1.csv", "q2.csv"], "pairs.csv", "matrix.csv", {"spring": "q2.csv", "autumn": "q1.csv"}],
    ids=str,
)
@pytest.mark.parametrize("form", ["files", "workbook", "log", "stacked", "read", "frames"])
def test_a_q_for_each_test_makes_two_questions(form, q):
    frame = read_responses(BOTH).to_frame()
    stacked = frame.pivot(index=["student", "occasion"], columns="item", values="correct")
    stacked.to_csv("stacked.csv"), frame.to_csv("log.csv", index=False)
    source = {
        "files": BOTH,
        "workbook": workbook("class.xlsx", {"autumn": FIRST, "spring": SECOND}),
        "read": Responses.from_long(frame, occasion_column="occasion"),
        "frames": {name[:-4]: pd.read_csv(name) for name in BOTH},
    }.get(form, f"{form}.csv")
    column = "occasion" if form in ("log", "stacked") else None
    answers, matrix = read_aligned(source, q, occasion_column=column)
    assert lines(answers) == ANSWERS
    assert matrix.to_frame().idxmax(axis=1).to_dict() == APART
    assert lines(read_aligned(answers, q)[0]) == ANSWERS
    matrix.to_frame().to_csv("joined.csv")
    again = read_aligned(source, "joined.csv", occasion_column=column)[0]
    assert again.to_frame().equals(answers.to_frame())


def test_same_items_keeps_one_question_unless_its_skills_differ():
    assert read_aligned(BOTH, ["q1.csv"] * 2)[1].n_items == 4
    assert read_aligned(BOTH, ["q1.csv"] * 2, same_items=True)[1].n_items == 2
    with pytest.raises(InputError, match="'Q1' other skills"):
        read_aligned(BOTH, ["q1.csv", "q2.csv"], same_items=True)


def test_steps_and_prerequisites_survive_the_join(write):
    write({"steps.csv": "item,step,skill\nQ1,1,Add\nQ1,2,Halve\nQ2,1,Add\n"})
    write({"spring.csv": "name,Q1,Q2\nAnn Lee,2,0\nBo Chen,1,1\n"})
    first = read_q("q1.csv").with_prerequisites([("Add", "Carry")])
    answers, q = read_aligned(BOTH, [first, "steps.csv"])
    assert answers.maxima.tolist() == [1, 1, 2, 1]
    assert q.steps_frame().loc["spring: Q1"].idxmax(axis=1).tolist() == ["Add", "Halve"]
    assert q.prerequisites == (("Add", "Carry"),)


def test_sheets_bring_their_own_topics_and_full_marks():
    top = "name,Q1,Q2\nTopic,{}\nOut of,{}\nAnn,{}\nBo,0,1\n"
    sheets = {
        "A": top.format("Add,Carry", "4,1", "4,0"),
        "B": top.format("Carry,Add", "2,1", "1,1"),
    }
    answers, q = read_aligned(workbook("class.xlsx", sheets), None)
    assert answers.to_wide().loc["Ann"].tolist() == [4, 0, 1, 1]
    assert answers.maxima.tolist() == [4, 1, 2, 1]
    assert q.to_frame().idxmax(axis=1).tolist() == ["Add", "Carry", "Carry", "Add"]
    with pytest.raises(InputError, match="'Q1' out of another total"):
        read_aligned("class.xlsx", "q1.csv")
    with pytest.raises(InputError, match="'spring' has none"):
        read_responses(["class.xlsx", "spring.csv"])
    assert read_aligned(["class.xlsx", "spring.csv"], ["class.xlsx", "q2.csv"])[1].n_items == 6


def test_sheets_of_different_classes_are_not_tests():
    path = workbook("school.xlsx", {"7a": FIRST, "7b": "name,Q1,Q2\nEd,1,0\nFay,0,0\nGus,1,1\n"})
    with pytest.raises(InputError, match="does not say which holds the answers"):
        read_responses(path)
    assert read_responses(path, sheet=["7b", "7a"]).occasions.tolist() == ["7b", "7a"]


def test_each_test_has_its_own_key_and_options(write):
    files = write({"a.csv": "name,Q1\nAnn,B\nBo,C\n", "b.csv": "name,Q1\nBo,A\nAnn,b\n"})
    same = read_responses(files, key={"Q1": "B"})
    assert [list(same.options[0])[at] for at in same.chosen] == ["B", "B", "C", "A"]
    with recording() as warned:
        other = read_responses(files, key=[{"Q1": "B"}, {"Q1": "A"}])
    assert other.correct.tolist() == [True, False, False, True]
    assert "differs between the tests" in warned[-1]


def test_a_column_need_be_in_only_one_file(write):
    write({"autumn.csv": "name,set,Q1,Q2\nAnn Lee,x,1,0\nBo Chen,y,0,0\n"})
    assert read_responses(BOTH, group_column="set").groups.tolist() == ["x", "y", "(no group)"]
    with pytest.raises(InputError, match="no column 'form'"):
        read_responses(BOTH, group_column="form")


def test_a_blank_is_wrong_only_in_a_test_that_asked(write):
    write({"all.csv": "name,test,Q1,Q2,Q3\nAnn,1,1,,\nBo,1,1,0,\nAnn,2,,1,1\nBo,2,,,\n"})
    answers = read_responses("all.csv", occasion_column="test", blank="wrong")
    assert answers.to_wide().fillna(9).to_numpy().tolist() == [[1, 1, 1], [1, 0, 9]]


@pytest.mark.parametrize(
    "tests",
    [
        ["2", "9", "10"],
        ["Week 2", "week 9", "Week 10"],
        ["pre-test", "Post", "follow up"],
        ["2024-09-30", "2024-10-01", "2025-01-02"],
        ["30/09/2024", "01/10/2024", "02/01/2025"],
        ["9/30/2024", "10/1/2024", "1/2/2025"],
        ["30 Sep 2024", "1 Oct 2024", "2 Jan 2025"],
    ],
)
def test_the_order_is_evident_whatever_that_of_the_rows(tests):
    shuffled = log(tests).sample(frac=1, random_state=0)
    assert read_responses(shuffled, occasion_column="when").occasions.tolist() == tests


def test_other_names_go_by_the_rows_and_say_so():
    frame = log(["Rome", "Egypt", "Greece"])
    with recording() as warned:
        answers = read_responses(frame.iloc[1:], occasion_column="when")
    assert answers.occasions.tolist() == ["Rome", "Egypt", "Greece"]
    assert "order of the rows: 'Rome', 'Egypt', 'Greece'" in warned[0]
    with pytest.raises(InputError, match="does not say in which order"):
        read_responses(frame.iloc[[0, 1, 4, 3]], occasion_column="when")


def test_dates_that_read_either_way_are_refused():
    with pytest.raises(InputError, match="day or the month first"):
        read_responses(log(["01/02/2024", "02/01/2024"]), occasion_column="when")


def test_times_of_handing_in_make_one_test_a_day():
    frame = log(["2024-03-01", "2024-03-08"])
    frame["when"] += [f" 09:{minute}:00" for minute in range(10, 14)]
    assert len(read_responses(frame, occasion_column="when").occasions) == 2


def test_near_names_are_asked_about_and_never_merged_unasked(write):
    write({"spring.csv": 'name,Q1,Q2\n"Lee, Ann",0,1\nBo Chan,1,1\nCy Diaz,0,0\n'})
    with recording() as warned:
        assert read_responses(BOTH).n_students == 5
    assert "'Ann Lee' and 'Lee, Ann'; 'Bo Chen' and 'Bo Chan'" in warned[0]
    with recording() as warned:
        assert read_responses(BOTH, near_names="same").n_students == 3
        some = read_responses(BOTH, same_student={"lee, ann": "Ann Lee"}, near_names="different")
    assert not warned
    assert some.offsets.diff().tolist() == [4, 2, 4, 2]
    with pytest.raises(InputError, match="in one test twice"):
        read_responses(BOTH, same_student="Ann Lee=Bo Chen")


@pytest.mark.parametrize(
    ("one", "other", "near"),
    [
        *(("Ann Lee", x, True) for x in ("Anne Lee", "A. Lee", "Ann M Lee", "ann.lee@x.org")),
        *(("José O'Neil", x, True) for x in ("Jose ONeil", "O’Neil, José", "Jsoe O'Neil")),
        ("007", "7", True),
        *(("Ann Lee", x, False) for x in ("Amy Lee", "Ann Wu", "Dan Lee")),
        *(("Student 12", x, False) for x in ("Student 13", "Student 21", "Student 1")),
        ("Student A", "Student B", False),
        ("Tom", "Tim", False),
    ],
)
def test_which_names_nearly_match(one, other, near):
    assert bool(near_pairs([one, other], np.eye(2, dtype=bool))) == near
    assert not near_pairs([one, other], np.array([[True, False], [True, False]]))


@pytest.mark.parametrize(
    ("source", "q", "cause"),
    [
        (["autumn.csv"] * 2, "q1.csv", "given twice"),
        (BOTH, ["q1.csv"] * 3, "given 3 times"),
        ("autumn.csv", ["q1.csv"] * 2, "those of one test"),
        ([*BOTH, "summer.csv"], "pairs.csv", "Call each test the same"),
        ([np.eye(2), np.eye(3)[:, :2]], "q1.csv", "have no names"),
    ],
)
def test_what_cannot_be_matched_is_refused(write, source, q, cause):
    write({"summer.csv": FIRST})
    with pytest.raises(InputError, match=cause):
        read_aligned(source, q)


def test_files_out_of_their_numbers_order_draw_a_warning(write):
    with recording() as warned:
        read_responses(write({"quiz10.csv": FIRST, "quiz2.csv": SECOND}))
    assert "not that of their numbers" in warned[0]


def test_inspect_lists_the_tests(capsys):
    assert main(["inspect", *BOTH, "--q", "q1.csv", "--q", "q2.csv"]) == 0
    assert "order taken:\n  autumn  3 students  2 items\n  spring" in capsys.readouterr().out


@pytest.mark.parametrize(
    "command",
    ["evaluate --q q1.csv", "diagnose --out x", "learn-q --out x.csv"]
    + [f"{name} --q q1.csv --out x.csv" for name in ("check-q", "dif", "suggest-rules")],
)
def test_what_knows_of_one_test_refuses_several(capsys, command):
    workbook("class.xlsx", {"autumn": FIRST, "spring": SECOND})
    assert main([*command.split(), "class.xlsx"]) == 2
    assert "takes one test, and these answers are from 'autumn'" in capsys.readouterr().err


def test_a_later_test_asks_a_question_again_under_its_whole_name(write):
    write({"spring.csv": SECOND.replace("Q2", "autumn: Q2")})
    write({"q2.csv": "item,skill\nQ1,Add\nautumn: Q2,Carry\n"})
    answers, q = read_aligned(BOTH, ["q1.csv", "q2.csv"])
    assert q.items.tolist() == ["autumn: Q1", "autumn: Q2", "spring: Q1"]
    assert answers.item_counts().sum(1).tolist() == [3, 5, 3]
    assert read_aligned(BOTH, q)[0].to_frame().equals(answers.to_frame())


def test_a_sheet_may_be_a_follow_up_for_a_few():
    sheets = {"All": FIRST + "Di,0,1\nEd,1,1\n", "Few": "name,Q1,Q2\nBo Chen,1,0\nDi,1,1\n"}
    assert read_responses(workbook("class.xlsx", sheets)).occasions.tolist() == ["All", "Few"]


def test_notes_are_said_once_and_a_column_of_tests_is_pointed_out():
    frame = log([1, 1, 2, 2]).rename(columns={"when": "quiz"})
    with recording() as warned:
        read_responses(frame, occasion_column="quiz")
        read_responses(frame)
    assert "set aside 4 repeated attempts" in warned[0]
    assert any("column 'quiz', so all is one test" in text for text in warned)
