import re

import pandas as pd
import pytest

import cdtorch
from experiments import held_out_share, page
from experiments.__main__ import QUESTIONS
from experiments.common import command, steps
from experiments.common.cache import Cache
from experiments.common.run import FRACTION, Run
from experiments.page.results import Results


@pytest.fixture
def run(tmp_path):
    return Run(Cache(tmp_path / "steps", "code"), quick=True)


@pytest.mark.usefixtures("brief")
def test_quick_run_writes_every_table_and_the_page_elsewhere(tmp_path):
    ours = [page.README, page.DOCS / "results.md", *(command.HOME / "results").iterdir()]
    before = [file.read_bytes() for file in ours]
    assert command.main(*QUESTIONS, whole=True, arguments=["--quick", "--out", str(tmp_path)]) == 0
    assert [file.read_bytes() for file in ours] == before
    tables, committed = Results(tmp_path / "results").tables, Results().tables
    assert tables.keys() == committed.keys()
    for name in tables.keys() - {"reference_slips"}:
        assert list(tables[name]) == list(committed[name])
        assert tables[name].notna().all(axis=None)
    text = (tmp_path / "results.md").read_text(encoding="utf-8")
    assert "quick run" in text
    pictures = set(re.findall(r"images/(results-[\w-]+\.png)", text))
    assert pictures == {file.name for file in (tmp_path / "images").iterdir()}


def test_interrupted_run_resumes_and_fresh_starts_again(tmp_path, monkeypatch):
    fits, fit = [], steps.fit

    def interrupt_the_fourth(*arguments):
        fits.append(arguments)
        if len(fits) == 4:
            raise KeyboardInterrupt
        return fit(*arguments)

    def start(*more):
        arguments = ["--quick", "--out", str(tmp_path), *more]
        return command.main(held_out_share.measure, arguments=arguments)

    monkeypatch.setattr(steps, "fit", interrupt_the_fourth)
    table = tmp_path / "results/held_out_share.csv"
    assert start() == 130
    assert not table.exists()
    assert start() == 0
    resumed = pd.read_csv(table)
    assert len(fits) == len(resumed) + 1
    assert start("--fresh") == 0
    assert len(fits) == 2 * len(resumed) + 1
    pd.testing.assert_frame_equal(pd.read_csv(table), resumed)


def test_missing_data_ends_with_its_cure(tmp_path, capsys):
    assert command.main(held_out_share.measure, arguments=["--out", str(tmp_path)]) == 2
    assert "CDTORCH_DATA" in capsys.readouterr().err


@pytest.mark.parametrize(("label", "goal"), [("esve-sd", "sd"), ("dina-plain", "si")])
def test_shared_searches_give_the_matrix_of_learn_q(run, label, goal):
    split = next(run.splits(FRACTION))
    learned = cdtorch.learn_q(split.training, [2, 3], method="hbca", goal=goal, **run.search())
    pd.testing.assert_frame_equal(steps.hbca_q(run, split, label).to_frame(), learned.q.to_frame())


def test_committed_figures_are_those_of_evaluate(published):
    fraction = cdtorch.datasets.load(FRACTION)
    scores = cdtorch.evaluate(fraction.responses, fraction.q, "esve-sd").scores
    committed = Results().rows("paper_tables", data=FRACTION, q="given", model="esve-sd")
    for metric in ("mae", "auc"):
        assert committed[metric].tolist() == pytest.approx(scores[metric].tolist(), abs=1e-5)
