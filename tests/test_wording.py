"""A message names arguments in Python, and flags in a command."""

import ast
import inspect
import re
from dataclasses import fields

import pytest

import cdtorch
from cdtorch.cli import main
from cdtorch.io import ReadOptions
from cdtorch.qmatrix.paper.hbca import Settings
from cdtorch.wording import naming_flags, worded
from tests.conftest import ROOT


def texts_with_flags():
    """Every string in the library that has a flag, but for docstrings and the front ends'."""
    for file in (ROOT / "cdtorch").rglob("*.py"):
        if {"cli", "app", "wording.py", "template.py"} & set(file.relative_to(ROOT).parts):
            continue
        nodes = list(ast.walk(ast.parse(file.read_text("utf-8"))))
        docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            text = node.value if isinstance(node, ast.Constant) else None
            if isinstance(text, str) and id(node) not in docstrings and re.search(r"--\w", text):
                yield text


def test_every_flag_in_a_message_becomes_an_argument_that_exists():
    calls = [getattr(cdtorch, name) for name in cdtorch.__all__] + [cdtorch.Model.next_items]
    calls.append(cdtorch.Diagnosis.expected_scores)
    known = {p for f in calls if inspect.isfunction(f) for p in inspect.signature(f).parameters}
    known |= {field.name for options in (ReadOptions, Settings) for field in fields(options)}
    known |= {name for model in cdtorch.model_names() for name in cdtorch.make_model(model).options}
    texts = list(texts_with_flags())
    assert len(texts) > 100
    for text in texts:
        said = worded(text)
        assert "--" not in re.sub("`[^`]*`", "", said), text
        new = set(re.findall(r"`(\w+)[`=]", said)) - set(re.findall(r"`(\w+)`", text))
        assert new <= known | {"read_q"}, text


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ("Use --model dina.", "Use `model='dina'`."),
        ("give --ignore 'a --b', or --skills 4.", "give `ignore='a --b'`, or `skills=4`."),
        ("Give --items Q1:Q9.", "Give `items='Q1:Q9'`."),
        ("the items' marks: --maxima, or 'observed'", "the items' marks: `maxima`, or 'observed'"),
        ("Cannot read a--b or my --old.csv.", "Cannot read a--b or my --old.csv."),
        ("Run `cdtorch template --out q.csv`.", "Run `cdtorch template --out q.csv`."),
    ],
)
def test_values_follow_their_flags_and_the_users_text_stays(written, said):
    assert worded(written) == said == worded(said)
    with naming_flags():
        assert worded(written) == written


def test_errors_and_warnings_speak_as_their_caller_does(made, tmp_path, capsys):
    (answers := tmp_path / "a.csv").write_text("name,a,b\nAnn,2,0\nBo,1,3\n")
    with pytest.raises(cdtorch.InputError, match="`pass_mark`") as refusal:
        cdtorch.read_responses(answers)
    assert "--" not in str(refusal.value)
    assert main(["inspect", str(answers)]) == 2 and "--pass-mark" in capsys.readouterr().err
    with pytest.warns(cdtorch.CdtorchWarning, match="`model='auto'`") as heard:
        model = cdtorch.fit(made.responses.with_design(weights=range(151)), made.q, "esve-si")
    assert model.record.warnings == [str(warning.message) for warning in heard]
    files = [str(ROOT / "data/responses.csv"), "--q", str(ROOT / "data/q.csv")]
    command = ["diagnose", *files, "--out", str(tmp_path / "out"), "--e-step", "exact"]
    for model in ("auto", "esve-si"):
        assert main([*command, "--model", model]) == 2 and "--e-step" in capsys.readouterr().err
