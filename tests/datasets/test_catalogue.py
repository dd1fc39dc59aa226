import json
from importlib.resources import files

import pytest

from cdtorch import InputError, datasets
from cdtorch.cli.app import main


def test_sources_are_the_pinned_ones(shared):
    ours = files("cdtorch.data.public") / "sources.json"
    first, later = (
        json.loads((shared / f"data/published/sources{part}.json").read_text())
        for part in ("", "-over-time")
    )
    assert first.items() <= json.loads(ours.read_text()).items() <= (first | later).items()


def test_list_shows_every_set_with_credit_and_terms(capsys):
    assert main(["datasets", "list"]) == 0
    shown = capsys.readouterr().out
    for name, entry in datasets.list().iterrows():
        assert f"{name}\n  Credit: {entry['credit']}\n  Terms: {entry['terms']}" in shown


def test_unknown_name_lists_the_known():
    with pytest.raises(InputError, match=r"no data set 'fractions'.*'assist2015-subset'"):
        datasets.load("fractions")
