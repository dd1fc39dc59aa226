"""Coverage-guided fuzzing of the readers. It needs `pip install atheris`, and is not in CI.

    python -m tests.io.fuzz CORPUS ../shared/inputs -max_total_time=120 -timeout=10 -max_len=3000

Any error but our own, and any difference between a reading and its layout's, stops the run.
"""

import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["cdtorch"]):
    from cdtorch import io
    from cdtorch.errors import InputError

FILE = Path(tempfile.mkdtemp()) / "file.csv"
Q = io.read_q_table([["item", "step", "add"], ["1a", "1", "1"], ["1a", "2", "1"], ["2", "1", "1"]])
OPTIONS = [
    {},
    {},
    {"maxima": "observed", "attempt": "last"},
    {"pass_mark": 1, "missing": 9, "ignore": "2"},
    {"key": FILE},
    {"key": list("bdacca")},
    {"key": FILE, "version_column": "Version"},
    {"maxima": FILE, "match": "position"},
    {"weight_column": "2", "group_column": "3", "may_be_empty": True},
    {"items": ["1a:3"], "id_column": "student"},
]
# These go to other people's readers.
FOREIGN = (b"PK", b"\xd0\xcf", b"$FL", b"<stata", b"PAR1")


def read(data):
    if data.startswith(FOREIGN) or data[2:4] == b"\x01\x00":
        return
    FILE.write_bytes(data)
    choice = sum(data) % (len(OPTIONS) + 3)
    with suppress(InputError):
        if choice == len(OPTIONS):
            io.read_pairs(FILE)
        elif choice > len(OPTIONS):
            io.match_q(io.read_q_table(FILE), Q.items)
        else:
            read_twice(io.ReadOptions(**OPTIONS[choice]), Q if len(data) % 3 == 0 else None)


def read_twice(options, q):
    reading = io.sniff(FILE, options, q)
    reading.preview()
    table = reading.table(options.may_be_empty)
    saved = io.ReadOptions(layout=io.Layout.from_json(table.layout.to_json()), may_be_empty=True)
    try:
        again = io.read_answers(FILE, saved, q)
    except InputError as error:
        raise AssertionError(error) from error
    assert table.students.is_unique and table.items.is_unique
    for name in "students", "items", "offsets", "item", "correct":
        assert getattr(table, name).tolist() == getattr(again, name).tolist(), name


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    atheris.Setup(sys.argv, read)
    atheris.Fuzz()
