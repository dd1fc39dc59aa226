"""A log read with every attempt, in order."""

import random

import pandas as pd
import pytest

import cdtorch
from cdtorch import InputError, Responses
from cdtorch.io import ReadOptions, sniff


def read(text, **options):
    rows = [line.split(",") for line in text.split(" / ")]
    return sniff(rows, ReadOptions(**{"attempt": "all"} | options)).table()


def told(table):
    """Each student's answers in order, as "Ann: a0 a1"."""
    words = [f"{table.items[i]}{int(c)}" for i, c in zip(table.item, table.correct, strict=True)]
    spans = zip(table.students, table.offsets, table.offsets[1:], strict=False)
    return "; ".join(f"{name}: {' '.join(words[start:end])}" for name, start, end in spans)


@pytest.mark.parametrize(
    ("heading", "times", "options"),
    [
        ("order_id", ["100", "9", "20", "21"], {}),
        (
            "timestamp",
            ["2024-02-01 08:00", "2024-01-05 09:00", "2024-01-05 10:00", "2024-01-06"],
            {},
        ),
        ("date", ["01/02/2024", "05/01/2024", "13/01/2024", "14/01/2024"], {}),
        ("time", ["4", "1", "2", "3"], {"order_column": "time"}),
        ("attempt", ["4", "1", "2", "3"], {"order_column": "attempt"}),
        ("when", ["4", "1", "2", "3"], {"order_column": "When"}),
    ],
)
def test_a_column_orders_the_answers(heading, times, options):
    times[3] = times[3] + " 09:00" * (heading == "timestamp")
    rows = map(",".join, zip(["Ann,b,1", "Ann,b,0", "Ann,a,1", "Bo,a,0"], times, strict=True))
    table = read(" / ".join([f"student,item,correct,{heading}", *rows]), **options)
    assert (told(table), table.ordered, table.notes) == ("Ann: b0 a1 b1; Bo: a0", True, ())


@pytest.mark.parametrize(("heading", "warns"), [("attempt", False), ("time", True)])
def test_a_count_of_attempts_or_a_duration_is_no_order(heading, warns):
    table = read(f"student,item,correct,{heading} / Ann,b,0,1 / Bo,a,0,1 / Ann,b,1,2 / Ann,a,1,1")
    assert told(table) == "Ann: b0 b1 a1; Bo: a0"
    assert any("--order-column" in note for note in table.notes) == warns


def test_the_named_column_beats_a_known_one():
    text = "student,item,correct,order_id,n / Ann,a,1,1,2 / Ann,a,0,2,1"
    assert told(read(text, order_column="n")) == "Ann: a0 a1"
    assert told(read(text, order_column="n", attempt="last")) == "Ann: a1"


def test_ties_go_upwards_in_a_log_with_the_newest_first():
    text = (
        "student,item,correct,date / Ann,c,1,2024-01-02 / Ann,b,1,2024-01-01 / Ann,a,0,2024-01-01"
    )
    assert told(read(text)) == "Ann: a0 b1 c1"


def test_a_row_repeated_for_each_skill_is_one_answer():
    text = "order_id,student,item,correct / 1,Ann,a,0 / 2,Ann,a,0 / 1,Ann,a,0 / 3,Ann,b,1"
    assert told(table := read(text)) == "Ann: a0 a0 b1"
    assert "set aside 1 rows that repeat" in table.notes[0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("user,item,correct,n / A,a,1,1 / A,b,0, / A,a,0,3", {"order_column": "n"}, "row 3.*order"),
        ("user,item,correct,n / A,a,1,1 / A,b,0,soon", {"order_column": "n"}, "'soon'"),
        ("user,item,correct / A,a,1 / A,b,0", {"order_column": "n"}, "no column"),
        ("user,item,correct,date / A,a,1,01/02/2024 / A,b,0,02/01/2024", {}, "day or the month"),
        ("name,Q1,Q2 / Ann,1,0 / Ann,1,1", {}, "is also in"),
        ("user,item,correct,n / A,a,1,1 / A,a,0,2", {"occasion_column": "n"}, "several tests"),
    ],
)
def test_an_order_in_doubt_is_refused(text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize("last", ["Ann,a,1,2", "Ann,b,1,2"])
def test_one_attempt_says_that_tracing_exists(last):
    text = f"student,item,correct,order_id / Ann,a,0,1 / {last}"
    assert "sd-trace" in read(text, attempt=None).notes[0]
    assert "sd-trace" not in str(read(text, attempt="first").notes)


def test_shuffled_rows_and_a_saved_layout_give_the_same_log():
    draw = random.Random(0)
    rows = [(f"s{n // 30}", f"q{draw.randrange(5)}", draw.randrange(2), n) for n in range(150)]
    log = pd.DataFrame(rows, columns=["student", "item", "correct", "step"])
    mixed, options = log.sample(frac=1, random_state=0), {"attempt": "all", "order_column": "step"}
    layout = sniff(mixed, ReadOptions(**options)).layout
    for found in (
        cdtorch.read_responses(mixed, layout=type(layout).from_json(layout.to_json())),
        Responses.from_long(mixed, **options),
    ):
        table = found.to_frame().sort_values("student", kind="stable")
        assert table.to_numpy().tolist() == log.iloc[:, :3].to_numpy().tolist()


def test_nothing_that_would_misread_repeats_takes_them():
    made_up = cdtorch.simulate(40, 6, 2)
    q, twice = made_up.q, pd.concat([made_up.responses.to_frame()] * 2)
    log = cdtorch.read_responses(twice, attempt="all")
    assert log.first_attempts().dense().equal(made_up.responses.dense())
    dina = cdtorch.fit(made_up.responses, q, "dina")
    names = [name for name in cdtorch.model_names() if name != "sd-trace"]
    for call in (
        *(lambda name=name: cdtorch.make_model(name).fit(log, q) for name in names),
        lambda: dina.diagnose(log),
        lambda: dina.predict(log, made_up.responses),
        lambda: cdtorch.learn_q(log, 2),
        lambda: cdtorch.check_q(log, q),
        lambda: cdtorch.suggest_rules(log, q),
        lambda: cdtorch.split(log),
        log.dense,
        log.to_wide,
    ):
        with pytest.raises(InputError, match="one attempt at an item"):
            call()
