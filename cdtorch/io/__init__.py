"""Users' files to checked, labelled tables, and results back to files. Knows nothing of torch."""

from cdtorch.io import frames
from cdtorch.io.answers import Reading, read_answers, sniff
from cdtorch.io.grid.sources import NamedBytes
from cdtorch.io.item_names import loose_matches, match_items
from cdtorch.io.layout import ColumnRole, Layout, RowRole
from cdtorch.io.names import as_ids, match_names
from cdtorch.io.pairs import read_pairs
from cdtorch.io.q.matching import match_q
from cdtorch.io.q.matrix import SPARE_SKILL
from cdtorch.io.q.read import read_q_table
from cdtorch.io.refusal import Refusal
from cdtorch.io.tables import AnswerTable, QTable, ReadOptions, StepRows
from cdtorch.io.write.csv import write_csv
from cdtorch.io.write.output import atomic_file, check_output, check_output_file, staged_directory

__all__ = [
    "SPARE_SKILL",
    "AnswerTable",
    "ColumnRole",
    "Layout",
    "NamedBytes",
    "QTable",
    "ReadOptions",
    "Reading",
    "Refusal",
    "RowRole",
    "StepRows",
    "as_ids",
    "atomic_file",
    "check_output",
    "check_output_file",
    "frames",
    "loose_matches",
    "match_items",
    "match_names",
    "match_q",
    "read_answers",
    "read_pairs",
    "read_q_table",
    "sniff",
    "staged_directory",
    "write_csv",
]
