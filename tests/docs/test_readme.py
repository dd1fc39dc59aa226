"""The README's figures are those of the tables."""

import re

import pytest

from experiments import page
from experiments.page import headline
from experiments.page.results import Results

README, PERFORMANCE = (p.read_text("utf-8") for p in (page.README, page.DOCS / "performance.md"))


def test_the_figures_are_todays():
    assert page.readme(Results()) == README, "Run `python -m experiments.page`."


def test_the_figures_follow_the_tables():
    results = Results()
    results.tables["small_classes"]["right"] = 0.123
    slower = re.sub(r"(?<=\| 20,000,000 answers \|).*", " 1 | 1,200 s |", PERFORMANCE)
    text = " ".join(headline.updated(README, results, slower).split())
    assert "judges 12% of skills" in text and "about 20 minutes" in text


def test_a_missing_benchmark_is_named():
    with pytest.raises(ValueError, match="28 students of Fraction"):
        headline.updated(README, Results(), "")


def test_the_stated_losses_are_in_the_tables():
    results = Results()
    auc, loss = (
        results.tables["all_models"].pivot_table(metric, "model", "data")
        for metric in ("auc", "log_loss")
    )
    mirt = results.rows("neural", data="assist2009", model="mirt")["auc"].mean()
    assert auc.loc["dina", "fraction"] > auc.loc["esve-sd", "fraction"]
    assert loss.loc["esve-sd", "fraction"] > loss.loc["item-mean", "fraction"]
    assert auc.loc["esve-sd", "math1"] < auc.loc["item-mean", "math1"]
    assert (auc.max() - auc.loc["irt"])[["ecpe", "math1", "assist2015-subset"]].max() < 0.005
    assert min(mirt, auc.loc["esve-sd-rich", "assist2009"]) > auc.loc["auto", "assist2009"]
