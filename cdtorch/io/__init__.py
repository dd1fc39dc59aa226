"""Users' files to checked, labelled tables, and results back to files. Knows nothing of torch."""

from cdtorch.io.answers import read_answers, read_pairs
from cdtorch.io.names import as_ids, match_names
from cdtorch.io.q.matching import match_q
from cdtorch.io.q.matrix import read_q_table
from cdtorch.io.tables import AnswerTable, QTable, ReadOptions, StepRows
from cdtorch.io.write.csv import write_csv
from cdtorch.io.write.output import atomic_file, check_output, check_output_file, staged_directory

__all__ = [
    "AnswerTable",
    "QTable",
    "ReadOptions",
    "StepRows",
    "as_ids",
    "atomic_file",
    "check_output",
    "check_output_file",
    "match_names",
    "match_q",
    "read_answers",
    "read_pairs",
    "read_q_table",
    "staged_directory",
    "write_csv",
]
