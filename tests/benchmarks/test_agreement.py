"""The benchmarks that need no peer run, and their two sides agree. No time is asserted."""

import pytest

from benchmarks import esve, reading


@pytest.mark.parametrize("benchmark_module", [esve, reading])
def test_both_sides_give_the_same_result(benchmark_module, shared, monkeypatch):
    monkeypatch.setenv("CDTORCH_DATA", str(shared / "data/published"))
    assert {row.same for row in benchmark_module.run(quick=True)} - {None} == {True}
