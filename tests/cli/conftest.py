from types import SimpleNamespace

import pytest

from cdtorch.cli import main
from cdtorch.report.files import write_q, write_table


@pytest.fixture
def folder(made, tmp_path, monkeypatch):
    """The working directory, holding a small class as answers.csv and q.csv."""
    write_table(made.responses.to_wide(), tmp_path / "answers.csv")
    write_q(made.q, tmp_path / "q.csv")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(folder, capsys):
    def call(words, *more, status=0):
        found = main([*words.split(), *map(str, more)])
        out, err = capsys.readouterr()
        assert found == status, err
        return SimpleNamespace(out=out, err=err)

    return call
