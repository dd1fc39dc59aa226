"""Every example on the page about input files reads as the page says."""

import re

import numpy as np

from cdtorch.io import as_ids, match_q, read_answers, read_q_table
from tests.conftest import ROOT
from tests.io.helpers import patterns

ANSWERS, Q = (
    re.findall(r"```(?:csv|text)\n(.*?)```", part, re.DOTALL)
    for part in (ROOT / "docs/inputs.md").read_text("utf-8").split("## The Q-matrix")
)


def test_the_examples_of_answers_are_one_class(save):
    found = [[*patterns(read_answers(save(text.encode()))).values()] for text in ANSWERS]
    assert found == [["101", "0.1"]] * 9


def test_the_examples_of_q_are_one_matrix(save):
    items = as_ids(["Q1", "Q2", "Q3"])
    found = [match_q(read_q_table(save(text.encode())), items).matrix for text in Q]
    assert np.array_equal(found, [[[1, 0], [0, 1], [1, 1]]] * 5)
