"""Folders of Parquet files, as DuckDB, pyarrow and Spark write them."""

import duckdb
import pandas as pd
import pytest

from cdtorch.errors import InputError
from cdtorch.io import ReadOptions, check_output, read_answers
from cdtorch.io.write.output import check_output_file

STUDENTS = ["007", "7", "a/b=é %41", "NULL"]
LOG = pd.DataFrame(
    {
        "student": STUDENTS * 3,
        "item": [f"q{number // 4}" for number in range(12)],
        "correct": [1, 0, 0, 1, 1, 1, 0, 0, 0, 1, 1, 1],
        "school": ["North", None, "South", "North"] * 3,
    }
)


def answers(source, **options):
    table = read_answers(source, ReadOptions(**options))
    students = table.students.repeat(table.offsets[1:] - table.offsets[:-1])
    return sorted(zip(students, table.items[table.item], table.correct, strict=True))


def spark(folder, parts):
    """Spark's names, with its marker and checksum files."""
    for number, part in enumerate(parts):
        name = f"part-{number:05}-4be1-c000.snappy.parquet"
        part.to_parquet(folder / name, index=False)
        (folder / f".{name}.crc").write_bytes(b"crc")
    (folder / "_SUCCESS").touch()


@pytest.mark.parametrize("by", ["school", "student", "item, school", "correct"])
@pytest.mark.parametrize("kept", [True, False])
def test_duckdbs_partitions_give_their_columns(tmp_path, by, kept):
    options = f"FORMAT parquet, PARTITION_BY ({by}), WRITE_PARTITION_COLUMNS {kept}"
    duckdb.sql(f"COPY LOG TO '{tmp_path / 'log'}' ({options})")
    assert answers(tmp_path / "log") == answers(LOG)
    with pytest.raises(InputError, match="'school' is empty"):
        answers(tmp_path / "log", group_column="school")


def test_sparks_parts_may_be_empty_or_differ_in_order_and_width(tmp_path):
    narrow = LOG[:5].astype({"correct": "int8"})
    spark(tmp_path, [LOG[:0], narrow, LOG[5:].iloc[:, ::-1]])
    assert answers(tmp_path) == answers(LOG)


def test_partitions_are_read_in_the_order_of_their_numbers(tmp_path):
    log = pd.concat([LOG.assign(week=2), LOG.assign(week=10, correct=1 - LOG["correct"])])
    log.to_parquet(tmp_path, partition_cols=["week"], index=False)
    assert answers(tmp_path, attempt="first") == answers(LOG)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda folder: (folder / "more.csv").write_text("student,item"), "holds more.csv"),
        (lambda folder: (folder / "part-9.parquet").touch(), "holds part-9.parquet"),
        (lambda folder: (folder / "_temporary").mkdir(), "still being written"),
        (lambda folder: (folder / "_delta_log").mkdir(), "Delta table"),
        (lambda folder: LOG[["student", "item"]].to_parquet(folder / "z"), "column 'correct'"),
        (lambda folder: LOG.assign(student=1).to_parquet(folder / "z"), "different types"),
        (lambda folder: next(folder.glob("part*")).unlink(), "no Parquet file"),
    ],
)
def test_a_folder_that_is_not_one_whole_table_is_refused(tmp_path, spoil, words):
    spark(tmp_path, [LOG])
    spoil(tmp_path)
    with pytest.raises(InputError, match=words):
        read_answers(tmp_path)


def test_a_partition_may_start_as_a_marker_does(tmp_path):
    LOG.rename(columns={"school": "_school"}).to_parquet(tmp_path, partition_cols=["_school"])
    (tmp_path / "_logs").mkdir()
    (tmp_path / "_logs/history").touch()
    assert answers(tmp_path) == answers(LOG)


def test_no_result_is_written_among_a_tables_files(tmp_path):
    spark(tmp_path, [LOG])
    with pytest.raises(InputError, match="within the input"):
        check_output(tmp_path, [], [tmp_path])
    with pytest.raises(InputError, match="within the input"):
        check_output_file(tmp_path / "new/q.csv", [tmp_path])
